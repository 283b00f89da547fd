@gtp @24.008-10.5.6.3
Feature: Protocol Configuration Options
  TS 24.008 10.5.6.3 and TS 29.061 11.2.1.2. Containers are named in decimal:
  32801 is IPCP, 49187 PAP and 49699 CHAP.

  Background:
    Given a gateway of 1 node

  @29.061-11.5
  Scenario: Every DNS server and the link MTU are returned
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 000d00 000300 001000 |
    Then the response has cause 128 with:
      | container 13 | c0000235                         |
      | container 13 | c0000236                         |
      | container 3  | 20010db8000000000000000000000053 |
      | container 16 | 05a0                             |

  @29.061-11.2.1.2
  Scenario: IPCP options are sorted into a Configure-Reject, a Configure-Nak and a Configure-Ack
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 80211c 0107001c 030600000000 8106c0000235 830600000000 820600000000 |
    Then the response has cause 128 with:
      | container 32801 | 0407000a820600000000             |
      | container 32801 | 0307001003060a4000018306c0000236 |
      | container 32801 | 0207000a8106c0000235             |

  Scenario: Each IPCP container gets its own identifier and only the options that it asked
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 80210a 0101000a810600000000 80210a 0102000a830600000000 |
    Then the response has cause 128 with:
      | container 32801 | 0301000a8106c0000235 |
      | container 32801 | 0302000a8306c0000236 |

  Scenario: PAP and CHAP are acknowledged whatever their inner lengths, and the walk goes on
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 c02306 010500ff0000 c22305 0109000500 c22305 0209004000 ff0000 000a00 802100 000d00 |
    Then the response has cause 128 with:
      | container 49187 | 0205000500 |
      | container 49699 | 03090004   |
      | container 13    | c0000235   |

  @29.061-11.2.1.2
  Scenario: An activation is not rejected solely for incorrect options
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 000d00 8021ff 01 |
    Then the response has cause 128 with:
      | container 13 | c0000235 |
