@gtp @24.008-10.5.6.5 @29.060-7.7.34
Feature: Quality of service

  Background:
    Given a gateway of 1 node with this configuration:
      """
      apns:
        - name: internet
          ipv4_pool: 10.64.0.0/24
          qos: {max_uplink: 2Mbit/s, max_downlink: 20Mbit/s, max_class: interactive}
      """

  Scenario Outline: The profile is negotiated against the APN's ceiling
    When the SGSN sends a Create PDP Context Request for A with:
      | Quality of Service Profile | <asked> |
    Then the response has cause 128 with:
      | Quality of Service Profile | contains <granted> |

    Examples:
      | asked                             | granted                                        |
      | background 64kbit/s 384kbit/s     | background, up 64 kbit/s, down 384 kbit/s      |
      | conversational 50Mbit/s 300Mbit/s | interactive, up 1984 kbit/s, down 20000 kbit/s |
      | 000b921f                          | 000b921f                                       |

  @29.060-7.3.4
  Scenario Outline: An Update is negotiated too, unless the SGSN forbids that
    Given A has a PDP context
    When the SGSN sends an Update PDP Context Request for A with:
      | Quality of Service Profile | background 1Mbit/s 50Mbit/s |
      | Common Flags               | <flags>                     |
    Then the response has cause 128 with:
      | Quality of Service Profile | contains down <granted> kbit/s |

    Examples:
      | flags  | granted |
      | absent | 20000   |
      | 0x10   | 50000   |

  Scenario: The maximum bit rates are policed both ways
    At 8 kbit/s a packet of 1,000 octets takes a second.

    Given A has a PDP context with:
      | Quality of Service Profile | background 8kbit/s 8kbit/s |
    When A sends 100 packets with:
      | size | 1000 |
    And the network sends 100 packets to A with:
      | size | 1000 |
    Then the network receives 1 to 10 packets
    And A receives 1 to 10 packets
    And the gateway has counted "dropped_over_rate"
