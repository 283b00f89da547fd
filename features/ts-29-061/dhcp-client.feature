@gi @29.061-11.2.1.2 @RFC-2131
Feature: Non-transparent access with the GGSN's DHCP client

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      apns:
        - name: intranet
          external_ranges: 10.70.0.0/24
          dhcp: {servers: [192.0.2.1, 192.0.2.2], timeout: 750ms}
        - name: both
          external_ranges: 10.71.0.0/24
          radius: {servers: 192.0.2.1, secret: open-sesame}
          dhcp: {servers: 192.0.2.1}
      """
    And the server answers each DHCPDISCOVER with a DHCPOFFER with:
      | address | 10.70.0.9 |
    And the server answers each DHCPREQUEST with a DHCPACK with:
      | address | 10.70.0.9  |
      | DNS     | 192.0.2.99 |

  Scenario: The client discovers the servers, receives host configuration data, and releases the lease
    When the SGSN sends a Create PDP Context Request for A
    Then the response has cause 128 with:
      | End User Address | IPv4 10.70.0.9 |
      | container 13     | c0000263       |
    And the second server receives a DHCPREQUEST with:
      | relay address     | 10.70.0.0 |
      | requested address | 10.70.0.9 |
      | server identifier | 192.0.2.1 |
    And A can reach the network
    When the SGSN sends a Delete PDP Context Request for A
    Then the server receives a DHCPRELEASE with:
      | client address | 10.70.0.9 |

  Scenario: DHCP follows a successful authentication, and no other
    Given the server answers each Access-Request with an Access-Reject
    When the SGSN sends a Create PDP Context Request for A with:
      | Access Point Name | both |
    Then the response has cause 209
    And the server receives no DHCPDISCOVER
    Given the server answers each Access-Request with an Access-Accept
    And the server answers each DHCPDISCOVER with a DHCPOFFER with:
      | address | 10.71.0.9 |
    And the server answers each DHCPREQUEST with a DHCPACK with:
      | address | 10.71.0.9 |
    When the SGSN sends a Create PDP Context Request for A with:
      | Access Point Name | both |
    Then the response has cause 128 with:
      | End User Address | IPv4 10.71.0.9 |

  @cluster
  Scenario: A new leader finishes the exchange, and the next one renews and releases the lease
    Given the server answers no DHCPREQUEST
    When the SGSN sends a Create PDP Context Request for A
    And the server receives a DHCPREQUEST
    And the leader is killed
    And the server answers each DHCPREQUEST with a DHCPACK with:
      | address    | 10.70.0.9 |
      | lease time | 6s        |
    Then the response has cause 128
    When all faults are healed
    And the leader is killed
    Then the server receives 2 DHCPREQUESTs with:
      | client address    | 10.70.0.9 |
      | server identifier | absent    |
    When the SGSN sends a Delete PDP Context Request for A
    Then the response has cause 128
    And the server receives a DHCPRELEASE

  Scenario Outline: A lost lease ends the context
    Given the server answers each DHCPREQUEST with a DHCPACK with:
      | address    | 10.70.0.9 |
      | lease time | 2s        |
    And A has a PDP context
    When the server answers <then>
    Then the SGSN receives a Delete PDP Context Request
    And the gateway has 0 contexts

    Examples:
      | then                            |
      | no DHCPREQUEST                  |
      | each DHCPREQUEST with a DHCPNAK |

  Scenario: An offer for another transaction is as good as silence
    Given the server answers each DHCPDISCOVER with a DHCPOFFER with:
      | address     | 10.70.0.9 |
      | transaction | another   |
    When the SGSN sends a Create PDP Context Request for A
    Then the response has cause 211
    And the server receives no DHCPREQUEST

  Scenario: An address that is already in use is declined
    Given A has a PDP context
    When the SGSN sends a Create PDP Context Request for B
    Then the response has cause 211
    And the server receives a DHCPDECLINE with:
      | requested address | 10.70.0.9 |
    And A can reach the network

  Scenario: An address that the gateway cannot route is given back
    Given the server answers each DHCPDISCOVER with a DHCPOFFER with:
      | address | 10.99.0.9 |
    And the server answers each DHCPREQUEST with a DHCPACK with:
      | address | 10.99.0.9 |
    When the SGSN sends a Create PDP Context Request for A
    Then the response has cause 204
    And the server receives a DHCPRELEASE with:
      | client address | 10.99.0.9 |

  Scenario: A mobile cannot release a lease of the gateway
    Given A has a PDP context
    When A sends a DHCPRELEASE
    Then the server receives no DHCPRELEASE
