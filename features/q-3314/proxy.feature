@m9
Feature: The proxy

  @3314-I.1.1 @3314-I.2.1 @3314-6.2
  Scenario: A host attaches, and then moves without troubling the central
    Given these M9 entities:
      """
      P: {role: proxy, central: peer}
      """
    And the peer connects to P
    When alice attaches at P with:
      | persistent | {ipv4: 198.51.100.7} |
      | temporary  | {ipv4: 203.0.113.1}  |
    Then the peer receives an Update-Location-Request with:
      | flags                                     | 192               |
      | User-Name                                 | alice@example.org |
      | Globally-Unique-Address/Framed-IP-Address | 198.51.100.7      |
      | MLM-PE-Contact-Point                      | p.example.org     |
    And the peer receives an Update-Location-Request with:
      | flags | 208 |
    When the peer sends an Update-Location-Answer
    And alice moves at P with:
      | persistent | {ipv4: 198.51.100.7} |
      | temporary  | {ipv4: 203.0.113.2}  |
    And the peer sends a Location-Information-Request with:
      | User-Name | alice@example.org |
    Then the peer receives a Location-Information-Answer with:
      | Second-Globally-Unique-Address/Framed-IP-Address | 203.0.113.2 |
    And the peer receives no Update-Location-Request with:
      | flags | 192 |

  @3314-I.2.1 @3314-I.2.2 @3314-5.3.1
  Scenario: A standby binding becomes the active one at the handover
    Given these M9 entities:
      """
      C: {role: central}
      P: {role: proxy}
      Q: {role: proxy}
      """
    And alice attaches at P with:
      | persistent | {ipv4: 198.51.100.7} |
    When alice stands by at Q with:
      | persistent | {ipv4: 198.51.100.7} |
      | temporary  | {ipv4: 203.0.113.2}  |
    Then Q locates "alice" with:
      | proxy | p.example.org |
    When alice switches at Q
    And alice detaches at P
    Then P locates "198.51.100.7" with:
      | proxy          | q.example.org |
      | temporary.ipv4 | 203.0.113.2   |
    When alice detaches at Q
    Then C cannot locate "alice"

  @3314-I.1.2 @3314-I.2.2
  Scenario: A PDP context is published, follows its SGSN, and ends
    Given these M9 entities:
      """
      C: {role: central}
      P: {role: proxy, config: {apns: [{name: internet, ipv4_pool: 10.64.0.0/24}]}}
      """
    And the gateway is the entity P
    And A has a PDP context
    Then C locates "${A.imsi}" with:
      | persistent.ipv4 | ${A.ipv4} |
      | temporary.ipv4  | ${sgsn}   |
    When the new SGSN sends an Update PDP Context Request for A
    Then the response has cause 128
    And C locates "${A.ipv4}" in internet with:
      | temporary.ipv4 | ${sgsn2} |
    When the new SGSN sends a Delete PDP Context Request for A
    Then C cannot locate "${A.imsi}"

  @3314-I.1.1
  Scenario: A Mobile IP registration is published under its NAI
    Given a gateway of 1 node with this configuration:
      """
      m9: {role: both, host: c.example.org, realm: example.org}
      apns:
        - name: mipv4fa
          foreign_agent: {care_of_address: 10.80.0.1, home_agents: 10.90.0.0/32}
        - name: home
          external_ranges: 10.90.0.0/24
          home_agent: {mobiles: [{home_address: 10.90.0.9, nai: a@example.org, key: 0123456789abcdef}]}
      """
    And A has a PDP context
    When A sends a Registration Request with:
      | NAI | a@example.org |
    Then the gateway locates "a@example.org" with:
      | persistent.ipv4 | 10.90.0.9 |
      | temporary.ipv4  | 10.80.0.1 |

  @3314-I.1.2
  Scenario: A radio that migrates is published by its ITSI
    Given the TETRA networks A and B with this configuration:
      """
      B: {m9: {role: both, host: b.example.org, realm: example.org}}
      """
    And A has the subscriber a1
    And the gateway is that of B
    When a1 registers in B
    Then the gateway locates "901-1-1" with:
      | physical_connection | TETRA 901-2 |
    When a1 registers in A
    Then the gateway cannot locate "901-1-1"

  @3314-6.1
  Scenario: Contexts come and go while the central is down, and it catches up
    Given these M9 entities:
      """
      C: {role: central}
      P: {role: proxy, config: {apns: [{name: internet, ipv4_pool: 10.64.0.0/24}]}}
      """
    And the gateway is the entity P
    And A has a PDP context
    And C locates "${A.imsi}"
    When the gateway is the entity C
    And the leader is killed
    And the gateway is the entity P
    And B has a PDP context
    And the SGSN sends a Delete PDP Context Request for A
    Then the response has cause 128
    And P locates "${B.imsi}"
    When the gateway is the entity C
    And all faults are healed
    Then C locates "${B.imsi}"
    And C cannot locate "${A.imsi}"

  @3314-6.1 @cluster
  Scenario Outline: No acknowledged binding is lost when a leader dies
    Given these M9 entities:
      """
      <entities>
      """
    And the gateway is the entity <role>
    And 100 users begin to attach at P
    When the leader is killed
    Then C has all those users
    And C locates "user0" with:
      | connected | true |

    Examples:
      | role | entities                                         |
      | C    | {C: {role: central, nodes: 3}, P: {role: proxy}} |
      | P    | {C: {role: central}, P: {role: proxy, nodes: 3}} |
