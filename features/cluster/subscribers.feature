@operations
Feature: An operator's commands

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      apns: [{name: corp, ipv4_pool: 10.64.0.0/24, static_ranges: [10.70.0.0/16, "2001:db8:170::/48"]}]
      """

  @29.061-11.3
  Scenario: Subscribers are imported after a dry run, get their addresses, and are exported
    Given the file "list.csv" has:
      """
      Our subscribers, May
      ;;
       IMSI ;APN;IPv4;IPv6
      001010000000001;corp;10.70.0.9;
      ="001010000000002";Corp;;2001:db8:170:2::/64
      """
    When the operator runs "subscribers import ${dir}/list.csv --dry-run"
    Then the output contains "2 subscribers can be imported"
    And the operator cannot run "subscribers show 001010000000001"
    When the operator runs "subscribers import ${dir}/list.csv" on gw2
    And the leader is killed
    And all faults are healed
    And the SGSN sends a Create PDP Context Request for A
    Then the response has cause 128 with:
      | End User Address | IPv4 10.70.0.9 |
    When the SGSN sends a Create PDP Context Request for B with:
      | End User Address | IPv4 10.70.0.9 |
    Then the response has cause 220
    When the operator runs "subscribers export"
    Then the output contains "001010000000002,corp,,2001:db8:170:2::/64"
    When the operator runs "subscribers delete 001010000000002.corp"
    Then the operator cannot run "subscribers show 001010000000002"

  Scenario: One bad row keeps all from being imported, and each is named
    Given the file "list.csv" has:
      """
      imsi,apn,ipv4
      001010000000001,corp,10.70.0.9
      1.01E+12,corp,10.70.0.10
      1010000000003,corp,10.70.0.11
      001010000000004,corp,10.70.0.9
      001010000000005,corp,10.64.0.9
      """
    When the operator cannot run "subscribers import ${dir}/list.csv"
    Then the output contains "line 3: a spreadsheet has made a number of the IMSI"
    And the output contains "line 4: the IMSI 1010000000003 is short"
    And the output contains "line 5: line 2 has the same address"
    And the output contains "line 6: 10.64.0.9 is not in the APN's static_ranges"
    And the operator cannot run "subscribers show 001010000000001"

  Scenario: Contexts are searched and paged, and an SGSN's are ended
    Given A has a PDP context
    And B has a PDP context
    And the new SGSN sends a Create PDP Context Request for C
    And the response has cause 128
    When the operator runs "contexts list --limit 1"
    Then the output contains "add --after ${A.imsi}.5"
    When the operator runs "contexts list --limit 1 --after ${A.imsi}.5"
    Then the output contains "${B.imsi}  5"
    When the operator runs "contexts list --limit 1 --address ${B.ipv4}"
    Then the output contains "${B.imsi}  5"
    When the operator runs "contexts list --limit 1 --apn corp --sgsn ${sgsn2}"
    Then the output contains "${C.imsi}  5"
    When the operator runs "contexts show ${C.imsi}"
    Then the output contains ""msisdn": "999000003""
    When the operator runs "peers show ${sgsn}"
    Then the output contains ""contexts": 2"
    When the operator runs "peers end ${sgsn}"
    Then the SGSN receives 2 Delete PDP Context Requests
    And the gateway has 1 context
