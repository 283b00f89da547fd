@ipi
Feature: Addressing
  a1 has the fixed address 10.1.0.7. a2 and b1 get theirs from the SwMI where they are.

  Background:
    Given the TETRA networks A, B and C with this configuration:
      """
      C: {peers: {A: {ipi: {via_home: true}}}}
      """
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And A has the subscriber a2 with:
      | profile | {services: [ip], ip_type: ipv4-dynamic} |
    And B has the subscriber b1 with:
      | profile | {services: [ip], ip_type: ipv4-dynamic} |

  @747-B.2.1.1 @747-B.2.2.2 @747-5.1.2.2
  Scenario: A dynamic address is reported home, and the one left behind is unreachable
    Given a2 has registered in A
    And A requests "activate" for a2 with:
      | address | 10.1.0.50 |
    And A is told "activated"
    When a2 registers in B
    And B requests "activate" for a2 with:
      | addressing | dynamic   |
      | address    | 10.2.0.60 |
    Then A is told "deactivated"
    And A is told "address" with:
      | network | B         |
      | address | 10.2.0.60 |
    And B shows the context a2 with:
      | address | 10.2.0.60 |
    When the SwMI of A sends a packet with:
      | source      | 10.1.1.1  |
      | destination | 10.2.0.60 |
    Then the SwMI of B receives a packet
    When the SwMI of A sends a packet with:
      | source      | 10.1.1.1  |
      | destination | 10.1.0.50 |
    Then the SwMI of A receives a packet with:
      | destination | 10.1.1.1 |
      | ICMP type   | 3        |
      | ICMP code   | 1        |

  @747-B.2.1.2 @747-B.2.2.3 @747-5.1.2.1
  Scenario: Home lets a radio keep the address that it had, and no other
    Given a2 has registered in A
    And A requests "activate" for a2 with:
      | address | 10.1.0.50 |
    And A is told "activated"
    And a2 has registered in B
    When B requests "activate" for a2 with:
      | address | 10.1.0.51 |
    Then B is told "rejected" with:
      | cause | not-authorised |
    When B requests "activate" for a2 with:
      | address | 10.1.0.50 |
    Then B is told "activated" with:
      | address | 10.1.0.50 |
    When the SwMI of A sends a packet with:
      | source      | 10.1.1.1  |
      | destination | 10.1.0.50 |
      | TTL         | 9         |
    Then the SwMI of B receives a packet with:
      | destination | 10.1.0.50 |
      | TTL         | 8         |

  @747-B.2.1.2
  Scenario: An address has one radio, and a radio without IP service has none
    Given a1 has registered in B
    And B is told "activated"
    And a2 has registered in A
    When A requests "activate" for a2 with:
      | address | 10.1.0.7 |
    Then A is told "rejected" with:
      | cause | address-in-use |
    When A has the subscriber a1 with:
      | profile | {services: [speech]} |
    Then B is told "deactivated"
    And the networks agree

  @747-B.2.2.1 @747-5.1.1
  Scenario Outline: Between two networks' own hosts, in <version>
    When the SwMI of A sends a packet with:
      | source      | <a> |
      | destination | <b> |
    Then the SwMI of B receives a packet with:
      | source      | <a> |
      | destination | <b> |
    And A sends B an IPI_Data_Transfer_Demand with:
      | source handle | 0 |

    Examples:
      | version | a             | b             |
      | IPv4    | 10.1.1.1      | 10.2.0.9      |
      | IPv6    | 2001:db8:1::1 | 2001:db8:2::1 |

  @747-5.1.2.1
  Scenario: A radio keeps its IPv6 /64
    Given A has the subscriber a3 with:
      | profile | {services: [ip], ip_type: ipv6, address: "2001:db8:1:7::1"} |
    And a3 has registered in B
    And B is told "activated"
    When the SwMI of A sends a packet with:
      | source      | 2001:db8::1      |
      | destination | 2001:db8:1:7::99 |
    Then the SwMI of B receives a packet with:
      | destination | 2001:db8:1:7::99 |

  @747-B.2.2.4 @747-B.2.2.5 @747-B.2.2.7 @747-B.2.2.8 @747-B.2.2.9 @747-5.1.3 @747-5.1.4
  Scenario: Radios in one network reach each other there, whatever their addresses
    Given A has the subscriber a3 with:
      | profile | {services: [ip], address: 10.1.0.8} |
    And A has the subscriber a4 with:
      | profile | {services: [ip], ip_type: ipv4-dynamic} |
    And a1 has registered in B
    And a2 has registered in B
    And a3 has registered in B
    And a4 has registered in B
    And B requests "activate" for a2 with:
      | addressing | dynamic   |
      | address    | 10.2.0.60 |
    And B requests "activate" for a4 with:
      | addressing | dynamic   |
      | address    | 10.2.0.61 |
    And B shows the context a1
    And B shows the context a3
    And B shows the context a2 with:
      | address | 10.2.0.60 |
    And B shows the context a4 with:
      | address | 10.2.0.61 |
    When the SwMI of B sends a packet with:
      | source      | 10.2.0.9 |
      | destination | 10.1.0.7 |
    And the SwMI of B sends a packet with:
      | source      | 10.2.0.60 |
      | destination | 10.2.0.61 |
    And the SwMI of B sends a packet with:
      | source      | 10.1.0.7  |
      | destination | 10.2.0.60 |
    And the SwMI of B sends a packet with:
      | source      | 10.2.0.60 |
      | destination | 10.1.0.7  |
    And the SwMI of B sends a packet with:
      | source      | 10.1.0.7 |
      | destination | 10.1.0.8 |
    Then the SwMI of B receives 5 packets with:
      | protocol | 17 |
    And B sends A no IPI_Data_Transfer_Demand

  @747-5.1.3 @747-5.1.4
  Scenario Outline: By policy, a visitor's packets go through its home, from <source> to <destination>
    Given a1 has registered in C
    And a2 has registered in C
    And C requests "activate" for a2 with:
      | addressing | dynamic   |
      | address    | 10.3.0.60 |
    And C shows the context a1
    And C shows the context a2 with:
      | address | 10.3.0.60 |
    When the SwMI of C sends a packet with:
      | source      | <source>      |
      | destination | <destination> |
    Then the SwMI of A receives a packet
    When the SwMI of A passes it to its gateway
    Then the SwMI of C receives a packet with:
      | destination | <destination> |

    Examples:
      | source    | destination |
      | 10.1.0.7  | 10.3.1.1    |
      | 10.3.0.60 | 10.1.0.7    |
      | 10.3.0.60 | 10.3.1.1    |

  @747-9
  Scenario: A peer sends only from addresses that it is entitled to, and gets no transit
    Given a1 has registered in B
    And B is told "activated"
    When the lab, as B, tunnels a packet to A with:
      | source      | 10.3.1.1 |
      | destination | 10.1.1.1 |
    And the lab, as B, tunnels a packet to A with:
      | source      | 10.2.1.1 |
      | destination | 10.3.1.1 |
    And the lab, as B, tunnels a packet to A in the context of a1 with:
      | source | 10.1.0.8 |
    And the lab, as C, tunnels a packet to A in the context of a1 with:
      | source | 10.1.0.7 |
    And the lab, as A, tunnels a packet to B in the context of a1 with:
      | source      | 10.2.1.1 |
      | destination | 10.1.0.7 |
    And the lab, as B, tunnels a packet to A in the context of a1 with:
      | source | 10.1.0.7 |
      | size   | 77       |
    Then the SwMI of A receives a packet with:
      | size | 77 |
    And the SwMI of A receives no packet
    And the SwMI of B receives no packet
    And the gateway has counted "dropped_wrong_source"
