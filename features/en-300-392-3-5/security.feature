@isimm
Feature: Authentication and over-the-air rekeying
  The algorithms and the exchanges with the radio are those of EN 300 392-7.

  Background:
    Given the TETRA networks A, B and C
    And A has the subscriber a1 with:
      | authenticate | true |
      | networks.C   | none |

  @392-1-authentication
  Scenario: A radio is challenged before it migrates
    Given A has the keys of a1
    When B requests "register" for a1 with:
      | authenticate | true |
    Then B sends A an AUTHENTICATION DEMAND
    And B is told "challenge"
    When a1 answers the challenge in B
    Then B is told "authenticated" with:
      | proven | subscriber |
    And the radio derives the same keys
    And B is told "registered"
    And A is told "report" with:
      | proven | subscriber |
    And A shows the subscriber a1 with:
      | has_keys | true |

  @392-1-authentication @392-8.6
  Scenario: A wrong answer ends the migration before home hears of it
    Given A has the keys of a1
    When B requests "register" for a1 with:
      | authenticate | true |
    And B is told "challenge"
    And a1 answers the challenge in B wrongly
    Then B is told "rejected" with:
      | cause | authentication-failed |
    And A is told "report" with:
      | cause | authentication-failed |
    And B sends A no MIGRATION

  @392-1-authentication
  Scenario: Mutual authentication, begun by either, with session keys that stay valid
    Given A has the keys of a1 with:
      | valid_hours | 2 |
    When B requests "authenticate" for a1
    And B is told "challenge"
    And a1 answers the challenge in B and challenges in return
    Then B is told "authenticated" with:
      | proven | both |
    And the radio derives the same keys
    When B requests "authenticate" for a1 with:
      | rand2  | 0102030405060708090a |
      | mutual | true                 |
    And B is told "challenge" with:
      | res2 | not absent |
    And a1 answers the challenge in B
    Then B is told "authenticated" with:
      | proven | both |
    And the radio derives the same keys
    And B sends A an AUTHENTICATION RESULT with:
      | visited MNI | B |
    And B sends A an AUTHENTICATION DEMAND
    And B sends A no AUTHENTICATION DEMAND

  @392-1-authentication
  Scenario: The radio authenticates its home, which has only session keys from the operator
    Given A has the keys of a1 with:
      | k       | 00000000000000000000000000000000                                                                             |
      | session | {rs: 565a72d63cceed0b6f30, ks: 77bc47f65c87c1e749b74fdea6b54661, ks_prime: fcfaf45592dfc65d8a1f5c45dca293da} |
    When B requests "authenticate" for a1 with:
      | rand2 | 0102030405060708090a |
    Then B is told "authenticated" with:
      | proven | swmi                 |
      | rs     | 565a72d63cceed0b6f30 |
    And the radio derives the same keys

  @392-1-authentication
  Scenario: There are no session keys without keys, nor for a network where the subscriber may not go
    When B requests "authenticate" for a1
    Then B is told "rejected" with:
      | cause | unknown-subscriber |
    When A has the keys of a1
    And C requests "authenticate" for a1
    Then C is told "rejected" with:
      | cause | unknown-swmi |

  @392-1-otar
  Scenario: The visited network seals an SCK of its own, and home delivers one that the visited network cannot read
    Given A has the subscriber a2
    And A has the keys of a2 with:
      | scks | [{number: 32, version: 7, key: aa112233445566778899}] |
    And a2 has registered in B
    When B requests "generate-sck" for a2 with:
      | scks | [{number: 3, version: 515, key: bb112233445566778899}] |
    Then A sends B an OTAR-PARAM PROVIDE
    And B is told "sealed-scks"
    And the radio derives the same keys
    And the output contains "SCK 3 is bb112233445566778899"
    When B requests "sck-result" for a2 with:
      | results | [{number: 3, result: 1}] |
    Then A is told "report" with:
      | cause | assignment-failed |
    When B requests "deliver-sck" for a2 with:
      | sck_numbers | [32] |
    Then B is told "sealed-scks"
    And the radio derives the same keys
    And the output contains "SCK 32 is aa112233445566778899"
    When B requests "sck-result" for a2 with:
      | results | [{number: 32}] |
    Then A is told "report" with:
      | results.number | 32 |
    When B requests "deliver-sck" for a2 with:
      | sck_numbers | [5] |
    Then B is told "rejected" with:
      | cause | wrong-key-number |
