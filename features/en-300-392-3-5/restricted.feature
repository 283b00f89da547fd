@isimm
Feature: Restricted migration
  The radio may only make and receive emergency calls.

  Background:
    Given the TETRA networks A, B and C with this configuration:
      """
      A: {tetra: {offer: {services: [speech]}}}
      B: {peers: {A: {visitors: restricted}}}
      C: {tetra: {offer: {restricted_migration: false}}}
      """

  @392-7.5.1 @392-7.5.2
  Scenario: Case 1: the visited network allows no more
    Given A has the subscriber a1 with:
      | profile | {services: [speech]} |
    When B requests "register" for a1
    Then B sends A a MIGRATION with:
      | migration type | restricted migration |
    And B is told "registered" with:
      | status           | registered, restricted migration |
      | profile.services | absent                           |
    And A shows the subscriber a1 with:
      | status | registered, restricted migration |

  @392-7.5.1 @392-7.6
  Scenario: Case 2: home allows no more, if the visited network supports that
    Given B has the subscriber b1 with:
      | roaming | restricted |
    When A requests "register" for b1
    Then B sends A a MIGRATION RESP with:
      | migration type | restricted migration |
    When C requests "register" for b1
    Then C is told "rejected" with:
      | cause | migration-not-allowed |

  @392-7.5.1
  Scenario: Case 3: the temporary profile lacks what home requires
    Given B has the subscriber b1 with:
      | profile             | {services: [speech, duplex]} |
      | required            | [duplex]                     |
      | restricted_fallback | true                         |
    When A requests "register" for b1
    Then A sends B a PROFILE UPDATE RESP with:
      | services | speech |
    And A is told "registered" with:
      | status | registered, restricted migration |

  @392-7.6
  Scenario: A rejected restricted migration is re-invoked two times, whatever the cause
    Given A has the subscriber a1 with:
      | roaming | none |
    When B requests "register" for a1
    Then B is told "rejected"
    And A sends B 3 MIGRATION REJ with:
      | cause | migration-not-allowed |

  @392-7.6
  Scenario: A home that does not support restricted migration says so
    Given C has the subscriber c1 with:
      | roaming | restricted |
    When A requests "register" for c1
    Then A is told "rejected" with:
      | cause | service-not-supported |

  @392-7.5.2 @392-8.4
  Scenario: Only emergency calls are restored
    Given A has the subscriber a1
    And a1 has registered in C
    When a1 registers in B with:
      | call_restoration | true |
    Then C is told "removed" with:
      | calls | restore-emergency |
