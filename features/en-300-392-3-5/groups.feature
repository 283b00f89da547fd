@isimm
Feature: Groups
  ga1 is a group of network A. The procedures are ours.

  Background:
    Given the TETRA networks A, B and C
    And A has the subscriber a1
    And C has the subscriber c1
    And a1 has registered in B
    And c1 has registered in B

  @392-1-attachment @392-8.4
  Scenario: Home approves each attachment, and hears of the last detachment
    Given A has the group ga1
    When B requests "attach" for a1 with:
      | gtsi | ga1 |
    Then B sends A a GROUP ATTACHMENT with:
      | first attachment | 1 |
    And B is told "attached" with:
      | profile_set | 1 |
    When B requests "attach" for c1 with:
      | gtsi | ga1 |
    Then B sends A a GROUP ATTACHMENT with:
      | first attachment | 0 |
      | subscriber MNI   | C |
    And B is told "attached"
    And A shows the group ga1 with:
      | attached.network | B |
    When B requests "detach" for a1 with:
      | gtsi | ga1 |
    Then B is told "detached"
    And B sends A no GROUP DETACHMENT
    When c1 registers in C
    Then B sends A a GROUP DETACHMENT
    And the networks agree

  @392-1-attachment
  Scenario Outline: An attachment is rejected: <cause>
    Given A has the group ga1 with:
      | <field> | <value> |
    When B requests "attach" for <radio> with:
      | gtsi | <group> |
    Then B is told "rejected" with:
      | cause | <cause> |

    Examples:
      | radio | group | field        | value | cause               |
      | a1    | ga2   | roaming      | full  | unknown-group       |
      | a1    | ga1   | roaming      | none  | not-authorised      |
      | c1    | ga1   | members      | [a1]  | subscriber-rejected |
      | a1    | ga1   | profile_sets | [2]   | unknown-profile-set |
      | a2    | ga1   | roaming      | full  | not-registered      |

  @392-1-attachment @392-1-profile
  Scenario: Home attaches a radio, updates the group's profile, and detaches all by deleting the group
    Given A has the group ga1 with:
      | profile | {services: [speech]} |
    When A requests "attach" for c1 with:
      | gtsi    | ga1 |
      | network | B   |
    Then B is told "attached" with:
      | itsi | c1 |
    And B is told "profile" with:
      | gtsi             | ga1    |
      | profile.services | speech |
    When A has the group ga1 with:
      | profile | {services: [broadcast]} |
    Then B is told "profile" with:
      | profile.services | broadcast |
    When A deletes the group ga1
    Then B is told "detached" with:
      | itsi | absent |
    And the networks agree

  @392-1-attachment
  Scenario: Home detaches one radio, and cannot attach one that is not there
    Given A has the group ga1
    And B requests "attach" for a1 with:
      | gtsi | ga1 |
    And B is told "attached"
    When A requests "detach" for a1 with:
      | gtsi    | ga1 |
      | network | B   |
    Then B is told "detached" with:
      | itsi | a1 |
    When A requests "attach" for a1 with:
      | gtsi    | ga1 |
      | network | C   |
    Then A is told "rejected" with:
      | cause | not-reachable |

  @392-1-linking
  Scenario: A group takes part in one link at a time
    Given A has the group ga1
    And B has the group gb1
    And C has the group gc1
    When A requests "link" for ga1 with:
      | participant | gb1 |
    Then A is told "linked"
    And B shows the group gb1 with:
      | controlling | ga1 |
    When C requests "link" for gc1 with:
      | participant | gb1 |
    Then C is told "rejected" with:
      | cause | not-provided |
    When A requests "unlink" for ga1 with:
      | participant | gb1 |
    Then B is told "unlinked"
    And A shows the group ga1 with:
      | participants | absent |
