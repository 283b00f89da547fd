@gtp
Feature: Create PDP Context
  TS 29.060 7.3.1 and 7.3.2.

  @29.060-7.3.1 @29.060-7.3.2 @29.060-10.1 @29.061-11.2.1.1
  Scenario: A valid request initiates the creation of a tunnel
    Given a gateway of 1 node
    When the SGSN sends a Create PDP Context Request for A with:
      | TEID Control Plane | 7001 |
    Then the response has cause 128 with:
      | TEID                | 7001           |
      | End User Address    | IPv4 10.64.0.1 |
      | GSN Address         | ${gn}          |
      | Charging ID         | not 0          |
      | Reordering Required | 0              |
    And A can reach the network

  @29.060-7.3.1 @29.060-11.1.9 @29.060-11.1.11 @29.060-11.1.13
  Scenario Outline: What real SGSNs send is accepted
    Given a gateway of 1 node
    When the SGSN sends a Create PDP Context Request for A with:
      | <element> | <value> |
    Then the response has cause 128
    And A can reach the network

    Examples:
      | element                    | value                       |
      | Access Point Name          | INTERNET                    |
      | Access Point Name          | Internet.mnc001.MCC001.gprs |
      | MSISDN                     | absent                      |
      | MSISDN                     | octets 91 ab                |
      | NSAPI                      | 0                           |
      | Quality of Service Profile | 000b921f                    |
      | End User Address           | IPv4 0.0.0.0                |
      | Element 255                | 2aab 020103                 |
      | Element 240                | 01                          |
      | Element 21                 | 01                          |

  @29.060-7.3.2 @29.060-11.1.5 @29.060-11.1.6 @29.060-11.1.7
  Scenario Outline: A rejection has its cause, the peer's TEID and no address, and changes nothing
    Given a gateway of 1 node
    And A has a PDP context
    When the SGSN sends a Create PDP Context Request for A with:
      | <element> | <value> |
    Then the response has cause <cause> with:
      | TEID             | ${A.sgsn_teid} |
      | End User Address | absent         |
      | TEID Data I      | absent         |
    And A can reach the network

    Examples:
      | element                      | value                   | cause |
      | IMSI                         | absent                  | 202   |
      | TEID Data I                  | absent                  | 202   |
      | NSAPI                        | absent                  | 202   |
      | End User Address             | absent                  | 202   |
      | GSN Address for user traffic | absent                  | 202   |
      | Quality of Service Profile   | absent                  | 202   |
      | IMSI                         | octets aaaaaaaaaaaaaaaa | 201   |
      | GSN Address                  | octets 0a0000           | 201   |
      | Quality of Service Profile   | octets 00               | 201   |
      | End User Address             | octets f121 0a          | 201   |
      | GSN Address for user traffic | 2001:db8::9             | 200   |
      | Access Point Name            | nowhere                 | 219   |
      | Access Point Name            | absent                  | 219   |
      | End User Address             | 0x0199                  | 220   |
      | End User Address             | IPv4 203.0.113.9        | 220   |
      | TEID                         | ${A.teid}               | 201   |

  @29.060-7.3.2
  Scenario: A default APN serves any other name
    Given a gateway of 1 node with this configuration:
      """
      apns: [{name: internet, ipv4_pool: 10.64.0.0/24, default: true}]
      """
    When A has a PDP context with:
      | Access Point Name | typo |
    Then A can reach the network

  @29.060-7.3.1
  Scenario: A request on TEID 0 for an already active context begins a new session
    Given a gateway of 1 node
    And A has a PDP context
    And video has a PDP context beside A with:
      | Traffic Flow Template | 21 11 0a 03 50 1f90 |
    When B has a PDP context with:
      | IMSI | ${A.imsi} |
    Then the gateway has 1 context
    And B can reach the network
    But A cannot reach the network
    When the SGSN sends an Update PDP Context Request for A
    Then the response has cause 192

  @29.060-7.3.1
  Scenario: A subscriber has a further primary context under another NSAPI
    Given a gateway of 1 node
    And A has a PDP context
    When B has a PDP context with:
      | IMSI  | ${A.imsi} |
      | NSAPI | 6         |
      | TEID  | ${A.teid} |
    Then the gateway has 2 contexts
    And every mobile can reach the network

  @29.060-7.3.2
  Scenario Outline: IPv4v6 is granted, or narrowed with its own cause
    Given a gateway of 1 node with this configuration:
      """
      apns:
        - {name: both, ipv4_pool: 10.64.0.0/24, ipv6_pool: "2001:db8:100::/56"}
        - {name: four, ipv4_pool: 10.65.0.0/24}
        - {name: six, ipv6_pool: "2001:db8:101::/56"}
      """
    When the SGSN sends a Create PDP Context Request for A with:
      | Access Point Name | <apn>   |
      | End User Address  | <type>  |
      | Common Flags      | <flags> |
    Then the response has cause <cause> with:
      | End User Address | <address> |

    Examples:
      | apn  | type   | flags  | cause | address                            |
      | both | IPv4v6 | 0x80   | 128   | IPv4v6 10.64.0.1 2001:db8:100:1::2 |
      | both | IPv4v6 | absent | 130   | IPv4 10.64.0.1                     |
      | four | IPv4v6 | 0x80   | 129   | IPv4 10.65.0.1                     |
      | six  | IPv4v6 | 0x80   | 129   | IPv6 2001:db8:101:1::2             |
      | four | IPv6   | absent | 220   | absent                             |
      | six  | IPv4   | absent | 220   | absent                             |
