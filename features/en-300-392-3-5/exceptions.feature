@isimm
Feature: Exceptional procedures, and peers that misbehave
  A network of no nodes is a stand-in: the scenario says what it sends.

  @392-6.6
  Scenario Outline: A migration is re-invoked up to two times after: <cause>
    Given the TETRA networks A and B with this configuration:
      """
      A: {nodes: 0}
      """
    When B requests "register" for a1
    And B sends A a MIGRATION
    And the lab, as A, sends B a MIGRATION REJ with:
      | cause | <cause> |
    And B sends A a MIGRATION
    And the lab, as A, sends B a MIGRATION REJ with:
      | cause | <cause> |
    And B sends A a MIGRATION
    And the lab, as A, sends B a MIGRATION REJ with:
      | cause | <cause> |
    Then B is told "rejected" with:
      | cause | <cause> |
    And B sends A no MIGRATION

    Examples:
      | cause           |
      | unknown-error   |
      | temporary-error |

  @392-6.6
  Scenario: A radio does not wait for ever, and home's approval is withdrawn
    Given the TETRA networks A and B with this configuration:
      """
      B: {tetra: {timeout: 1s}}
      """
    And A has the subscriber a1
    And each MIGRATION RESP from A to B is lost
    When B requests "register" for a1
    Then B is told "rejected" with:
      | cause | temporary-error |
    And B sends A a MIGRATION REJ
    And A sends B a MIGRATION REJ RESP
    And the networks agree

  @392-6.6
  Scenario: Home gives up on a profile that is never acknowledged, and the re-invocation succeeds
    Given the TETRA networks A and B with this configuration:
      """
      A: {tetra: {timeout: 1s}}
      """
    And A has the subscriber a1 with:
      | profile | {services: [speech]} |
    And each PROFILE UPDATE RESP from B to A is lost
    When B requests "register" for a1
    Then A sends B a MIGRATION REJ with:
      | cause | temporary-error |
    When nothing more is lost
    Then B is told "registered"

  @392-6.6.1
  Scenario Outline: After a rejected profile, home falls back on a pre-defined one if it can
    Given the TETRA networks A and B with this configuration:
      """
      B: {nodes: 0}
      """
    And A has the subscriber a1 with:
      | profile | {services: [speech]} |
    When the lab, as B, sends A a MIGRATION with:
      | SSI             | 1      |
      | home            | A      |
      | visited         | B      |
      | sets            | <sets> |
      | profileExchange | true   |
    And A sends B a PROFILE UPDATE
    And the lab, as B, sends A a PROFILE REJ with:
      | cause | profile-reception-failed |
    Then A sends B a <answer> with:
      | <field> | <value> |

    Examples:
      | sets | answer         | field               | value            |
      | 1    | MIGRATION RESP | pre-defined profile | sets [1]         |
      | 2    | MIGRATION REJ  | cause               | profile-rejected |

  @392-6.6.1 @392-7.6.1
  Scenario: The visited network rejects profiles that it cannot use, and de-registers after an approval that it cannot
    Given the TETRA networks A and B with this configuration:
      """
      A: {nodes: 0}
      """
    When B requests "register" for a1
    And B sends A a MIGRATION
    And the lab, as A, sends B a PROFILE UPDATE
    Then B sends A a PROFILE REJ with:
      | cause | profile-reception-failed |
    When the lab, as A, sends B a MIGRATION RESP with:
      | sets | 64 |
    Then B is told "rejected" with:
      | cause | unknown-profile-set |
    And B sends A a DE-REGISTRATION
    When B requests "register" for a2
    And B sends A a MIGRATION
    And the lab, as A, sends B a PROFILE UPDATE with:
      | profile  | {ss: [{type: 3}]} |
      | SSTiming | 1                 |
    And B sends A a PROFILE UPDATE RESP
    And the lab, as A, sends B an SS-PROFILE UPDATE with:
      | SS | [{type: 3}] |
    Then B sends A an SS-PROFILE REJ with:
      | cause | ss-profile-not-applicable |

  @392-4.4 @392-6.5.1
  Scenario: A network takes no visitors that it has not agreed to, and exchanges no profiles unless it can
    Given the TETRA networks A, B and C with this configuration:
      """
      B: {peers: {C: {visitors: none}}, tetra: {offer: {profile_exchange: false}}}
      """
    And A has the subscriber a1 with:
      | profile | {services: [speech]} |
    When B requests "register" for c1
    And B requests "register" with:
      | itsi | 262-1-1 |
    And a1 registers in B
    Then B is told "rejected" with:
      | cause | migration-not-allowed |
    And B is told "rejected" with:
      | cause | unknown-swmi |
    And A sends B no PROFILE UPDATE

  @392-5.2
  Scenario: A peer speaks only for its own subscribers and visitors
    Given the TETRA networks A, B and C
    And A has the subscriber a1
    And A has the keys of a1
    And a1 has registered in B
    When the lab, as C, sends A a MIGRATION with:
      | SSI     | 1 |
      | home    | A |
      | visited | B |
    Then A sends C a MIGRATION REJ with:
      | cause | unknown-swmi |
    When the lab, as C, sends B a REMOVE SUBS with:
      | home    | A    |
      | visited | B    |
      | forced  | true |
    Then B sends C a REMOVE REJ with:
      | cause | unknown-swmi |
    When the lab, as C, sends A a DE-REGISTRATION with:
      | home    | A |
      | visited | C |
    Then A sends C a DE-REG REJ with:
      | cause | too-old-age-stamp |
    When the lab, as C, sends A an OTAR-PARAM DEMAND with:
      | home    | A |
      | visited | C |
    Then A sends C an OTAR-PARAM REJ with:
      | cause | not-reachable |
    And B shows the radio a1
    And the networks agree

  @392-6.6.2
  Scenario: A malformed PDU is rejected, and changes nothing
    Given the TETRA networks A and B
    And A has the subscriber a1
    When the lab, as B, sends A the octets 3401c000000784
    Then A sends B a MIGRATION REJ with:
      | invoke id | 112           |
      | cause     | unknown-error |
    When the lab, as B, sends A the octets fc
    Then the gateway has counted "malformed"
    And A shows the subscriber a1 with:
      | status | de-registered |

  @392-4.4
  Scenario: What is provisioned is checked
    Given the TETRA networks A and B
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    Then A refuses the subscriber b1
    And the output contains "not of this network"
    And A refuses the subscriber a2 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And the output contains "another subscriber has this address"
    And A refuses the subscriber a2 with:
      | profile | {t310_seconds: 31} |
    And A refuses the profile 17
    And A refuses the keys of a9
    And A shows no subscriber a2
