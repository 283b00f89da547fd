@isimm @392-1-recovery
Feature: Database recovery
  A gateway is restored from a backup, and has missed what came after it.

  Scenario Outline: <network> is restored, and recovers as the <role> network
    Given the TETRA networks A and B
    And A has the subscriber a1
    And A has the subscriber a2
    And A has the group ga1
    And A has the group ga2
    And a1 has registered in B with:
      | age | 100 |
    And B requests "attach" for a1 with:
      | gtsi | ga1 |
    And B is told "attached"
    And the gateway is that of <network>
    And the operator runs "cluster backup ${dir}/backup"
    And B requests "power-off" for a1
    And a2 has registered in B
    And B requests "attach" for a2 with:
      | gtsi | ga2 |
    And B is told "attached"
    And the networks agree
    When gw1 is wiped
    And the operator runs "cluster restore ${dir}/backup" on gw1
    And all faults are healed
    And <network> requests "recover" with:
      | network | <peer> |
      | as_home | <home> |
    Then <network> sends <peer> a <kind> RECOVERY
    And <peer> sends <network> a <kind> RECOVERY COMPLETED
    And <network> is told "recovered"
    When <network> requests "recover" with:
      | network | <peer> |
      | as_home | <home> |
      | groups  | true   |
    Then <network> is told "recovered"
    And A shows the subscriber a2 with:
      | network | <a2> |
    And A shows the group ga2 with:
      | attached.network | <a2> |
    And A shows the subscriber a1 with:
      | network | <a1> |

    Examples:
      | network | peer | role    | home  | kind | a1     | a2     |
      | A       | B    | home    | true  | HMM  | absent | B      |
      | B       | A    | visited | false | VMM  | absent | absent |
