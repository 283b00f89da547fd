@border @root @29.061-15.2
Feature: Routed mode
  The SGSN's host and the network's are routers. Each has a BGP session with BFD to the BIRD of every node.

  Background:
    Given a gateway of 3 nodes behind routers with this configuration:
      """
      charging: {checkpoint: 200ms}
      """
    And 60 mobiles have PDP contexts

  @29.061-15.3
  Scenario: Every node forwards, and charging sums them once
    Given A has a PDP context
    When traffic and signalling flow steadily
    Then every node has forwarded packets
    And no packet and no request was lost
    Given B has a PDP context
    When B sends 5 packets
    And the network sends 7 packets to B
    Then the network receives 5 packets
    And B receives 7 packets
    When the SGSN sends a Delete PDP Context Request for B
    Then the charging records of B show:
      | kind             | final |
      | uplink_packets   | 5     |
      | downlink_packets | 7     |

  Scenario: A planned drain loses nothing, and a member without a vote shares the traffic
    When gw4 is started
    And the operator runs "cluster add gw4 ${gw4}:8471 --non-voting"
    Then the routers use 4 nodes
    When traffic and signalling flow steadily
    Then every node has forwarded packets
    When the leader is restarted
    Then no packet and no request was lost
    When the operator runs "status --json"
    Then the output contains ""voter": false"

  Scenario: A node that is killed, frozen or cut off from the others is not used
    When the leader is killed
    Then the routers use 2 nodes
    And every mobile can reach the network
    When all faults are healed
    And a follower is frozen
    Then the routers use 2 nodes
    When all faults are healed
    And a follower is cut off from the cluster link
    Then the routers use 2 nodes
    And A has a PDP context
    And A can reach the network

  Scenario: A node that has lost one side is not used by the other
    When a follower is cut off from Gn
    Then the routers use 2 nodes
    And every mobile can reach the network
    When all faults are healed
    And the leader is cut off from Gi
    Then the routers use 2 nodes
    And every mobile can reach the network

  Scenario: Without a quorum the last node still forwards
    When every follower is killed
    Then the gateway has no leader
    And 1s passes
    And the routers use 1 node
    And every mobile can reach the network
