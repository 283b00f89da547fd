@operations
Feature: Changing the configuration while serving

  Scenario: One node gets another pool and another APN, and loses no packet
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24}]
      """
    And A has a PDP context
    When the leader reloads this configuration:
      """
      apns:
        - {name: internet, ipv4_pool: [10.64.0.0/24, 10.65.0.0/24]}
        - {name: iot, ipv4_pool: 10.66.0.0/24}
      """
    Then A can reach the network
    And B has a PDP context with:
      | Access Point Name | iot |
    And B can reach the network
    When the operator runs "status"
    Then the output contains "1 of 508"

  Scenario: Three nodes reload in turn, say so while they differ, and lose nothing
    Given a gateway of 3 nodes with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24}]
      """
    And 20 mobiles have PDP contexts
    And traffic and signalling flow steadily
    When gw1 reloads this configuration:
      """
      apns:
        - {name: internet, ipv4_pool: [10.64.0.0/24, 10.65.0.0/24]}
        - {name: iot, ipv4_pool: 10.66.0.0/24}
      """
    Then the log contains "the configuration differs from that of other nodes"
    When the operator runs "status --json" on gw2
    Then the output contains ""config_differs": true"
    When every node reloads this configuration:
      """
      apns:
        - {name: internet, ipv4_pool: [10.64.0.0/24, 10.65.0.0/24]}
        - {name: iot, ipv4_pool: 10.66.0.0/24}
      """
    Then no packet and no request was lost
    And B has a PDP context with:
      | Access Point Name | iot |

  Scenario: A bad file changes nothing
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24}]
      """
    And A has a PDP context
    When the leader refuses this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/33}]
      """
    Then the output contains "apns[0].ipv4_pool[0]: cannot read"
    When the leader refuses this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.99.0.0/24}]
      """
    Then the output contains "would carry nothing"
    When the leader refuses this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24}]
      forwarder: {workers: 7}
      """
    Then the output contains "needs a restart"
    When the leader refuses this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24, gre: {local: 192.0.2.77, remote: "${host}"}}]
      """
    Then the output contains "cannot listen on 192.0.2.77"
    And A can reach the network
    And B has a PDP context

  Scenario: A TETRA gateway reloads with a radio registered
    Given the TETRA networks A and B
    And A has the subscriber a1
    And a1 has registered in B
    When the operator runs "config reload"
    And a1 registers in A
    Then the networks agree
