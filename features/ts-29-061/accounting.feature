@gi @RFC-2866
Feature: RADIUS accounting, and servers that are silent
  Acct-Status-Type is 1 for Start, 3 for Interim-Update and 2 for Stop.

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - name: isp
          ipv4_pool: 10.64.0.0/24
          radius: {servers: 192.0.2.1, accounting_servers: 192.0.2.1, secret: open-sesame, timeout: 500ms, tries: 4, interim: 500ms, max_waiting_stops: 1}
        - {name: open, ipv4_pool: 10.65.0.0/24}
      """

  Scenario: Start, Interim-Update and Stop carry the totals and the server's Class
    Given the server answers each Access-Request with an Access-Accept with:
      | Class     | gold       |
      | User-Name | customer-7 |
    And the server answers each Accounting-Request with an Accounting-Response
    When A has a PDP context
    Then the server receives an Accounting-Request with:
      | Acct-Status-Type  | 1                |
      | Acct-Session-Id   | ${A.session}     |
      | User-Name         | customer-7       |
      | Class             | gold             |
      | Framed-IP-Address | ${A.ipv4}        |
      | 3GPP-Charging-Id  | ${A.charging_id} |
    When A sends 2 packets
    Then the server receives an Accounting-Request with:
      | Acct-Status-Type  | 3   |
      | Acct-Input-Octets | 200 |
    When the network sends a packet to A
    And A receives a packet
    And the SGSN sends a Delete PDP Context Request for A
    Then the server receives an Accounting-Request with:
      | Acct-Status-Type            | 2   |
      | Acct-Input-Octets           | 200 |
      | Acct-Input-Gigawords        | 0   |
      | Acct-Output-Packets         | 1   |
      | Acct-Terminate-Cause        | 1   |
      | 3GPP-Session-Stop-Indicator | ff  |
    And the charging records of A show:
      | uplink_octets | 200 |

  @cluster
  Scenario: Requests are kept until they are acknowledged, and the Stop follows the Start
    Given the server answers each Access-Request with an Access-Accept
    And A has a PDP context
    And the SGSN sends a Delete PDP Context Request for A
    And the response has cause 128
    And the charging records of A show:
      | kind | final |
    And the server receives no Accounting-Request with:
      | Acct-Status-Type | 2 |
    When the leader is killed
    And the server answers each Accounting-Request with an Accounting-Response
    Then the server receives an Accounting-Request with:
      | Acct-Status-Type | 2 |

  Scenario: While too many Stops wait, activations are refused
    Given the server answers each Access-Request with an Access-Accept
    And A has a PDP context
    And the server receives an Accounting-Request
    And the server sends an Accounting-Response
    When the SGSN sends a Delete PDP Context Request for A
    And the server receives an Accounting-Request with:
      | Acct-Status-Type | 2 |
    And the SGSN sends a Create PDP Context Request for B
    Then the response has cause 199
    When the server answers each Accounting-Request with an Accounting-Response
    Then B has a PDP context

  @29.061-11.2.1.2 @RFC-2865
  Scenario: A silent server delays no other APN, and its late answer makes no context
    Given the SGSN sends a Create PDP Context Request for A
    And the server receives an Access-Request
    And B has a PDP context with:
      | Access Point Name | open |
    When the SGSN sends a Create PDP Context Request for C
    Then the response has cause 199
    When the server sends an Access-Accept
    Then the server receives no Accounting-Request
    And the gateway has 1 context
