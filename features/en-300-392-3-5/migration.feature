@isimm
Feature: Migration
  A radio of network A registers in B. a1 is a subscriber of A, and so on.

  Background:
    Given the TETRA networks A, B and C with this configuration:
      """
      C: {tetra: {offer: {services: [speech, point-to-point, class-1, class-2], ss: [1], max_timeslots: 2}}}
      """

  @392-6.5.1 @392-6.5.2.1
  Scenario: With a pre-defined profile that both networks know
    Given B has the profile 5 with:
      | services | [speech, duplex] |
    And A has the subscriber a1 with:
      | profile_sets | [9, 5, 1] |
    When B requests "register" for a1
    Then B sends A a MIGRATION with:
      | SSI                  | 1          |
      | home MNI             | A          |
      | visited MNI          | B          |
      | migration type       | migration  |
      | pre-defined profiles | sets [1 5] |
      | recovery             | 0          |
      | PISN number          | +901002    |
    And A sends B a MIGRATION RESP with:
      | pre-defined profile | sets [5] |
    And B is told "registered" with:
      | status           | registered, migrated |
      | profile_set      | 5                    |
      | profile.services | duplex               |
    And A is told "location" with:
      | itsi    | a1 |
      | network | B  |
    And A shows the subscriber a1 with:
      | status | registered, migrated |
      | pisn   | +901002              |

  @392-6.5.2.2.1 @747-7
  Scenario: Case 2: the whole basic profile is used as it is sent
    Given A has the subscriber a1 with:
      | profile.services      | [speech, duplex, long-interleaving, sds-data-4, advanced-link, unlisted-ss, ip] |
      | profile.msisdn        | +4917012345                                                                     |
      | profile.address       | 10.1.0.7                                                                        |
      | profile.ss            | [{type: 9}]                                                                     |
      | profile.max_timeslots | 4                                                                               |
      | profile.t310_seconds  | 300                                                                             |
      | profile.t301_seconds  | 5                                                                               |
      | profile.groups        | [{gssi: 9001, important: true, class_of_usage: 6}]                              |
    When B requests "register" for a1
    Then A sends B a PROFILE UPDATE with:
      | SS-profile update indicator | not applicable |
    And B sends A a PROFILE UPDATE RESP with:
      | services | absent |
    And A sends B a MIGRATION RESP with:
      | pre-defined profile | 0 |
    And B is told "registered" with:
      | profile.services              | long-interleaving |
      | profile.services              | sds-data-4        |
      | profile.services              | unlisted-ss       |
      | profile.msisdn                | +4917012345       |
      | profile.address               | 10.1.0.7          |
      | profile.ss.type               | 9                 |
      | profile.max_timeslots         | 4                 |
      | profile.t310_seconds          | 300               |
      | profile.t301_seconds          | 5                 |
      | profile.groups.class_of_usage | 6                 |

  @392-6.5.2.2.1
  Scenario: A network that offers less answers with a temporary profile, which home keeps
    Given A has the subscriber a1 with:
      | profile | {services: [speech, duplex, class-1, class-2, class-3], ss: [{type: 1}, {type: 2}], max_timeslots: 4} |
    When a1 registers in C
    Then C sends A a PROFILE UPDATE RESP with:
      | profile status    | 2               |
      | services          | speech, class-2 |
      | maximum timeslots | 2               |
      | SS type           | not 2           |
    And A shows the subscriber a1 with:
      | profile.services              | not duplex |
      | subscription.profile.services | duplex     |

  @392-6.5.2.2.2
  Scenario: Case 3a: SS-migration profiles that could change the decision go before the approval
    Given A has the subscriber a1 with:
      | profile     | {ss: [{type: 1, with_profile: true}, {type: 2, with_profile: true}]} |
      | ss_profiles | [{type: 1, content: AQI=}, {type: 2}]                                |
      | required_ss | [1]                                                                  |
    When C requests "register" for a1
    Then A sends C a PROFILE UPDATE with:
      | SS-profile update indicator | before final approval |
    And A sends C an SS-PROFILE UPDATE with:
      | SS content | 0102 |
    And C sends A an SS-PROFILE UPDATE RESP with:
      | SS type          | 1 |
      | SS not supported | 2 |
    And C is told "registered" with:
      | ss_profiles.content | AQI= |

  @392-6.5.2.2.5
  Scenario: Case 3b: other SS-migration profiles follow the approval
    Given A has the subscriber a1 with:
      | profile     | {ss: [{type: 1, with_profile: true}]} |
      | ss_profiles | [{type: 1, content: AQI=}]            |
    And each SS-PROFILE UPDATE from A to B is lost
    When B requests "register" for a1
    Then B is told "registered" with:
      | ss_profiles.type | absent |
    When nothing more is lost
    Then B is told "profile" with:
      | ss_profiles.content | AQI= |

  @392-6.5.2.1 @392-8.4
  Scenario: From A to B to C and home, each time removed from the network before
    Given A has the subscriber a1
    And a1 has registered in A
    When a1 registers in B
    Then A is told "removed" with:
      | network | B |
    When a1 registers in C
    Then A sends B a REMOVE SUBS
    And B sends A a REMOVE SUBS RESP
    And B is told "removed" with:
      | calls | clear |
    When a1 registers in A
    Then C is told "removed"
    And A shows the subscriber a1 with:
      | network | A |
    And the networks agree

  @392-6.5.1
  Scenario: A radio that is registered already is accepted without the ISI, and a repeated request has no effect
    Given A has the subscriber a1
    And a1 has registered in B
    And B sends A a MIGRATION
    When a1 registers in B
    And the request is repeated
    Then B is not told "registered"
    And B sends A no MIGRATION

  @392-6.5.2.1.2.1 @392-6.6.2
  Scenario: Of two competing migrations the newer is kept, whichever comes first
    Given A has the subscriber a1
    When a1 registers in C with:
      | age | 60 |
    And B requests "register" for a1 with:
      | age | 120 |
    Then A sends B a MIGRATION REJ with:
      | cause | too-old-age-stamp |
    And B is told "rejected" with:
      | cause | too-old-age-stamp |
    And A shows the subscriber a1 with:
      | network | C |
    When a1 registers in B with:
      | age | 20 |
    Then C is told "removed"
    And the networks agree

  @392-6.6 @392-6.6.2
  Scenario Outline: Home rejects a migration, and it is invoked <times> in all: <cause>
    Given A has the subscriber a1 with:
      | <field> | <value>              |
      | profile | {services: [duplex]} |
    And A has the subscriber a3 with:
      | profile_sets | [7] |
    When C requests "register" for <radio>
    Then C is told "rejected" with:
      | cause | <cause> |
    And A sends C <times> MIGRATION REJ with:
      | cause | <cause> |
    And A sends C no MIGRATION REJ
    And C shows no radio <radio>

    Examples:
      | radio | field        | value    | cause                 | times |
      | a2    | roaming      | full     | unknown-subscriber    | 1     |
      | a1    | networks.C   | none     | migration-not-allowed | 1     |
      | a1    | required     | [duplex] | profile-rejected      | 1     |
      | a1    | authenticate | true     | authentication-failed | 1     |
      | a3    | roaming      | full     | unknown-profile-set   | 3     |

  @392-6.6 @392-8.6
  Scenario: A rejected migration ends the registration elsewhere only if the radio was reliably identified
    Given A has the subscriber a1 with:
      | profile  | {services: [duplex]} |
      | required | [duplex]             |
    And A has the keys of a1
    And a1 has registered in B
    When C requests "register" for a1
    Then C is told "rejected"
    And A sends B no REMOVE SUBS
    When C requests "register" for a1 with:
      | authenticate | true |
    And C is told "challenge"
    And a1 answers the challenge in C
    Then B is told "removed"
    And A shows the subscriber a1 with:
      | status | de-registered, migration rejected |

  @392-6.5.2.1.1 @392-8.4
  Scenario: The previous visited network is told where to restore the radio's calls
    Given A has the subscriber a1
    And a1 has registered in B
    When a1 registers in C with:
      | call_restoration | true |
    Then A sends C a MIGRATION RESP with:
      | migration type | migration with call restoration |
    And B is told "removed" with:
      | calls   | restore |
      | network | C       |
      | pisn    | +901003 |
