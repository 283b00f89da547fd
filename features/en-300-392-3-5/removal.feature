@isimm
Feature: Removal of subscriber information, and de-registration

  Background:
    Given the TETRA networks A, B and C with this configuration:
      """
      C: {tetra: {offer: {call_restoration: false}}}
      """
    And A has the subscriber a1
    And a1 has registered in B with:
      | age | 100 |

  @392-8.4
  Scenario: Deleting a subscriber removes it by force
    When A deletes the subscriber a1
    Then A sends B a REMOVE SUBS with:
      | forced removal | 1 |
    And B is told "removed"
    And A shows no subscriber a1

  @392-8.4
  Scenario: So does withdrawing its right to be there
    When A has the subscriber a1 with:
      | networks.B | restricted |
    Then B is told "removed"
    And the networks agree

  @392-8.4 @392-6.5.2.1.1
  Scenario: Calls are cleared unless every network can restore them
    When a1 registers in C with:
      | call_restoration | true |
    Then B is told "removed" with:
      | calls | clear |

  @392-8.5
  Scenario: A removal is re-invoked until it succeeds, and no return is approved before
    Given each REMOVE SUBS RESP from B to A is lost
    When a1 registers in C
    And A sends B a REMOVE SUBS
    And the lab, as B, sends A a REMOVE REJ with:
      | home  | A             |
      | cause | unknown-error |
    And B is told "removed"
    And B requests "register" for a1
    Then B is not told "registered"
    When nothing more is lost
    Then B is told "registered"
    And the networks agree

  @392-8.5
  Scenario: A removal that is older than the radio's return is rejected, and home learns better
    Given each REMOVE SUBS from A to B is lost
    And a1 has registered in C with:
      | age | 50 |
    And a1 has registered in B
    When nothing more is lost
    Then B sends A a REMOVE REJ with:
      | cause | too-old-age-stamp |
    And B sends A a MIGRATION with:
      | recovery | 1 |
    And C is told "removed"
    And the networks agree

  @392-8.5
  Scenario: A removal of a radio that is not there is acknowledged
    When the lab, as A, sends C a REMOVE SUBS with:
      | SSI     | 1 |
      | home    | A |
      | visited | C |
    Then C sends A a REMOVE SUBS RESP

  @392-9.4
  Scenario Outline: De-registration: <type>
    When B requests "<request>" for a1
    Then B sends A a DE-REGISTRATION with:
      | de-registration type | <type> |
    And A sends B a DE-REGISTRATION RESP
    And A shows the subscriber a1 with:
      | status  | de-registered |
      | network | absent        |
    And B shows no radio a1

    Examples:
      | request      | type                  |
      | power-off    | subscriber initiated  |
      | lost-contact | visited SwMI detected |

  @392-9.5
  Scenario: A de-registration from where the radio no longer is changes nothing
    Given each REMOVE SUBS from A to B is lost
    And a1 has registered in C
    When B requests "power-off" for a1
    Then A sends B a DE-REG REJ
    And A shows the subscriber a1 with:
      | network | C |

  @392-9.4
  Scenario: A radio that is switched on again waits for its de-registration
    Given each DE-REGISTRATION from B to A is lost
    When B requests "power-off" for a1
    And B requests "register" for a1
    Then B keeps repeating its DE-REGISTRATION to A
    When nothing more is lost
    Then B is told "registered"
    And the networks agree

  @392-1-profile
  Scenario: A changed profile follows the radio
    Given A has the subscriber a2 with:
      | profile | {services: [speech]} |
    And a2 has registered in B
    When A has the subscriber a2 with:
      | profile     | {services: [duplex], ss: [{type: 4, with_profile: true}]} |
      | ss_profiles | [{type: 4, content: AQI=}]                                |
    Then B is told "profile" with:
      | profile.services    | duplex |
      | ss_profiles.content | AQI=   |
