@gtp @29.061-11.3
Feature: Numbering and addressing
  TS 29.061 11.3.

  @29.060-7.3.2
  Scenario: A pool of several ranges is used up, and a released address serves again
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: internet, ipv4_pool: [10.64.0.0/30, 10.65.0.0/30]}]
      """
    And A has a PDP context
    And 3 mobiles have PDP contexts
    And every mobile can reach the network
    When the SGSN sends a Create PDP Context Request for B
    Then the response has cause 211 with:
      | End User Address | absent |
    When the SGSN sends a Create PDP Context Request for A
    Then the response has cause 128
    When the SGSN sends a Delete PDP Context Request for A
    And the response has cause 128
    And the SGSN sends a Create PDP Context Request for B
    Then the response has cause 128 with:
      | End User Address | IPv4 ${A.ipv4} |

  @cluster
  Scenario: A released address rests before reuse, also under a new leader
    Given a gateway of 3 nodes
    And A has a PDP context
    And the SGSN sends a Delete PDP Context Request for A
    And the response has cause 128
    When the leader is killed
    And the SGSN sends a Create PDP Context Request for B
    Then the response has cause 128 with:
      | End User Address | not IPv4 ${A.ipv4} |

  Scenario: A static address is given by subscription or on request, and to no one else
    Given a gateway of 1 node with this configuration:
      """
      apns:
        - name: internet
          ipv4_pool: 10.64.0.0/24
          static_ranges: [10.70.0.0/24, "2001:db8:170::/48"]
          static: [{imsi: "001010000000002", ipv4: 10.64.0.1, ipv6: "2001:db8:170:5::/64"}]
      """
    When the SGSN sends a Create PDP Context Request for A with:
      | End User Address | IPv4 10.64.0.1 |
    Then the response has cause 220
    When the SGSN sends a Create PDP Context Request for A
    Then the response has:
      | End User Address | IPv4 10.64.0.2 |
    When the SGSN sends a Create PDP Context Request for B with:
      | End User Address | IPv4v6 |
      | Common Flags     | 0x80   |
    Then the response has:
      | End User Address | IPv4v6 10.64.0.1 2001:db8:170:5::2 |
    When C has a PDP context with:
      | End User Address | IPv4 10.70.0.9 |
    Then every mobile can reach the network
    When the SGSN sends a Create PDP Context Request for D with:
      | End User Address | IPv4 10.70.0.9 |
    Then the response has cause 220

  Scenario: A subscriber who comes back under another NSAPI gets the static address again
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24, static: [{imsi: "001010000000001", ipv4: 10.64.0.9}]}]
      """
    And A has a PDP context
    When the SGSN sends a Create PDP Context Request for B with:
      | IMSI  | ${A.imsi} |
      | NSAPI | 6         |
    Then the response has:
      | End User Address | IPv4 10.64.0.9 |
    And the gateway has 1 context

  Scenario: With overlapping ranges, the pair of APN and address is unique
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: red, ipv4_pool: 10.64.0.0/24}, {name: blue, ipv4_pool: 10.64.0.0/24}]
      """
    And A has a PDP context with:
      | Access Point Name | red |
    And B has a PDP context with:
      | Access Point Name | blue |
    When the network sends a packet with:
      | APN         | blue      |
      | destination | 10.64.0.1 |
    Then B receives a packet
    But A receives no packet
    When A sends a packet
    Then the network receives a packet with:
      | APN    | red       |
      | source | 10.64.0.1 |
