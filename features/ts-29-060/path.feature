@gtp
Feature: Path management
  TS 29.060 7.2, 11.2 and 11.4.

  @29.060-7.2.1 @29.060-7.2.2
  Scenario: A GSN shall reply to an Echo Request at any time, on both planes
    Given a gateway of 1 node
    When the SGSN sends an Echo Request
    Then the response has:
      | TEID     | 0          |
      | Recovery | not absent |
    When the SGSN sends "3201 0004 00000000 002a 0000" on the user plane
    Then the SGSN receives an Echo Response with:
      | Sequence Number | 42 |
      | Recovery        | 0  |

  @29.060-7.2.3 @29.060-11.1.1
  Scenario Outline: A message of an unsupported version gets Version Not Supported
    Given a gateway of 1 node
    When the SGSN sends "<datagram>" on the control plane
    Then the SGSN receives <answers> Version Not Supported

    Examples:
      | what                          | datagram                                      | answers |
      | GTPv0                         | 1e01 0000 0001 0000 ffffffff 0000000000000000 | a       |
      | GTPv2                         | 4001 0009 000001 00 0300010005                | a       |
      | GTPv2's Version Not Supported | 4003 0004 000001 00                           | no      |

  @29.060-7.2.2 @29.060-11.4
  Scenario: A changed restart counter removes the peer's older contexts and keeps the one being created
    Given a gateway of 1 node
    And A has a PDP context
    And the new SGSN sends a Create PDP Context Request for B
    And the response has cause 128
    When the SGSN restarts
    And C has a PDP context
    Then the gateway has 2 contexts
    And A cannot reach the network
    But B can reach the network
    And C can reach the network

  @29.060-11.4
  Scenario Outline: The restart counter counts in any message
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends <message> with:
      | Recovery | 2       |
      | <field>  | <value> |
    Then the gateway has 0 contexts

    Examples:
      | message                            | field             | value   |
      | an Echo Request                    | TEID              | 0       |
      | a Create PDP Context Request for B | Access Point Name | nowhere |

  @29.060-11.4
  Scenario: An Update with a changed restart counter keeps the context that it updates
    Given a gateway of 1 node
    And A has a PDP context
    And B has a PDP context
    When the SGSN restarts
    And the SGSN sends an Update PDP Context Request for A
    Then the response has cause 128
    And the gateway has 1 context
    And A can reach the network

  @29.060-11.4
  Scenario: A delayed message with the former restart counter is no second restart
    Given a gateway of 1 node
    And A has a PDP context
    And the SGSN restarts
    And B has a PDP context
    And the gateway has 1 context
    When the SGSN sends an Echo Request with:
      | Recovery | 1 |
    And 300ms passes
    Then B can reach the network

  @29.060-7.2.1 @29.060-7.2.2 @cluster
  Scenario: The gateway's own Echo finds a restart, also under a new leader
    Given a gateway of 3 nodes with this configuration:
      """
      gn: {echo_interval: 300ms}
      """
    And 200 mobiles have PDP contexts
    And the SGSN receives an Echo Request
    When the SGSN restarts
    And the leader is killed
    Then the gateway has 0 contexts

  @29.060-11.2 @29.060-7.6
  Scenario: A path is down after N3-REQUESTS tries, and its contexts end after the hold
    Given a gateway of 1 node with this configuration:
      """
      gn: {echo_interval: 200ms, t3_response: 100ms, n3_requests: 3, path_hold: 500ms}
      """
    And the SGSN does not answer
    And A has a PDP context
    Then the SGSN receives 3 Echo Requests
    And the log contains "up=false"
    And the gateway has 0 contexts

  @29.060-11.2
  Scenario: A path that comes back within the hold keeps its contexts
    Given a gateway of 1 node with this configuration:
      """
      gn: {echo_interval: 200ms, t3_response: 100ms, n3_requests: 2, path_hold: 1h}
      """
    And the SGSN does not answer
    And A has a PDP context
    And the log contains "up=false"
    When the SGSN answers with cause 128
    Then the log contains "up=true"
    And A can reach the network

  @29.060-7.2.1
  Scenario: A peer without contexts is forgotten
    Given a gateway of 1 node with this configuration:
      """
      gn: {echo_interval: 100ms}
      """
    And A has a PDP context
    When the SGSN sends a Delete PDP Context Request for A
    And the response has cause 128
    And the operator runs "status --json"
    Then the output contains "peers": 0,"

  @29.060-12
  Scenario: Only the configured SGSN networks may signal
    Given a gateway of 1 node with this configuration:
      """
      gn: {sgsn_networks: "${sgsn}/32"}
      """
    And A has a PDP context
    When the new SGSN sends a Delete PDP Context Request for A
    Then there is no response
    And the gateway has counted "dropped_not_an_sgsn"
    When the SGSN sends an Update PDP Context Request for A with:
      | GSN Address | ${sgsn2} |
    Then the response has cause 201
    And A can reach the network
