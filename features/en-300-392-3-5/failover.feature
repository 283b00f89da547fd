@isimm @cluster
Feature: Failover in every waiting state
  A lost PDU holds both ends in their state, and then one side's leader dies.

  @392-6.8
  Scenario Outline: A migration in <state>, when the leader of <side> dies
    Given the TETRA networks A and B with this configuration:
      """
      <side>: {nodes: 3}
      """
    And the gateway is that of <side>
    And A has the subscriber a1 with:
      | profile     | {ss: [{type: 1, with_profile: true}]} |
      | ss_profiles | [{type: 1, content: AQI=}]            |
      | required_ss | [1]                                   |
    And each <PDU> from <from> to <to> is lost
    And B requests "register" for a1
    And <from> sends <to> a <PDU>
    When the leader is killed
    And nothing more is lost
    Then B is told "registered" with:
      | ss_profiles.content | AQI= |
    And the networks agree

    Examples:
      | state                   | PDU                    | from | to | side |
      | MIGRATION-REQUESTED     | MIGRATION              | B    | A  | A    |
      | MIGRATION-REQUESTED     | MIGRATION              | B    | A  | B    |
      | WAIT-FOR-PROFILE-ACK    | PROFILE UPDATE RESP    | B    | A  | A    |
      | WAIT-FOR-PROFILE-ACK    | PROFILE UPDATE RESP    | B    | A  | B    |
      | WAIT-FOR-SS-PROFILES    | SS-PROFILE UPDATE      | A    | B  | A    |
      | WAIT-FOR-SS-PROFILES    | SS-PROFILE UPDATE      | A    | B  | B    |
      | WAIT-FOR-SS-PROFILE-ACK | SS-PROFILE UPDATE RESP | B    | A  | A    |
      | WAIT-FOR-SS-PROFILE-ACK | SS-PROFILE UPDATE RESP | B    | A  | B    |
      | WAIT-FOR-MIGRATION-ACK  | MIGRATION RESP         | A    | B  | A    |
      | WAIT-FOR-MIGRATION-ACK  | MIGRATION RESP         | A    | B  | B    |

  @392-6.8 @392-8.7 @392-9.4
  Scenario Outline: A removal, a de-registration and a withdrawn migration wait, and the leader of <side> dies
    Given the TETRA networks A and B with this configuration:
      """
      <side>: {nodes: 3}
      """
    And the gateway is that of <side>
    And A has the subscriber a1
    And A has the subscriber a2
    And A has the subscriber a3
    And a1 has registered in B
    And a2 has registered in B
    And each MIGRATION RESP from A to B is lost
    And B requests "register" for a3
    And A shows the subscriber a3 with:
      | network | B |
    And each REMOVE SUBS RESP from B to A is lost
    And each DE-REGISTRATION RESP from A to B is lost
    And each MIGRATION REJ RESP from A to B is lost
    And a1 has registered in A
    And B requests "power-off" for a2
    And B requests "power-off" for a3
    And B sends A a REMOVE SUBS RESP
    And A sends B a DE-REGISTRATION RESP
    And A sends B a MIGRATION REJ RESP
    When the leader is killed
    And nothing more is lost
    Then a1 registers in B
    And a2 registers in B
    And a3 registers in B
    And the networks agree

    Examples:
      | side |
      | A    |
      | B    |

  @392-1-attachment @392-1-linking @392-1-authentication @392-1-otar @392-1-recovery @392-1-profile
  Scenario Outline: The other services wait for their answers, and the leader of <side> dies
    Given the TETRA networks A and B with this configuration:
      """
      <side>: {nodes: 3}
      """
    And the gateway is that of <side>
    And A has the subscriber a1 with:
      | profile | {services: [sck-delivery]} |
    And A has the subscriber a2
    And A has the keys of a1 with:
      | scks | [{number: 1, key: aa112233445566778899}] |
    And A has the keys of a2
    And A has the group ga1
    And B has the group gb1
    And a1 has registered in B
    And B sends A a PROFILE UPDATE RESP
    And each GROUP ATTACHMENT RESP from A to B is lost
    And each LINKING RESP from A to B is lost
    And each AUTHENTICATION RESP from A to B is lost
    And each OTAR-KEY PROVIDE from A to B is lost
    And each VMM RECOVERY COMPLETED from A to B is lost
    And each PROFILE UPDATE RESP from B to A is lost
    And B requests "recover" with:
      | network | A    |
      | groups  | true |
    And A sends B a VMM RECOVERY COMPLETED
    And B requests "attach" for a1 with:
      | gtsi | ga1 |
    And B requests "link" for gb1 with:
      | participant | ga1 |
    And B requests "authenticate" for a2
    And B requests "deliver-sck" for a1 with:
      | sck_numbers | [1] |
    And A sends B an OTAR-KEY PROVIDE
    And A has the subscriber a1 with:
      | profile | {services: [duplex]} |
    And A sends B a GROUP ATTACHMENT RESP
    And A sends B a LINKING RESP
    And A sends B an AUTHENTICATION RESP
    And B sends A a PROFILE UPDATE RESP
    When the leader is killed
    And nothing more is lost
    Then B is told "attached"
    And B is told "linked"
    And B is told "challenge"
    And B is told "sealed-scks"
    And B is told "recovered"
    And A shows the subscriber a1 with:
      | profile.services | duplex |
    And the networks agree

    Examples:
      | side |
      | A    |
      | B    |
