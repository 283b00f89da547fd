@gtp
Feature: The user plane
  TS 29.060 6, 7.3.7 and 9. The packet in the raw G-PDUs is UDP from 10.64.0.1,
  the first address of the pool, to 192.0.2.1.

  @29.060-6 @29.060-6.1 @29.060-9.3
  Scenario Outline: Any of the flags E, S and PN adds four octets, and only E begins a chain
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends "<header> 4500001c000000004011ae8f0a400001c0000201 9c409c4000080000" on the user plane
    Then the network receives a packet with:
      | source | 10.64.0.1 |
      | size   | 28        |

    Examples:
      | flags                     | header                                              |
      | none                      | 30ff 001c ${A.teid_hex}                             |
      | S, and a stray next type  | 32ff 0020 ${A.teid_hex} 0001 00c0                   |
      | PN                        | 31ff 0020 ${A.teid_hex} 0000 0700                   |
      | E, with a PDCP PDU number | 34ff 0024 ${A.teid_hex} 0000 00c0 01000100          |
      | E, with a chain of two    | 36ff 0028 ${A.teid_hex} 0001 0020 010000c0 01000100 |

  @29.060-6 @29.060-7.2.4
  Scenario: An extension header that must be understood and is not causes a notification
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends "34ff 0024 ${A.teid_hex} 0000 00ff 01000100 4500001c000000004011ae8f0a400001c0000201 9c409c4000080000" on the user plane
    Then the SGSN receives a Supported Extension Headers Notification with:
      | Extension Header Type List | 82c0 |
    And the network receives no packet

  @29.060-9.1.1
  Scenario Outline: Sequence numbers are optional, and start at 0
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24, sequence_numbers: <setting>}]
      """
    And A has a PDP context
    When the network sends 2 packets to A
    Then A receives a packet with:
      | sequence number | <first> |
    And A receives a packet with:
      | sequence number | <second> |

    Examples:
      | setting | first  | second |
      | false   | absent | absent |
      | true    | 0      | 1      |

  @29.060-7.3.7
  Scenario: A G-PDU for an unknown TEID gets an Error Indication
    Given a gateway of 3 nodes
    And A has a PDP context
    And the SGSN sends a Delete PDP Context Request for A
    And the response has cause 128
    When A sends a packet
    Then the SGSN receives an Error Indication with:
      | TEID Data I | ${A.teid} |
      | GSN Address | ${gn}     |
    When A sends 2000 packets
    Then the gateway has counted "exceptions_shed"

  @29.060-7.3.7 @cluster
  Scenario: Without a leader no TEID is called unknown
    Given a gateway of 3 nodes
    And every follower is killed
    And the gateway has no leader
    When the SGSN sends "30ff 0001 00001234 45" on the user plane
    Then the gateway has counted "dropped_unknown_tunnel"
    And the SGSN receives no Error Indication

  @29.060-7.3.7
  Scenario: An Error Indication removes the context, if it comes from the context's peer
    Given a gateway of 3 nodes
    And A has a PDP context
    And B has a PDP context
    When the new SGSN sends an Error Indication for B with:
      | GSN Address | ${sgsn} |
    And the SGSN sends an Error Indication for A
    Then the gateway has 1 context
    And B can reach the network
