@gtp
Feature: Delete PDP Context
  TS 29.060 7.3.5 and 7.3.6.

  @29.060-7.3.5 @29.060-7.3.6 @29.060-8.2
  Scenario: A context is deactivated, and is then non-existent
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends a Delete PDP Context Request for A
    Then the response has cause 128 with:
      | TEID | ${A.sgsn_teid} |
    And A cannot reach the network
    When the SGSN sends a Delete PDP Context Request for A
    Then the response has cause 192 with:
      | TEID | 0 |

  @29.060-7.3.5
  Scenario: A request without Teardown Ind for the only context is ignored
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends a Delete PDP Context Request for A with:
      | Teardown Ind | absent |
    Then there is no response
    And A can reach the network

  @29.060-7.3.6 @29.060-11.1.5
  Scenario: A request without NSAPI is rejected
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends a Delete PDP Context Request for A with:
      | NSAPI | absent |
    Then the response has cause 202 with:
      | TEID | ${A.sgsn_teid} |

  @29.060-7.3.5 @cluster
  Scenario: The GGSN deactivates a context, and a new leader finishes that
    Given a gateway of 3 nodes with this configuration:
      """
      gn: {t3_response: 300ms, n3_requests: 20}
      """
    And A has a PDP context
    And the SGSN does not answer
    When the operator runs "contexts end ${A.imsi} 5"
    Then the SGSN receives a Delete PDP Context Request with:
      | TEID         | ${A.sgsn_teid} |
      | Teardown Ind | 1              |
    When the leader is killed
    And the SGSN answers with cause 128
    Then the SGSN receives a Delete PDP Context Request
    And the gateway has 0 contexts

  @29.060-7.6
  Scenario: A deactivation that is never answered ends after N3-REQUESTS tries
    Given a gateway of 1 node with this configuration:
      """
      gn: {t3_response: 100ms, n3_requests: 3}
      """
    And A has a PDP context
    And the SGSN does not answer
    When the operator runs "contexts end ${A.imsi} 5"
    Then the gateway has 0 contexts
    And the SGSN receives 3 Delete PDP Context Requests
    And the SGSN receives no Delete PDP Context Request

  @29.060-7.3.5
  Scenario: An idle context is deactivated, and one in use is not
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24, idle_limit: 3s}]
      """
    And A has a PDP context
    And traffic and signalling flow steadily
    And B has a PDP context
    Then the SGSN receives a Delete PDP Context Request with:
      | TEID | ${B.sgsn_teid} |
    And the SGSN receives no Delete PDP Context Request with:
      | TEID | ${A.sgsn_teid} |
    And no packet and no request was lost

  @29.060-7.3.5 @cluster
  Scenario: A context ends at its lifetime limit, whoever leads by then
    Given a gateway of 3 nodes with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24, lifetime_limit: 1s}]
      """
    And A has a PDP context
    When the leader is killed
    Then the SGSN receives a Delete PDP Context Request
    And the gateway has 0 contexts
