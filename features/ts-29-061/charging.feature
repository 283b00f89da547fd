@gtp @charging @29.061-11.4
Feature: Charging
  TS 29.061 11.4. Packets have 100 octets.

  Scenario: Interim records and a final one hold the octets and packets each way
    Given a gateway of 1 node with this configuration:
      """
      charging: {checkpoint: 100ms, interim: 300ms}
      """
    And A has a PDP context
    When A sends 10 packets
    And the network receives 10 packets
    Then the charging records of A show:
      | kind           | interim |
      | uplink_packets | 10      |
    When the network sends 7 packets to A
    And A receives 7 packets
    And the SGSN sends a Delete PDP Context Request for A
    Then the charging records of A show:
      | kind             | final          |
      | reason           | normal_release |
      | imsi             | ${A.imsi}      |
      | uplink_octets    | 1000           |
      | downlink_octets  | 700            |
      | downlink_packets | 7              |

  Scenario Outline: Source/destination pairs are logged to the accuracy that the operator defines
    Given a gateway of 1 node with this configuration:
      """
      charging: {accuracy: <accuracy>}
      """
    And A has a PDP context
    And B has a PDP context
    When A sends 2 packets
    And A sends 3 packets with:
      | destination | 192.0.2.2 |
    And A sends 4 packets with:
      | destination | 172.16.0.1 |
    And A sends a packet to B
    And B receives a packet
    And the SGSN sends a Delete PDP Context Request for A
    Then the charging records of A show:
      | uplink_packets               | 10      |
      | uplink_packets with <first>  | <count> |
      | uplink_packets with <second> | 4       |
      | uplink_packets with <third>  | 1       |

    Examples:
      | accuracy        | first        | count | second        | third        |
      | address_pair    | 192.0.2.2    | 3     | 172.16.0.1    | 10.64.0.2    |
      | subnet          | 192.0.2.0/24 | 5     | 172.16.0.0/24 | 10.64.0.0/24 |
      | connection_type | external     | 5     | corporate     | mobile       |

  Scenario: A change of SGSN begins a new record, and a replaced context gets its final one
    Given a gateway of 1 node with this configuration:
      """
      charging: {}
      """
    And A has a PDP context
    When the new SGSN sends an Update PDP Context Request for A
    And the response has cause 128
    And B has a PDP context with:
      | IMSI | ${A.imsi} |
    Then the charging records of A show:
      | reason   | sgsn_change |
      | reason   | replaced    |
      | sgsn     | ${sgsn2}    |
      | sequence | 2           |

  @cluster
  Scenario: A planned handover loses no usage
    Given a gateway of 3 nodes with this configuration:
      """
      charging: {checkpoint: 1h}
      """
    And A has a PDP context
    And A sends 10 packets
    And the network receives 10 packets
    When the leader is stopped
    And A sends 5 packets
    And the network receives 5 packets
    And the SGSN sends a Delete PDP Context Request for A
    Then the charging records of A show:
      | kind           | final |
      | uplink_packets | 15    |

  @cluster
  Scenario: A crash keeps the usage up to the last checkpoint, and counts nothing twice
    Given a gateway of 3 nodes with this configuration:
      """
      charging: {checkpoint: 100ms, interim: 200ms}
      """
    And A has a PDP context
    And A sends 10 packets
    And the charging records of A show:
      | uplink_packets | 10 |
    When the SGSN sends a Delete PDP Context Request for A
    And the leader is killed
    And all faults are healed
    Then the charging records of A show:
      | kind           | final |
      | uplink_packets | 10    |

  @cluster
  Scenario: A record is replicated until it is written
    Given a gateway of 3 nodes with this configuration:
      """
      charging: {checkpoint: 100ms}
      """
    And A has a PDP context
    And the SGSN sends a Delete PDP Context Request for A
    And the response has cause 128
    When every node is killed
    And all faults are healed
    Then the charging records of A show:
      | kind | final |
