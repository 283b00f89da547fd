@gtp @29.061-11.2
Feature: IPv6
  Each context has a /64 and configures itself from Router Advertisements (RFC 4861).

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      apns:
        - name: internet
          ipv4_pool: 10.64.0.0/24
          ipv6_pool: "2001:db8:100::/56"
          dns: ["2001:db8::53"]
          advertisement_interval: 1s
      """
    And A has a PDP context with:
      | End User Address | IPv6 |

  @cluster
  Scenario: Router Advertisements come unasked and periodically, whoever leads
    Then A receives a packet with:
      | ICMP type | 134            |
      | source    | fe80::1        |
      | TTL       | 255            |
      | prefix    | ${A.prefix}/64 |
      | MTU       | 1440           |
      | DNS       | 2001:db8::53   |
    When the leader is killed
    Then A receives 2 packets with:
      | ICMP type | 134 |

  @cluster
  Scenario: A Router Solicitation is answered, even without a leader
    Given every follower is killed
    And the gateway has no leader
    When A sends 10 packets with:
      | source      | fe80::2 |
      | destination | ff02::2 |
      | TTL         | 255     |
      | ICMP        | 85      |
    Then A receives 10 packets with:
      | ICMP type | 134 |

  Scenario: The router answers a Neighbour Solicitation for itself, and a test for duplicates with silence
    When A sends a packet with:
      | source      | ::                                                 |
      | destination | ff02::1:ff00:2                                     |
      | TTL         | 255                                                |
      | ICMP        | 87000000 00000000 fe800000000000000000000000000002 |
    Then A receives no packet with:
      | ICMP type | 136 |
    When A sends a packet with:
      | source      | fe80::2                                            |
      | destination | fe80::1                                            |
      | TTL         | 255                                                |
      | ICMP        | 87000000 00000000 fe800000000000000000000000000001 |
    Then A receives a packet with:
      | ICMP type | 136 |

  Scenario: Forwarding is by prefix, and only the context's own
    When A sends a packet with:
      | version | 6                  |
      | source  | ${A.prefix}abcd:ef |
    Then the network receives a packet
    When the network sends a packet with:
      | version     | 6                  |
      | destination | ${A.prefix}abcd:ef |
    Then A receives a packet with:
      | protocol | 17 |
    When A sends a packet with:
      | version | 6                  |
      | source  | 2001:db8:100:ff::1 |
    And A sends a packet with:
      | source | 10.64.0.1 |
    Then the network receives no packet

  Scenario: A dual-stack context carries both versions
    Given B has a PDP context with:
      | End User Address | IPv4v6 |
      | Common Flags     | 0x80   |
    Then B can reach the network
    And B can reach the network over IPv6

  Scenario: Mobiles reach each other by global address, never by link-local
    Given B has a PDP context with:
      | End User Address | IPv6 |
    When A sends a packet with:
      | source      | fe80::9 |
      | destination | fe80::2 |
    Then B receives no packet with:
      | protocol | 17 |
    When A sends a packet to B with:
      | version | 6 |
    Then B receives a packet with:
      | protocol | 17 |

  Scenario: A packet that is too big is reported
    When the network sends a packet to A with:
      | version | 6    |
      | size    | 1441 |
    Then the network receives a packet with:
      | ICMP type | 2    |
      | MTU       | 1440 |
