@non-ip @29.061-12.2 @RFC-2661
Feature: PPP relayed to a network server
  The host plays the LNS. Its tunnel is 7, and its session 9.

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - {name: corp, l2tp: {lns: "${host}", timeout: 300ms, hello_interval: 3s}}
      """
    And the host listens on UDP port 1701
    And the SGSN sends a Create PDP Context Request for A with:
      | End User Address | PPP |
    And the host receives an SCCRQ as "c802 .... 0000 0000 0000 0000 8008000000000001 * 800800000009 <tunnel:2> *"
    And the host sends an SCCRP as "c802 001c <tunnel> 0000 0000 0001 8008000000000002 8008000000090007"
    And the host receives an SCCCN as "c802 .... 0007 0000 0001 0001 8008000000000003"
    And the host receives an ICRQ as "c802 .... 0007 0000 0002 0001 800800000000000a 80080000000e <session:2> * 'corp' *"

  @cluster
  Scenario: A call carries frames through a failover, and the mobile ends it
    When the host sends an ICRP as "c802 001c <tunnel> <session> 0001 0003 800800000000000b 80080000000e0009"
    Then the response has cause 128 with:
      | End User Address | PPP |
    And the host receives an ICCN as "c802 .... 0007 0009 0003 0002 800800000000000c *"
    When the host sends a ZLB as "c802 000c <tunnel> 0000 0002 0004"
    And the leader is killed
    And all faults are healed
    And A sends a frame as "c021 0901 0008 00000000"
    Then the host receives it as "0002 0007 0009 ff03 c021 0901 0008 00000000"
    When the host sends a numbered frame as "0802 <tunnel> <session> 0000 0000 ff03 c021 0a01 0008 00000000"
    Then A receives it as "ff03 c021 0a01 0008 00000000"
    When A sends a frame as "c021 0902 0008 00000000"
    Then the host receives a numbered one as "0802 0007 0009 0000 0000 ff03 c021 0902 0008 00000000"
    When the SGSN sends a Delete PDP Context Request for A
    Then the host receives a CDN as "c802 .... 0007 0009 .... 0002 800800000000000e * <session>"
    And the charging records of A show:
      | uplink_octets   | 20 |
      | downlink_octets | 12 |

  Scenario: A message is repeated until it is acknowledged, and a repeated one is taken once
    Then the host receives the ICRQ again as "c802 .... 0007 0000 0002 0001 800800000000000a *"
    When the host sends the SCCRP again as "c802 001c <tunnel> 0000 0000 0003 8008000000000002 8008000000090007"
    Then the host receives a ZLB as "c802 000c 0007 0000 0003 0001"
    And the host receives a HELLO as "c802 .... 0007 0000 0003 0001 8008000000000006"

  Scenario: A second call shares the tunnel, and the LNS refuses the first
    When the SGSN sends a Create PDP Context Request for B with:
      | End User Address | PPP |
    Then the host receives an ICRQ as "c802 .... 0007 0000 0003 0001 800800000000000a 80080000000e <other:2> *"
    When the host sends a CDN as "c802 001c <tunnel> <session> 0001 0004 800800000000000e 8008000000010003"
    And the host sends an ICRP as "c802 001c <tunnel> <other> 0002 0004 800800000000000b 80080000000e0009"
    Then the response has cause 128
    And 1 of them get cause 199

  Scenario Outline: The LNS ends a call, or the tunnel
    Given the host sends an ICRP as "c802 001c <tunnel> <session> 0001 0003 800800000000000b 80080000000e0009"
    And the response has cause 128
    When the host sends a <message> as "c802 001c <tunnel> <to> 0002 0003 800800000000<type> 8008000000010001"
    Then the SGSN receives a Delete PDP Context Request with:
      | Cause | <cause> |

    Examples:
      | message | type | to        | cause  |
      | CDN     | 000e | <session> | absent |
      | StopCCN | 0004 | 0000      | 6      |

  Scenario: The operator ends the tunnel
    When the operator runs "tunnels list"
    Then the output contains "L2TP  established  1"
    When the operator runs "tunnels end ${host}"
    Then the host receives a StopCCN as "c802 .... 0007 0000 0003 0001 8008000000000004 *"
    And the response has cause 199

  Scenario: A mandatory AVP that is unknown ends its call, and rubbish ends nothing
    When the host sends rubbish as "c802 0010 <tunnel> 0000 0001 0003 ffffffff"
    And the host sends an ICRP as "c802 0022 <tunnel> <session> 0001 0003 800800000000000b 80080000000e0009 8006000000ff"
    Then the response has cause 199
    And the host receives a CDN as "c802 .... 0007 0009 0003 0002 800800000000000e 800a00000001 0002 0008 *"
    And the gateway has counted "l2tp_malformed"
