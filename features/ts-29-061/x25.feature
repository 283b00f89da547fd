@non-ip
Feature: X.25 and X.75
  The mobile is a DTE. The host is the PSDN, and its packets follow XOT's header.

  @29.061-10.2.2 @RFC-1613
  Scenario: A call carries a sequence of packets and an interrupt, and is cleared
    Given a gateway of 1 node with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - name: psdn
          x25:
            first_address: 26201000
            last_address: 26201000
            static: [{imsi: "001010000000002", address: 26202000, reverse_charging_acceptance: true, fast_select_acceptance: true}]
            routes: [{prefix: 31, peer: "${host}"}, {prefix: 0, peer: "${host}"}, {prefix: 44, peer: "${host2}"}]
            listen: "${gi}"
            channels: 5
            timeout: 1s
      """
    And the host listens on TCP port 1998
    And A has a PDP context with:
      | End User Address | X.25 |
    And A sends a Call Request on channel 5 with packets of 16 as "1005 0b 04 3110 03 420404"
    And the host receives it on channel 1, with the caller and both sizes as "00000011 1001 0b 84 3110 26201000 06 420404 430202"
    And the host sends a Call Accepted as "00000003 1001 0f"
    And A receives a Call Connected as "1005 0f 00 06 420404 430202"
    When A sends a full packet with the M bit as "1005 10 '0123456789abcdef'"
    And A sends the last one as "1005 02 'g'"
    Then the host receives both as "00000013 1001 10 '0123456789abcdef' 00000004 1001 02 'g'"
    When the host sends qualified data that acknowledges them as "00000005 9001 40 'ok'"
    Then A receives it as "9005 40 'ok'"
    When A sends an Interrupt as "1005 23 2a"
    Then the host receives it as "00000004 1001 23 2a"
    When the host sends a Clear Request as "00000005 1001 13 00 00"
    Then the host receives a Clear Confirmation as "00000003 1001 17"
    And the host's connection is closed
    And A receives a Clear Indication as "1005 13 00 00"
    And A receives it again as "1005 13 00 00"
    When the SGSN sends a Delete PDP Context Request for A
    Then the charging records of A show:
      | uplink_packets | 4 |

  @29.061-10.2.2
  Scenario Outline: <fault> resets the call, which then goes on
    Given a gateway of 1 node with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - name: psdn
          x25:
            first_address: 26201000
            last_address: 26201000
            static: [{imsi: "001010000000002", address: 26202000, reverse_charging_acceptance: true, fast_select_acceptance: true}]
            routes: [{prefix: 31, peer: "${host}"}, {prefix: 0, peer: "${host}"}, {prefix: 44, peer: "${host2}"}]
            listen: "${gi}"
            channels: 5
            timeout: 1s
      """
    And the host listens on TCP port 1998
    And A has a PDP context with:
      | End User Address | X.25 |
    And A sends a Call Request on channel 5 with packets of 16 as "1005 0b 04 3110 03 420404"
    And the host receives it on channel 1, with the caller and both sizes as "00000011 1001 0b 84 3110 26201000 06 420404 430202"
    And the host sends a Call Accepted as "00000003 1001 0f"
    And A receives a Call Connected as "1005 0f 00 06 420404 430202"
    When A sends a packet as "<packet>"
    Then A receives a Reset Indication as "1005 1b 05 <diagnostic>"
    And the host receives a Reset Indication as "00000005 1001 1b 03 <diagnostic>"
    When A sends a Reset Confirmation as "1005 1f"
    And A sends data as "1005 00 'again'"
    Then the host receives it as "00000008 1001 00 'again'"

    Examples:
      | fault                           | packet                      | diagnostic |
      | A packet after one that is lost | 1005 02 'x'                 | 01         |
      | A packet that is too long       | 1005 00 '0123456789abcdefg' | 27         |
      | The M bit in a partial packet   | 1005 10 'x'                 | a5         |

  @29.061-10.2.2
  Scenario: A reset goes from end to end, the window holds, and a restart clears every call
    Given a gateway of 1 node with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - name: psdn
          x25:
            first_address: 26201000
            last_address: 26201000
            static: [{imsi: "001010000000002", address: 26202000, reverse_charging_acceptance: true, fast_select_acceptance: true}]
            routes: [{prefix: 31, peer: "${host}"}, {prefix: 0, peer: "${host}"}, {prefix: 44, peer: "${host2}"}]
            listen: "${gi}"
            channels: 5
            timeout: 1s
      """
    And the host listens on TCP port 1998
    And A has a PDP context with:
      | End User Address | X.25 |
    And A sends a Call Request on channel 5 with packets of 16 as "1005 0b 04 3110 03 420404"
    And the host receives it on channel 1, with the caller and both sizes as "00000011 1001 0b 84 3110 26201000 06 420404 430202"
    And the host sends a Call Accepted as "00000003 1001 0f"
    And A receives a Call Connected as "1005 0f 00 06 420404 430202"
    When A sends a Reset Request as "1005 1b 00 00"
    Then the host receives it as "00000005 1001 1b 00 00"
    When the host sends a Reset Confirmation as "00000003 1001 1f"
    Then A receives it as "1005 1f"
    When the host sends three packets for a window of two as "00000004 1001 00 'a' 00000004 1001 02 'b' 00000004 1001 04 'c'"
    Then A receives a Reset Indication as "1005 1b 03 01"
    And the host receives a Reset Indication as "00000005 1001 1b 05 01"
    When A sends a Restart Request as "1000 fb 00 00"
    Then A receives a Restart Confirmation as "1000 ff"
    And the host receives a Clear Request as "00000005 1001 13 00 00"

  @29.061-10.3 @29.061-10.4
  Scenario: Addresses are static or dynamic, and calls are offered as subscribed
    Given a gateway of 1 node with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - name: psdn
          x25:
            first_address: 26201000
            last_address: 26201000
            static: [{imsi: "001010000000002", address: 26202000, reverse_charging_acceptance: true, fast_select_acceptance: true}]
            routes: [{prefix: 31, peer: "${host}"}, {prefix: 0, peer: "${host}"}, {prefix: 44, peer: "${host2}"}]
            listen: "${gi}"
            channels: 5
            timeout: 1s
      """
    When the SGSN sends a Create PDP Context Request for A with:
      | End User Address | X.25 |
    Then the response has cause 128 with:
      | End User Address | X.25 26201000 |
    And B has a PDP context with:
      | End User Address | X.25 26202000 |
    When the SGSN sends a Create PDP Context Request for C with:
      | End User Address | X.25 |
    Then the response has cause 211
    When the SGSN sends a Create PDP Context Request for C with:
      | End User Address | X.25 26202000 |
    Then the response has cause 220
    When the host connects to TCP port 1998
    And the host sends a call with reverse charging as "0000000b 1009 0b 08 26201000 02 0101"
    Then the host receives a Clear Indication as "00000005 1009 13 19 00"
    When the host connects to TCP port 1998
    And the host sends a call with fast select as "0000000b 1009 0b 08 26201000 02 0180"
    Then the host receives a Clear Indication as "00000005 1009 13 29 00"
    When the host connects to TCP port 1998
    And the host sends a call to no one as "00000009 1009 0b 08 26209999 00"
    Then the host receives a Clear Indication as "00000005 1009 13 0d 43"
    When the host connects to TCP port 1998
    And the host sends a restricted fast select with reverse charging as "0000001f 1009 0b 08 26202000 02 01c1 'more than sixteen...'"
    Then B receives an Incoming Call as "1001 0b 08 26202000 08 420707 430202 01c1 'more than sixteen...'"
    When B sends a Clear Request with its answer as "1001 13 00 00 00 00 'fine'"
    Then the host receives it as "0000000b 1009 13 00 00 00 00 'fine'"
    And B receives a Clear Confirmation as "1001 17"
    When the host connects to TCP port 1998
    And the host sends a call to the MSISDN of A as "0000000a 1009 0b 0a 0999000001 00"
    Then A receives an Incoming Call as "1001 0b 0a 0999000001 06 420707 430202"
    When A sends a Call Accepted as "1001 0f"
    Then the host receives it as "0000000b 1009 0f 00 06 420707 430202"

  @29.061-10.3 @29.061-10.4
  Scenario: Calls that cannot be made are cleared with their cause
    Given a gateway of 1 node with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - name: psdn
          x25:
            first_address: 26201000
            last_address: 26201000
            static: [{imsi: "001010000000002", address: 26202000, reverse_charging_acceptance: true, fast_select_acceptance: true}]
            routes: [{prefix: 31, peer: "${host}"}, {prefix: 0, peer: "${host}"}, {prefix: 44, peer: "${host2}"}]
            listen: "${gi}"
            channels: 5
            timeout: 1s
      """
    And the host listens on TCP port 1998
    And A has a PDP context with:
      | End User Address | X.25 |
    When A sends a call without a route as "1001 0b 02 99 00"
    And A sends a call to a peer that is down as "1002 0b 02 44 00"
    And A sends a call from another address as "1003 0b 22 31 77 00"
    And A sends a call with facilities cut short as "1004 0b 02 31 05 42"
    And A sends a call on a channel that it has not as "1006 0b 02 31 00"
    Then A receives not obtainable as "1001 13 0d 43"
    And A receives out of order as "1002 13 09 00"
    And A receives a local procedure error as "1003 13 13 44"
    And A receives a local procedure error as "1004 13 13 45"
    And A receives a Diagnostic as "1000 f1 24"
    When A sends a restricted fast select to an E.164 number as "9005 0b 05 00 1149 30 02 01c0"
    Then the host receives it behind the escape digit as "00000013 1001 0b 84 0493 26201000 08 420707 430202 01c0"
    When the host sends a Call Accepted as "00000003 1001 0f"
    Then A receives a remote procedure error as "1005 13 11 2a"

  @29.061-10.2.1
  Scenario: X.75 has the sizes, the charging and a call identifier as utilities
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: psdn, x25: {first_address: 26201000, last_address: 26201009, routes: [{peer: "${host}:1975", protocol: x75}]}}]
      """
    And the host listens on TCP port 1975
    And A has a PDP context with:
      | End User Address | X.25 |
    When A sends a call with reverse charging and a closed user group as "1001 0b 04 3110 04 0101 0307"
    Then the host receives it as "0000001a 1001 0b 84 3110 2620100. 0c 81...... 420707 430202 0101 02 0307"
    When the host sends a Call Connected with a transit network and a smaller window as "0000000c 1001 0f 00 06 412345 430101 00"
    Then A receives it as "1001 0f 00 06 420707 430101"

  @29.061-10.2.2 @cluster
  Scenario: A call cannot outlive its node, and the context can
    Given a gateway of 3 nodes with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - name: psdn
          x25:
            first_address: 26201000
            last_address: 26201000
            static: [{imsi: "001010000000002", address: 26202000, reverse_charging_acceptance: true, fast_select_acceptance: true}]
            routes: [{prefix: 31, peer: "${host}"}, {prefix: 0, peer: "${host}"}, {prefix: 44, peer: "${host2}"}]
            listen: "${gi}"
            channels: 5
            timeout: 1s
      """
    And the host listens on TCP port 1998
    And A has a PDP context with:
      | End User Address | X.25 |
    And A sends a Call Request on channel 5 with packets of 16 as "1005 0b 04 3110 03 420404"
    And the host receives it on channel 1, with the caller and both sizes as "00000011 1001 0b 84 3110 26201000 06 420404 430202"
    And the host sends a Call Accepted as "00000003 1001 0f"
    And A receives a Call Connected as "1005 0f 00 06 420404 430202"
    When the leader is killed
    Then A receives out of order as "1005 13 09 00"
    When all faults are healed
    And A sends a Call Request as "1004 0b 04 3110 00"
    Then the host receives it as "00000011 1001 0b 84 3110 26201000 06 420707 430202"
    When the SGSN sends a Delete PDP Context Request for A
    Then the host receives a Clear Request as "00000005 1001 13 09 00"
