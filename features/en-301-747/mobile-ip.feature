@ipi
Feature: Mobile IP across the tunnel
  The home agent is that of an APN of A's gateway, at 10.1.0.128.

  Background:
    Given the TETRA networks A and B with this configuration:
      """
      A:
        apns:
          - name: home
            external_ranges: 10.1.0.128/25
            home_agent: {mobiles: [{home_address: 10.1.0.130, key: 0123456789abcdef}]}
      B: {tetra: {ipi: {foreign_agent: 10.2.1.254}}}
      """
    And A has the subscriber a1 with:
      | profile | {services: [ip], ip_type: mobile-ip, address: 10.1.0.130} |
    And a1 has registered in B

  @747-5.1.2.3
  Scenario: With the visited network's foreign agent
    When B requests "activate" for a1 with:
      | addressing | foreign-agent |
      | address    | 10.1.0.130    |
    Then B is told "activated" with:
      | foreign_agent | 10.2.1.254 |
    When a radio in B sends a Registration Request from 10.1.0.130 to 10.2.1.254 with:
      | address         | 10.1.0.130 |
      | care-of address | 10.2.1.254 |
    And the SwMI of A receives a packet with:
      | source | 10.2.1.254 |
    And the SwMI of A passes it to the home agent
    Then the SwMI of B receives a packet with:
      | destination       | 10.1.0.130 |
      | destination port  | 40434      |
      | registration code | 0          |
    When the network sends a packet with:
      | destination | 10.1.0.130 |
    Then the SwMI of B receives a packet with:
      | source   | 192.0.2.1 |
      | protocol | not 4     |
    When the SwMI of B sends a packet with:
      | source | 10.1.0.130 |
    Then the SwMI of A receives a packet

  @747-5.1.2.4
  Scenario: With a co-located care-of address
    When B requests "activate" for a1 with:
      | addressing | co-located |
      | address    | 10.2.0.60  |
    Then B is told "activated" with:
      | address | 10.2.0.60 |
    When a radio in B sends a Registration Request from 10.2.0.60 to 10.1.0.128 with:
      | address | 10.1.0.130 |
      | flags   | 32         |
    And the SwMI of A receives a packet
    And the SwMI of A passes it to the home agent
    Then the SwMI of B receives a packet with:
      | registration code | 0 |
    When the network sends a packet with:
      | destination | 10.1.0.130 |
    Then the SwMI of B receives a packet with:
      | protocol    | 4          |
      | destination | 10.2.0.60  |
      | destination | 10.1.0.130 |
