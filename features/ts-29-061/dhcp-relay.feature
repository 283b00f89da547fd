@gi @29.061-13
Feature: Address allocation by the intranet or ISP, with DHCP end to end

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      apns:
        - name: intranet
          external_ranges: [10.70.0.0/24, "2001:db8:170::/64"]
          dhcp: {servers: [192.0.2.1, 192.0.2.2], mode: relay}
          dhcpv6: {servers: "2001:db8::1"}
      """
    And the server answers each DHCPREQUEST with a DHCPACK with:
      | address | 10.70.0.9 |

  Scenario: The context starts at 0.0.0.0, and the address reaches the SGSN by an Update
    When the SGSN sends a Create PDP Context Request for A
    Then the response has cause 128 with:
      | End User Address | IPv4 0.0.0.0 |
    When A sends a packet
    And A sends a packet with:
      | source | 10.70.0.9 |
    Then the network receives no packet
    When A sends a DHCPDISCOVER
    Then the second server receives a DHCPDISCOVER
    And the server receives a DHCPDISCOVER with:
      | relay address | 10.70.0.0 |
    When the server sends a DHCPOFFER with:
      | address | 10.70.0.9 |
    Then A receives a DHCPOFFER with:
      | address | 10.70.0.9 |
      | circuit | absent    |
    When A sends a DHCPREQUEST
    Then A receives a DHCPACK
    And the SGSN receives an Update PDP Context Request with:
      | End User Address | IPv4 10.70.0.9 |
    And A can reach the network

  @cluster
  Scenario: A new leader relays the answer to what the former one had relayed
    Given the server answers no DHCPREQUEST
    And A has a PDP context
    And A sends a DHCPREQUEST
    And the server receives a DHCPREQUEST
    When the leader is killed
    And all faults are healed
    And the server sends a DHCPACK with:
      | address | 10.70.0.9 |
    Then A receives a DHCPACK
    And A can reach the network

  Scenario: A renewal keeps the address, and the end of the lease takes it away
    Given A has a PDP context
    And A sends a DHCPREQUEST
    And A receives a DHCPACK
    And the SGSN receives an Update PDP Context Request
    When the server answers each DHCPREQUEST with a DHCPACK with:
      | address    | 10.70.0.9 |
      | lease time | 1s        |
    And A sends a DHCPREQUEST
    Then A receives a DHCPACK with:
      | destination | 10.70.0.9 |
    And A loses its address
    And A cannot reach the network
    And the gateway has 1 context

  Scenario: The lease is released when the context ends
    Given A has a PDP context
    And A sends a DHCPREQUEST
    And A receives a DHCPACK
    When the SGSN sends a Delete PDP Context Request for A
    Then the server receives a DHCPRELEASE with:
      | client address | 10.70.0.9 |

  Scenario: A mobile can neither get nor release another's address, nor pose as a relay agent
    Given A has a PDP context
    And A sends a DHCPREQUEST
    And A receives a DHCPACK
    And B has a PDP context
    When B sends a DHCPREQUEST
    Then B receives a DHCPNAK
    When B sends a DHCPRELEASE with:
      | client address | 10.70.0.9 |
    And B sends a DHCPDISCOVER with:
      | relay address | 10.70.0.0 |
    Then the server receives no DHCPRELEASE
    And the server receives no DHCPDISCOVER
    And A can reach the network

  Scenario: An answer to another transaction assigns nothing
    Given the server answers each DHCPREQUEST with a DHCPACK with:
      | address     | 10.70.0.9 |
      | transaction | another   |
    And A has a PDP context
    When A sends a DHCPREQUEST
    Then the server receives a DHCPREQUEST
    And A receives no DHCPACK
    And the SGSN receives no Update PDP Context Request

  @RFC-8415
  Scenario: Stateful IPv6 is prescribed by the M flag, and mobiles share a /64
    Given A has a PDP context with:
      | End User Address | IPv6 |
    And B has a PDP context with:
      | End User Address | IPv6 |
    Then A receives a packet with:
      | ICMP type | 134    |
      | flags     | 128    |
      | prefix    | absent |
    When A sends a DHCPv6 Solicit
    Then the server receives a DHCPv6 Solicit with:
      | relay address | 2001:db8:170::1 |
    When the server sends a DHCPv6 Advertise with:
      | address | 2001:db8:170::a |
    And A receives a DHCPv6 Advertise
    And the server answers each DHCPv6 Request with a DHCPv6 Reply with:
      | address | 2001:db8:170::a |
    And A sends a DHCPv6 Request
    Then A receives a DHCPv6 Reply
    And the SGSN receives an Update PDP Context Request with:
      | End User Address | IPv6 2001:db8:170::a |
    When the server answers each DHCPv6 Request with a DHCPv6 Reply with:
      | address | 2001:db8:170::b |
    And B sends a DHCPv6 Request
    And B receives a DHCPv6 Reply
    Then every mobile can reach the network over IPv6
    When B sends a packet with:
      | version | 6               |
      | source  | 2001:db8:170::a |
    Then the gateway has counted "dropped_wrong_source"
    When the SGSN sends a Delete PDP Context Request for A
    Then the server receives a DHCPv6 Release with:
      | address | 2001:db8:170::a |
