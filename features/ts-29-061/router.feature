@gtp
Feature: The GGSN is seen as a normal IP router
  TS 29.061 8, 9, 11.2 and 11.6.

  Background:
    Given a gateway of 1 node with this configuration:
      """
      apns:
        - name: internet
          ipv4_pool: 10.64.0.0/24
          screening:
            - {action: allow, protocol: tcp, remote: 192.0.2.25/32, remote_ports: 25}
            - {action: deny, protocol: tcp, remote_ports: 25}
            - {action: deny, direction: downlink, mobile_ports: 137-139}
        - {name: apart, ipv4_pool: 10.65.0.0/24, mobile_to_mobile: false}
      """
    And A has a PDP context

  @29.061-8
  Scenario: A mobile terminated packet is forwarded if there is a context, and otherwise rejected
    When the network sends a packet to A
    Then A receives a packet with:
      | TTL | 63 |
    When the network sends a packet with:
      | destination | 10.64.0.99 |
    Then the network receives a packet with:
      | ICMP type | 3         |
      | ICMP code | 1         |
      | source    | 10.64.0.0 |

  @29.061-8
  Scenario: ICMP errors are limited in rate, and never about an error
    When the network sends a packet with:
      | destination | 10.64.0.99 |
      | ICMP        | 0301       |
    Then the network receives no packet
    When the network sends 10000 packets with:
      | destination | 10.64.0.99 |
    Then the gateway has counted "exceptions_shed"

  @29.061-11.2
  Scenario: An uplink packet whose source is not the context's address is dropped
    When A sends a packet with:
      | source | 10.64.0.2 |
    Then the gateway has counted "dropped_wrong_source"
    And the network receives no packet

  @29.061-11.2
  Scenario: The time to live runs out
    When A sends a packet with:
      | TTL | 1 |
    Then A receives a packet with:
      | ICMP type | 11 |

  @29.061-11.2
  Scenario: A large packet is carried, unless it must not be fragmented
    When the network sends a packet to A with:
      | size | 4000 |
    And A sends a packet with:
      | size | 4000 |
    Then A receives a packet with:
      | size | 4000 |
    And the network receives a packet with:
      | size | 4000 |
    When the network sends a packet to A with:
      | size          | 1441      |
      | fragmentation | forbidden |
    Then the network receives a packet with:
      | ICMP type | 3    |
      | ICMP code | 4    |
      | MTU       | 1440 |

  @29.061-11.2
  Scenario Outline: Fragments pass both ways
    When the network sends a packet to A with:
      | fragmentation | <part> |
    And A sends a packet with:
      | fragmentation | <part> |
    Then A receives a packet with:
      | fragmentation | <part> |
    And the network receives a packet with:
      | fragmentation | <part> |

    Examples:
      | part  |
      | first |
      | later |

  @29.061-11.2
  Scenario: The TCP maximum segment size is clamped both ways, and never raised
    When A sends a packet with:
      | MSS | 1460 |
    And the network sends a packet to A with:
      | MSS | 9000 |
    And A sends a packet with:
      | MSS | 536 |
    Then the network receives a packet with:
      | MSS | 1400 |
    And A receives a packet with:
      | MSS | 1400 |
    And the network receives a packet with:
      | MSS | 536 |

  @29.061-9 @29.061-11.6
  Scenario: The first screening rule that matches decides
    When A sends a packet with:
      | protocol         | 6  |
      | destination port | 25 |
    Then A receives a packet with:
      | ICMP type | 3  |
      | ICMP code | 13 |
    When the network sends a packet to A with:
      | destination port | 138 |
    Then A receives no packet
    And the network receives no packet
    When A sends a packet with:
      | protocol         | 6          |
      | destination      | 192.0.2.25 |
      | destination port | 25         |
    Then the network receives a packet

  @29.061-11.6
  Scenario: Mobiles of one APN reach each other, if the APN allows it
    Given B has a PDP context
    And C has a PDP context with:
      | Access Point Name | apart |
    And D has a PDP context with:
      | Access Point Name | apart |
    When A sends a packet to B
    And C sends a packet to D
    Then B receives a packet
    But D receives no packet
    And the network receives no packet
