@border @29.061-15
Feature: Roaming partners
  The SGSN is the operator's own. The new SGSN is the partner north's, and the RNC plays an SGSN of south.

  Background:
    Given a gateway of 1 node with this configuration:
      """
      gn: {sgsn_networks: "${sgsn}/32", plmns: 001-01}
      charging: {checkpoint: 100ms}
      apns:
        - {name: internet, ipv4_pool: 10.64.0.0/24}
        - {name: corp, ipv4_pool: 10.65.0.0/24}
      partners:
        - {name: north, plmns: 901-01, signalling_networks: "${sgsn2}/32", apns: internet, sgsn_change_from: home}
        - {name: south, plmns: 901-02, signalling_networks: "${rnc}/32", apns: internet, requests_per_second: 8}
      """

  Scenario: A partner activates only the subscribers, APNs and addresses that it is allowed
    When the new SGSN sends a Create PDP Context Request for A with:
      | Element 3 | 09f110 0001 01 |
    Then the response has cause 128
    And A can reach the network
    When the new SGSN sends a Create PDP Context Request for B with:
      | IMSI | 901010000000001 |
    Then the response has cause 128
    When the new SGSN sends a Create PDP Context Request for C with:
      | IMSI | 901020000000001 |
    Then the response has cause 222
    When the new SGSN sends a Create PDP Context Request for C with:
      | Access Point Name | corp |
    Then the response has cause 222
    When the new SGSN sends a Create PDP Context Request for C with:
      | Element 3 | 09f120 0001 01 |
    Then the response has cause 203
    When the new SGSN sends a Create PDP Context Request for C with:
      | GSN Address for user traffic | ${host} |
    Then the response has cause 201
    When the new SGSN sends an Update PDP Context Request for A with:
      | GSN Address for user traffic | ${rnc} |
    Then the response has cause 201
    And the gateway has 2 contexts

  Scenario: A partner cannot change, replace or delete another's context, nor restart its SGSN
    Given the new SGSN sends a Create PDP Context Request for A
    And the response has cause 128
    When the RNC sends an Update PDP Context Request for A
    Then the response has cause 192
    When the RNC sends a Delete PDP Context Request for A
    Then the response has cause 192 with:
      | TEID | 0 |
    When the RNC sends a Create PDP Context Request for A
    Then the response has cause 222
    When the RNC sends a Create PDP Context Request for B beside A
    Then the response has cause 192
    When the RNC sends a Create PDP Context Request for C with:
      | GSN Address | ${sgsn2} |
      | Recovery    | 99       |
    Then the response has cause 201
    And A can reach the network
    And the gateway has counted "border_foreign_context"

  @29.061-15.3
  Scenario: A permitted SGSN change moves a context, and its usage is then the partner's
    Given A has a PDP context
    And A sends 2 packets
    And the network receives 2 packets
    And 500ms passes
    When the new SGSN sends a Delete PDP Context Request for A
    Then the response has cause 192
    When the new SGSN sends an Update PDP Context Request for A
    Then the response has cause 128
    When A sends 3 packets
    And the network sends a packet to A
    Then the network receives 3 packets
    And A receives a packet
    When the new SGSN sends a Delete PDP Context Request for A
    And the operator runs "status"
    Then the output contains "north    0            300        100"

  Scenario: A partner's flood is shed, and the others are served
    When the RNC sends 200 Echo Requests
    Then the gateway has counted "border_over_rate"
    And the new SGSN sends a Create PDP Context Request for A
    And the response has cause 128
