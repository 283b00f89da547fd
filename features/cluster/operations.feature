@cluster
Feature: Changing and repairing a cluster

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      cluster: {snapshot_entries: 16}
      """
    And 50 mobiles have PDP contexts

  Scenario: A node is replaced while the gateway serves
    Given traffic and signalling flow steadily
    When gw4 is started
    And the operator runs "cluster add gw4 ${gw4}:8471"
    And the operator runs "cluster handover --to gw1"
    And the operator runs "cluster remove gw1"
    And gw1 is stopped
    And the operator runs "cluster handover --to gw4"
    Then the output contains "gw4 leads"
    And no packet and no request was lost
    And the gateway has 50 contexts

  Scenario: A wiped node catches up from a snapshot, and can then serve alone
    Given traffic and signalling flow steadily
    And 1s passes
    And no packet and no request was lost
    When gw3 is wiped
    And all faults are healed
    And gw1 is killed
    And gw2 is killed
    Then every mobile can reach the network

  Scenario: A wiped node holds no address while it cannot catch up
    When gw1 is killed
    And gw2 is killed
    And gw3 is wiped
    And gw3 is started
    And the SGSN sends an Echo Request
    Then there is no response
    When all faults are healed
    Then every mobile can reach the network

  Scenario: A backup brings the contexts back after the loss of every disk
    Given the operator runs "cluster backup ${dir}/backup"
    When every node is wiped
    And the operator runs "cluster restore ${dir}/backup" on gw2
    And gw2 is started
    Then every mobile can reach the network
    And A has a PDP context

  Scenario: A majority is lost for good, and the survivor begins a new cluster
    Given the gateway has 50 contexts
    When gw1 is wiped
    And gw2 is wiped
    And gw3 is stopped
    And the operator runs "cluster recover --yes" on gw3
    And gw3 is started
    Then every mobile can reach the network
    When gw1 is started
    And gw2 is started
    And the operator runs "cluster add gw1 ${gw1}:8471"
    And the operator runs "cluster add gw2 ${gw2}:8471"
    And gw3 is killed
    Then A has a PDP context
    And every mobile can reach the network
