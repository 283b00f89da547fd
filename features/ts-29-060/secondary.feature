@gtp
Feature: Secondary PDP contexts
  TS 29.060 7.3.1 and 7.7.36. The templates are those of TS 24.008 10.5.6.12:
  "21 11 0a 03 50 1f90" creates one downlink filter, number 1 with precedence
  10, for the remote port 8080.

  Background:
    Given a gateway of 3 nodes
    And A has a PDP context
    And video has a PDP context beside A with:
      | Traffic Flow Template | 21 11 0a 03 50 1f90 |

  @29.060-7.3.1 @24.008-10.5.6.12 @cluster
  Scenario: The template steers the downlink, also under a new leader
    When the leader is killed
    And every mobile can reach the network
    And the network sends a packet to A with:
      | source port | 8080 |
    And the network sends a packet to A with:
      | source port | 53 |
    Then video receives a packet with:
      | source port | 8080 |
    And A receives a packet with:
      | source port | 53 |
    And the gateway has 2 contexts

  @24.008-10.5.6.12
  Scenario: The filter with the lower precedence value wins, and an Update changes a template
    Given voice has a PDP context beside A with:
      | Traffic Flow Template | 21 11 05 0b 10 c0000201ffffffff 30 11 |
    When the network sends a packet to A with:
      | source port | 8080 |
    Then voice receives a packet
    When the SGSN sends an Update PDP Context Request for voice with:
      | Traffic Flow Template | 81 11 05 02 30 06 |
    And the response has cause 128
    And the network sends a packet to A with:
      | source port | 8080 |
    Then video receives a packet

  @29.060-7.3.2 @24.008-10.5.6.12
  Scenario Outline: A faulty request is rejected with its cause
    When the SGSN sends a Create PDP Context Request for voice beside A with:
      | Traffic Flow Template | 21 12 0b 03 50 13c4 |
      | <element>             | <value>             |
    Then the response has cause <cause>
    And the gateway has 2 contexts

    Examples:
      | element               | value                    | cause |
      | Traffic Flow Template | absent                   | 221   |
      | Traffic Flow Template | a1 01                    | 215   |
      | Traffic Flow Template | 22 11 0b 03 50 13c4      | 216   |
      | Traffic Flow Template | 21 11 0b 05 51 2000 1000 | 217   |
      | Traffic Flow Template | 21 11 0b 02 99 00        | 218   |
      | Traffic Flow Template | 21 11 0a 03 50 13c4      | 218   |
      | Linked NSAPI          | 15                       | 210   |
      | NSAPI                 | 5                        | 201   |
      | TEID                  | 1                        | 192   |

  @29.060-7.3.5
  Scenario: Without Teardown Ind only the named context goes, and the others keep the address
    When the SGSN sends a Delete PDP Context Request for A with:
      | Teardown Ind | 0 |
    Then the response has cause 128
    When the network sends a packet to A with:
      | source port | 8080 |
    Then video receives a packet
    When the network sends a packet to A
    Then the gateway has counted "dropped_no_bearer"
    When B has a PDP context with:
      | IMSI | ${A.imsi} |
    Then the gateway has 2 contexts
    And B can reach the network

  @29.060-7.3.5
  Scenario: With Teardown Ind all contexts that share the address go
    When the SGSN sends a Delete PDP Context Request for video
    Then the response has cause 128
    And the gateway has 0 contexts
