@gi @29.061-11.2.1.3
Feature: Access with Mobile IPv4: the foreign agent
  The server plays the home agent. Flag 2 of a request asks for a reverse tunnel.

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      apns:
        - name: mipv4fa
          foreign_agent: {care_of_address: 10.80.0.1, home_agents: 192.0.2.0/24}
      """
    And A has a PDP context

  Scenario: A mobile registers by its NAI, and the home address reaches the SGSN by an Update
    Then the response has cause 128 with:
      | End User Address | IPv4 0.0.0.0 |
    And A receives an Agent Advertisement with:
      | destination     | 255.255.255.255 |
      | care-of address | 10.80.0.1       |
      | sequence number | 0               |
      | TTL             | 1               |
    When A sends a Registration Request with:
      | NAI | a@example.org |
    Then the server receives a Registration Request with:
      | source        | 10.80.0.1     |
      | NAI           | a@example.org |
      | authenticator | valid         |
    When the server sends a Registration Reply with:
      | address | 198.51.100.9 |
    Then A receives a Registration Reply with:
      | code          | 0     |
      | authenticator | valid |
    And the SGSN receives an Update PDP Context Request with:
      | End User Address | IPv4 198.51.100.9 |
    When the network sends a packet to A with:
      | tunnel to | 10.80.0.1 |
    Then A receives a packet with:
      | destination | 198.51.100.9 |
      | size        | 100          |
    When A sends a packet
    Then the network receives a packet with:
      | source | 198.51.100.9 |
      | size   | 100          |

  Scenario: An Agent Solicitation is answered
    Given A receives 3 Agent Advertisements
    When A sends an Agent Solicitation
    Then A receives an Agent Advertisement with:
      | sequence number | 3 |

  @RFC-3024
  Scenario: A reverse tunnel carries the mobile's packets, and only its home agent reaches it
    Given the server answers each Registration Request with a Registration Reply
    And A sends a Registration Request with:
      | address | 198.51.100.9 |
      | flags   | 2            |
    And A receives a Registration Reply
    When A sends a packet with:
      | destination | 203.0.113.1 |
    Then the network receives a packet with:
      | protocol    | 4         |
      | source      | 10.80.0.1 |
      | destination | 192.0.2.1 |
      | size        | 120       |
    When the network sends a packet to A with:
      | tunnel from | 192.0.2.2 |
      | tunnel to   | 10.80.0.1 |
    And the network sends a packet to A
    Then A receives no packet with:
      | destination port | 40000 |

  Scenario Outline: A request that the foreign agent cannot serve is denied with its code
    When A sends a Registration Request with:
      | NAI     | <NAI>   |
      | <field> | <value> |
      | TTL     | 254     |
    Then A receives a Registration Reply with:
      | code | <code> |
    And the server receives no Registration Request

    Examples:
      | NAI | field           | value       | code |
      | a@b | home agent      | 203.0.113.1 | 65   |
      | a@b | lifetime        | 65535       | 69   |
      | a@b | key             | absent      | 70   |
      | a@b | flags           | 8           | 72   |
      | a@b | flags           | 2           | 76   |
      | a@b | care-of address | 10.80.0.2   | 77   |
      |     | flags           | 0           | 97   |

  Scenario: A forged reply is dropped, silence is reported, and a late reply registers nothing
    When A sends a Registration Request with:
      | address | 198.51.100.9 |
    And the server receives a Registration Request
    And the server sends a Registration Reply with:
      | identification | another |
    Then A receives a Registration Reply with:
      | code | 78 |
    When the server sends a Registration Reply
    Then A receives no Registration Reply
    And the SGSN receives no Update PDP Context Request

  Scenario: A home agent's denial is relayed, and an address in use is not given twice
    Given the server answers each Registration Request with a Registration Reply with:
      | code | 131 |
    When A sends a Registration Request with:
      | address | 198.51.100.9 |
    Then A receives a Registration Reply with:
      | code | 131 |
    And the SGSN receives no Update PDP Context Request
    Given the server answers each Registration Request with a Registration Reply
    And A sends a Registration Request with:
      | address | 198.51.100.9 |
    And A receives a Registration Reply
    And B has a PDP context
    When B sends a Registration Request with:
      | address | 198.51.100.9 |
    Then B receives a Registration Reply with:
      | code | 66 |

  @cluster
  Scenario: A new leader relays the reply, and ends the registration with its lifetime
    When A sends a Registration Request with:
      | address | 198.51.100.9 |
    And the server receives a Registration Request
    And the leader is killed
    And B has a PDP context
    And the server sends a Registration Reply with:
      | lifetime | 1 |
    Then A receives a Registration Reply with:
      | code | 0 |
    And A loses its address
