@gtp
Feature: Update PDP Context
  TS 29.060 7.3.3 and 7.3.4.

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      gn: {t3_response: 200ms, n3_requests: 20}
      """
    And A has a PDP context with:
      | Quality of Service Profile | interactive 2Mbit/s 8Mbit/s |

  @29.060-7.3.3 @29.060-7.3.4 @cluster
  Scenario: The new SGSN changes the path, with the leader killed in the middle
    When the new SGSN sends an Update PDP Context Request for A with:
      | TEID Control Plane | 801 |
      | TEID Data I        | 802 |
    And the leader is killed
    Then the response has cause 128 with:
      | TEID        | 801              |
      | TEID Data I | ${A.teid}        |
      | Charging ID | ${A.charging_id} |
    And A can reach the network
    When the SGSN restarts
    And B has a PDP context
    Then A can reach the network

  @29.060-7.3.3
  Scenario: Without a control TEID the one in use stays
    When the SGSN sends an Update PDP Context Request for A with:
      | TEID Control Plane | absent |
    Then the response has cause 128 with:
      | TEID | ${A.sgsn_teid} |

  @29.060-7.3.4 @29.060-8.2
  Scenario Outline: An Update is rejected with its cause
    When the SGSN sends an Update PDP Context Request for A with:
      | <element> | <value> |
    Then the response has cause <cause> with:
      | TEID | <teid> |
    And A can reach the network

    Examples:
      | element     | value           | cause | teid           |
      | TEID        | 12345           | 192   | 0              |
      | NSAPI       | 9               | 192   | 0              |
      | IMSI        | 001019999999999 | 192   | 0              |
      | TEID Data I | absent          | 202   | ${A.sgsn_teid} |

  @29.060-7.3.3 @29.060-7.3.7 @29.060-7.7.81
  Scenario: A direct tunnel goes to the RNC, and back to the SGSN when the RNC has lost it
    When the SGSN sends an Update PDP Context Request for A with:
      | GSN Address for user traffic | ${rnc} |
      | TEID Data I                  | 900    |
      | Direct Tunnel Flags          | 1      |
    Then the response has cause 128
    And A can reach the network
    When the RNC sends an Error Indication for A
    Then the SGSN receives an Update PDP Context Request with:
      | TEID                | ${A.sgsn_teid} |
      | Direct Tunnel Flags | 4              |
    When the operator runs "contexts list"
    Then the output contains " ACTIVE "

  @29.060-7.3.3 @29.060-7.3.4 @29.060-7.6 @cluster
  Scenario: The GGSN re-negotiates the QoS, and a new leader repeats the request
    Given the SGSN does not answer
    When the operator runs "contexts modify ${A.imsi} 5 --downlink 128kbit/s"
    Then the SGSN receives an Update PDP Context Request with:
      | TEID                       | ${A.sgsn_teid}           |
      | NSAPI                      | 5                        |
      | Quality of Service Profile | contains down 128 kbit/s |
    When the leader is killed
    And the SGSN answers with cause 128
    Then the SGSN receives an Update PDP Context Request
    When the operator runs "contexts list"
    Then the output contains "128 kbit/s"

  @29.060-7.3.4
  Scenario: A rejected re-negotiation is aborted
    Given the SGSN answers with cause 199
    When the operator runs "contexts modify ${A.imsi} 5 --downlink 128kbit/s"
    And the SGSN receives an Update PDP Context Request
    And the operator runs "contexts list"
    Then the output contains " ACTIVE "
    And the output contains "8000 kbit/s"

  @29.060-7.3.4
  Scenario: A context that the SGSN calls non-existent is deleted
    Given the SGSN answers with cause 192
    When the operator runs "contexts modify ${A.imsi} 5 --downlink 128kbit/s"
    Then the gateway has 0 contexts
