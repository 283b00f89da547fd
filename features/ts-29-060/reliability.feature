@gtp
Feature: Reliable delivery and protocol errors
  TS 29.060 7.6 and 11.1.

  @29.060-7.6 @cluster
  Scenario Outline: All responses to a request include the same information, also from a new leader
    Given a gateway of 3 nodes
    And A has a PDP context
    When the SGSN sends a <request> for <mobile>
    And the response has cause 128
    And the SGSN repeats the <request>
    Then the response is the same as the first time
    When the leader is killed
    And the SGSN repeats the <request>
    Then the response is the same as the first time
    And the gateway has <left> contexts

    Examples:
      | request                    | mobile | left |
      | Create PDP Context Request | B      | 2    |
      | Update PDP Context Request | A      | 1    |
      | Delete PDP Context Request | A      | 0    |

  @29.060-7.6
  Scenario: A late copy of a Create does not bring a deleted context back
    Given a gateway of 1 node
    And A has a PDP context
    And the SGSN sends a Delete PDP Context Request for A
    And the response has cause 128
    When the SGSN repeats the Create PDP Context Request
    Then the response is the same as the first time
    And the gateway has 0 contexts

  @29.060-7.6
  Scenario: A different request with the same sequence number is a new request
    Given a gateway of 1 node
    And A has a PDP context with:
      | Sequence Number | 7 |
    When the SGSN sends a Create PDP Context Request for B with:
      | Sequence Number | 7 |
    Then the response has cause 128 with:
      | End User Address | not IPv4 ${A.ipv4} |
    And every mobile can reach the network

  @29.060-7.6
  Scenario: Loss and duplication make no context twice
    Given a gateway of 3 nodes
    And the SGSN's signalling is lost 15% of the time
    And the SGSN's signalling is duplicated 50% of the time
    When 200 mobiles have PDP contexts
    Then the gateway has 200 contexts
    And every mobile can reach the network

  @29.060-11.1.2 @29.060-11.1.9 @29.060-11.1.10 @29.060-6
  Scenario Outline: A request that cannot be read is rejected, and changes nothing
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends "<datagram>" on the control plane
    Then the SGSN receives a Delete PDP Context Response with:
      | Cause           | <cause>        |
      | TEID            | ${A.sgsn_teid} |
      | Sequence Number | 9              |
    And A can reach the network

    Examples:
      | fault                      | datagram                                             | cause |
      | a length that is too long  | 3214 0020 ${A.teid_hex} 0009 0000 13ff 1405          | 193   |
      | a length that is too short | 3214 0006 ${A.teid_hex} 0009 0000 13ff 1405          | 193   |
      | an element cut short       | 3214 000c ${A.teid_hex} 0009 0000 13ff 1405 84000a80 | 193   |
      | an unknown TV element      | 3214 000a ${A.teid_hex} 0009 0000 13ff 1405 6400     | 193   |
      | elements out of sequence   | 3214 0008 ${A.teid_hex} 0009 0000 1405 13ff          | 193   |
      | an unknown extension       | 3614 000c ${A.teid_hex} 0009 00ff 01000000 13ff 1405 | 214   |

  @29.060-11.1.12
  Scenario: Only the first of repeated elements is handled
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends "3214 000a ${A.teid_hex} 0009 0000 13ff 13fe 1405" on the control plane
    Then the SGSN receives a Delete PDP Context Response with:
      | Cause | 128 |

  @29.060-11.1.2 @29.060-11.1.3 @29.060-11.1.4
  Scenario Outline: What is too short, unknown or unexpected is counted and silently discarded
    Given a gateway of 1 node
    When the SGSN sends "<datagram>" on the control plane
    Then the gateway has counted "<count>"

    Examples:
      | datagram                          | count              |
      |                                   | dropped_malformed  |
      | 3210 00                           | dropped_malformed  |
      | 3210 0004 00000000 00             | dropped_malformed  |
      | 3211 0020 00000000 0001 0000 0180 | dropped_malformed  |
      | 32c8 0004 00000000 0001 0000      | dropped_unexpected |
      | 321b 0004 00000000 0001 0000      | dropped_unexpected |
