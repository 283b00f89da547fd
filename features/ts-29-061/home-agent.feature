@gi @RFC-5944
Feature: The home agent
  The server plays a mobile node with a co-located care-of address. The gateway
  is a foreign agent too, in another APN.

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      apns:
        - name: mipv4fa
          foreign_agent: {care_of_address: 10.80.0.1, home_agents: 10.90.0.0/32}
        - name: home
          external_ranges: 10.90.0.0/24
          home_agent:
            max_lifetime: 5m
            mobiles: [{home_address: 10.90.0.9, nai: a@example.org, key: 0123456789abcdef}]
      """

  @29.061-11.2.1.3 @RFC-3024 @cluster
  Scenario: Packets reach a mobile through both agents and come back, also under a new leader
    Given A has a PDP context
    When A sends a Registration Request with:
      | NAI   | a@example.org |
      | flags | 2             |
    Then A receives a Registration Reply with:
      | code          | 0         |
      | address       | 10.90.0.9 |
      | lifetime      | 300       |
      | authenticator | valid     |
    When the leader is killed
    Then A can reach the network

  Scenario: A co-located care-of address gets the packets until it deregisters
    When the server sends a Registration Request with:
      | address | 10.90.0.9 |
      | flags   | 32        |
    Then the server receives a Registration Reply with:
      | code | 0 |
    When the network sends a packet with:
      | APN         | home        |
      | source      | 203.0.113.1 |
      | destination | 10.90.0.9   |
    Then the network receives a packet with:
      | protocol    | 4         |
      | source      | 10.90.0.0 |
      | destination | 192.0.2.1 |
    When the server sends a Registration Request with:
      | address  | 10.90.0.9 |
      | lifetime | 0         |
    And the server receives a Registration Reply with:
      | code     | 0 |
      | lifetime | 0 |
    And the network sends a packet with:
      | APN         | home      |
      | destination | 10.90.0.9 |
    Then the network receives a packet with:
      | ICMP type | 3 |

  @cluster
  Scenario: A replayed request is denied, also by a new leader
    Given the server sends a Registration Request with:
      | address | 10.90.0.9 |
    And the server receives a Registration Reply with:
      | code | 0 |
    When the leader is killed
    And all faults are healed
    And the server sends a Registration Request with:
      | address        | 10.90.0.9 |
      | identification | replayed  |
    Then the server receives a Registration Reply with:
      | code | 133 |

  Scenario Outline: A request is denied with its code, and binds nothing
    When the server sends a Registration Request with:
      | address | 10.90.0.9 |
      | <field> | <value>   |
    Then the server receives a Registration Reply with:
      | code          | <code> |
      | authenticator | valid  |
    When the network sends a packet with:
      | APN         | home      |
      | destination | 10.90.0.9 |
    Then the network receives a packet with:
      | ICMP type | 3 |

    Examples:
      | field           | value      | code |
      | care-of address | 10.90.0.10 | 129  |
      | key             | guessed    | 131  |
      | key             | absent     | 131  |
      | clock           | -1m        | 133  |
      | home agent      | 10.90.0.1  | 136  |
      | flags           | 16         | 139  |
