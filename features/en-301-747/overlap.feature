@ipi @747-5.1.1.1
Feature: Private ranges that overlap
  Both networks use 10.1.0.0/24, and each sees the other's under another prefix.

  Background:
    Given the TETRA networks A and B with this configuration:
      """
      A:
        peers: {B: {ipi: {ranges: 10.1.0.0/24, translate: {range: 10.1.0.0/24, as: 172.16.2.0/24}}}}
      B:
        tetra: {ipi: {radio_ranges: 10.1.0.0/24}}
        peers:
          A:
            ipi:
              ranges: 10.1.0.0/24
              translate: {range: 10.1.0.0/24, as: 172.16.1.0/24}
              visitor_link: {gre: {remote: "${swmi}", key: 2}}
      """

  Scenario: Addresses are translated one to one
    When the SwMI of A sends a packet with:
      | source      | 10.1.0.5   |
      | destination | 172.16.2.6 |
      | MSS         | 1460       |
    Then the SwMI of B receives a packet with:
      | source      | 172.16.1.5 |
      | destination | 10.1.0.6   |
      | MSS         | 1360       |

  Scenario: A visitor keeps its address on a link of its own, beside a radio that has the same
    Given A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And B has the subscriber b1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And a1 has registered in B
    And b1 has registered in B
    And B shows the context a1
    And B shows the context b1
    When the SwMI of A sends a packet with:
      | source      | 10.1.0.9 |
      | destination | 10.1.0.7 |
    Then the SwMI of B receives a packet on link 2 with:
      | source | 10.1.0.9 |
    When the SwMI of B sends a packet on link 2 with:
      | source | 10.1.0.7 |
    Then the SwMI of A receives a packet with:
      | source | 10.1.0.7 |

  Scenario: Without such a link the address is refused
    Given B has the subscriber b1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And b1 has registered in A
    When A requests "activate" for b1 with:
      | address | 10.1.0.7 |
    Then A is told "rejected" with:
      | cause | service-not-supported |
