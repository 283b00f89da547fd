@gtp @29.061-11.6
Feature: Mobiles cannot reach the gateway's own services

  Scenario: Loopback is out of reach, and with it the admin API
    Given a gateway of 1 node
    And A has a PDP context
    When A sends a packet with:
      | destination      | 127.0.0.1 |
      | protocol         | 6         |
      | destination port | 8470      |
    Then the gateway has counted "dropped_not_routable"
    And the network receives no packet

  @border @root @29.061-15
  Scenario Outline: The GTP, tunnel and cluster ports are out of reach
    Given a gateway of 3 nodes in namespaces
    And A has a PDP context
    When A sends a packet with:
      | destination      | <address>  |
      | protocol         | <protocol> |
      | destination port | <port>     |
    Then the gateway has counted "dropped_own_service"
    And the network receives no packet

    Examples:
      | address | protocol | port |
      | ${gn}   | 17       | 2123 |
      | ${gn}   | 17       | 2152 |
      | ${gi}   | 17       | 4754 |
      | ${gw2}  | 6        | 8471 |
