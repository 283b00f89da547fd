@cluster @root
Feature: Floating addresses on a real Ethernet

  Background:
    Given a gateway of 3 nodes in namespaces
    And 20 mobiles have PDP contexts

  Scenario Outline: The leader fails, and stops attracting traffic
    When the leader <fault>
    And every mobile can reach the network
    And 1s passes
    And A has a PDP context
    Then every mobile can reach the network
    When all faults are healed
    Then the gateway has 21 contexts
    And every mobile can reach the network
    And the SGSN receives no Error Indication

    Examples:
      | fault                             |
      | is killed                         |
      | is frozen                         |
      | is unplugged                      |
      | is cut off from every network     |
      | is cut off from the cluster link  |
      | is cut off from Gn                |
      | is cut off from Gi                |
      | hears nothing on Gn               |
      | is not heard on Gn                |
      | hears nothing on the cluster link |

  Scenario: A rolling restart loses no packet and no request
    Given traffic and signalling flow steadily
    When every node is restarted
    Then no packet and no request was lost
