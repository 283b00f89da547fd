@cluster
Feature: No context is lost when a machine dies
  This behaviour is Roamgate's own; the standards ask only that a GSN which has
  lost its contexts says so.

  @29.060-11.4
  Scenario Outline: The leader fails, and the SGSN sees no restart
    Given a gateway of 3 nodes
    And 100 mobiles have PDP contexts
    And the SGSN sends an Echo Request
    And the response has:
      | Recovery | not absent |
    When <fault>
    And A has a PDP context
    Then every mobile can reach the network
    When the SGSN repeats the Echo Request
    Then the response is the same as the first time
    When all faults are healed
    Then the gateway has 101 contexts
    And every mobile can reach the network
    And the SGSN receives no Error Indication

    Examples:
      | fault                                |
      | the leader is killed                 |
      | the leader is frozen                 |
      | the leader is wiped                  |
      | the disk of the leader is full       |
      | the clock of the leader jumps by -2h |

  @29.060-11.4
  Scenario Outline: Contexts survive kill -9 of everything
    Given a gateway of <size>
    And 100 mobiles have PDP contexts
    And the SGSN sends an Echo Request
    And the response has:
      | Recovery | not absent |
    When every node is killed
    And all faults are healed
    Then every mobile can reach the network
    When the SGSN repeats the Echo Request
    Then the response is the same as the first time

    Examples:
      | size    |
      | 1 node  |
      | 3 nodes |

  @29.060-11.4
  Scenario: The restart counter changes when contexts were really lost
    Given a gateway of 1 node
    And the SGSN sends an Echo Request
    And the response has:
      | Recovery | not absent |
    When gw1 is wiped
    And 300ms passes
    And all faults are healed
    And the SGSN repeats the Echo Request
    Then the response is not the same as the first time

  Scenario Outline: A request is answered with the leader killed between it and its response
    Given a gateway of 3 nodes
    And A has a PDP context
    When the SGSN sends a <request>
    And the leader is killed
    Then the response has cause 128
    And the gateway has <left> contexts

    Examples:
      | request                          | left |
      | Create PDP Context Request for B | 2    |
      | Delete PDP Context Request for A | 0    |

  Scenario Outline: A planned change loses no packet and no request
    Given a gateway of 3 nodes
    And 20 mobiles have PDP contexts
    And traffic and signalling flow steadily
    When <change>
    And 200ms passes
    Then no packet and no request was lost

    Examples:
      | change                               |
      | the leader is stopped                |
      | the operator runs "cluster handover" |
      | every node is restarted              |

  Scenario Outline: Without a quorum contexts keep forwarding, Echo is answered and activations get cause 199
    Given a gateway of 3 nodes
    And 20 mobiles have PDP contexts
    And A has a PDP context
    And the gateway has 21 contexts
    When <first> is killed
    And <second> is killed
    And the gateway has no leader
    Then every mobile can reach the network
    When the SGSN repeats the Create PDP Context Request
    Then the response is the same as the first time
    When the SGSN sends an Echo Request
    Then the response has:
      | Recovery | not absent |
    When the SGSN sends a Create PDP Context Request for B
    Then the response has cause 199
    When all faults are healed
    And B has a PDP context
    Then every mobile can reach the network

    Examples:
      | first      | second     |
      | a follower | a follower |
      | a follower | the leader |

  Scenario: A panic restarts one actor from its last committed record, and a crash loop is quarantined
    Given a gateway of 1 node
    And A has a PDP context
    And B has a PDP context
    When the actor of A panics
    And the SGSN sends an Update PDP Context Request for A
    Then the response has cause 128
    When the actor of A panics
    And the actor of A panics
    Then the gateway has counted "quarantined"
    And the log contains "keeps crashing"
    When the SGSN sends an Update PDP Context Request for A
    Then the response has cause 204
    When the SGSN sends an Update PDP Context Request for B
    Then the response has cause 128
    And every mobile can reach the network

  Scenario: A node whose disk is full says so, keeps forwarding, and recovers by itself
    Given a gateway of 1 node
    And A has a PDP context
    When the disk of gw1 is full
    And the SGSN sends a Create PDP Context Request for B
    Then the response has cause 199
    And the log contains "this node steps aside"
    And A can reach the network
    When all faults are healed
    Then B has a PDP context

  Scenario: One wrong clock ends no context
    Given a gateway of 3 nodes with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24, lifetime_limit: 1h}]
      """
    And A has a PDP context
    When the clock of the leader jumps by 2h
    Then the log contains "outvoted=true"
    And the SGSN receives no Delete PDP Context Request
    And A can reach the network
