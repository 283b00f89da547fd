@gtp
Feature: Network-requested PDP context activation
  TS 29.060 7.3.8 to 7.3.11. The gateway has no HLR to ask, so the subscriber's
  SGSN is configured.

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      gn: {t3_response: 200ms, n3_requests: 10}
      apns:
        - name: internet
          ipv4_pool: 10.64.0.0/24
          static: [{imsi: "001010000000001", ipv4: 10.64.0.77, sgsn: "${sgsn}"}]
      """

  @29.060-7.3.8 @29.060-7.3.9
  Scenario: A T-PDU for a static address without a context causes a notification, and is delivered
    Given the SGSN answers with cause 128
    When the network sends 3 packets with:
      | destination | 10.64.0.77 |
    Then the SGSN receives a PDU Notification Request with:
      | IMSI              | ${A.imsi}       |
      | End User Address  | IPv4 10.64.0.77 |
      | Access Point Name | internet        |
      | GSN Address       | ${gn}           |
    When A has a PDP context
    Then A receives 3 packets

  @29.060-7.3.8 @cluster
  Scenario: A new leader repeats the notification
    Given the SGSN does not answer
    When the network sends a packet with:
      | destination | 10.64.0.77 |
    And the SGSN receives a PDU Notification Request
    And the leader is killed
    Then the SGSN receives 3 PDU Notification Requests

  @29.060-7.3.9
  Scenario: After a rejection further T-PDUs are rejected, and the SGSN is left alone
    Given the SGSN answers with cause 195
    When the network sends a packet with:
      | destination | 10.64.0.77 |
    And the SGSN receives a PDU Notification Request
    And 500ms passes
    And the network sends a packet with:
      | destination | 10.64.0.77 |
    Then the network receives a packet with:
      | ICMP type | 3 |

  @29.060-7.3.10 @29.060-7.3.11
  Scenario: The mobile refuses
    Given the SGSN answers with cause 128
    When the network sends a packet with:
      | destination | 10.64.0.77 |
    And the SGSN receives a PDU Notification Request with:
      | IMSI | ${A.imsi} |
    And the SGSN sends a PDU Notification Reject Request for A
    Then the response has cause 128 with:
      | TEID | ${A.sgsn_teid} |
    When the network sends a packet with:
      | destination | 10.64.0.77 |
    Then the network receives a packet with:
      | ICMP type | 3 |
