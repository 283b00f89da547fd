@gi @29.061-11.2.1.2
Feature: Non-transparent access with RADIUS
  The PAP options are those of alice, with the password "wonderland", and a
  request for DNS servers.

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      apns:
        - name: isp
          external_ranges: [10.70.0.0/24, "2001:db8:170::/48"]
          ipv4_pool: 10.64.0.0/30
          radius: {servers: [192.0.2.1, 192.0.2.2], secret: open-sesame, timeout: 250ms, tries: 40}
      """

  @RFC-2865
  Scenario: The server authenticates the user and allocates the address
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 c023 15 0101 0015 05616c696365 0a776f6e6465726c616e64 000d00 |
    Then the server receives an Access-Request with:
      | User-Name             | alice      |
      | User-Password         | wonderland |
      | Message-Authenticator | valid      |
      | NAS-IP-Address        | 10.70.0.0  |
      | Called-Station-Id     | isp        |
      | 3GPP-IMSI             | ${A.imsi}  |
      | 3GPP-SGSN-Address     | ${sgsn}    |
      | 3GPP-GGSN-Address     | ${gn}      |
    When the server sends an Access-Accept with:
      | Framed-IP-Address     | 10.70.0.9  |
      | MS-Primary-DNS-Server | 192.0.2.99 |
    Then the response has cause 128 with:
      | End User Address | IPv4 10.70.0.9 |
      | container 13     | c0000263       |
    And A can reach the network
    When the SGSN repeats the Create PDP Context Request
    Then the response is the same as the first time

  Scenario: CHAP data are passed on
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 c223 09 0107 0009 04 01020304 c223 18 0207 0018 10 000102030405060708090a0b0c0d0e0f 626f62 |
    Then the server receives an Access-Request with:
      | User-Name      | bob                                |
      | CHAP-Challenge | 01020304                           |
      | CHAP-Password  | 07000102030405060708090a0b0c0d0e0f |
      | User-Password  | absent                             |

  Scenario Outline: What the Access-Accept leaves open comes from the pool, or is left out
    Given the server answers each Access-Request with an Access-Accept with:
      | <attribute> | <value> |
    When the SGSN sends a Create PDP Context Request for A with:
      | End User Address | IPv4v6 |
      | Common Flags     | 128    |
    Then the response has cause <cause> with:
      | End User Address | contains <address> |

    Examples:
      | attribute          | value               | cause | address           |
      | Framed-IPv6-Prefix | 2001:db8:170:7::/64 | 128   | 2001:db8:170:7::2 |
      | Framed-IP-Address  | 255.255.255.254     | 129   | 10.64.0.          |

  Scenario Outline: The cause is set according to the outcome, and no address is lost
    Given the server answers each Access-Request with an Access-Accept with:
      | Framed-IP-Address | 10.70.0.9 |
    And A has a PDP context
    And the server answers each Access-Request with an <answer> with:
      | Framed-IP-Address | <address> |
    When the SGSN sends a Create PDP Context Request for B
    Then the response has cause <cause>
    And A can reach the network
    When the server answers each Access-Request with an Access-Accept
    Then 2 mobiles have PDP contexts
    And the gateway has 3 contexts

    Examples:
      | why                   | answer           | address    | cause |
      | wrong password        | Access-Reject    | 10.70.0.10 | 209   |
      | a challenge           | Access-Challenge | 10.70.0.10 | 209   |
      | already in use        | Access-Accept    | 10.70.0.9  | 211   |
      | outside the ranges    | Access-Accept    | 10.99.0.1  | 204   |
      | the gateway's address | Access-Accept    | 10.70.0.0  | 204   |

  Scenario: A forged answer is dropped, and the true one still counts
    When the SGSN sends a Create PDP Context Request for A
    And the server receives an Access-Request
    And the server sends an Access-Accept with:
      | secret | guessed |
    And the server sends an Access-Accept with:
      | Message-Authenticator | absent |
    And the server sends an Access-Accept with:
      | Message-Authenticator | wrong |
    And the gateway has counted "radius_dropped"
    And the server sends an Access-Reject
    Then the response has cause 209

  Scenario: The next server is asked when one is silent
    Given the SGSN sends a Create PDP Context Request for A
    And the server receives an Access-Request
    And the second server answers each Access-Request with an Access-Accept
    Then the response has cause 128

  Scenario: More than 256 requests are in flight
    Given 300 mobiles ask for PDP contexts
    And the second server receives 300 Access-Requests
    When the server answers each Access-Request with an Access-Reject
    Then 300 of them get cause 209

  @cluster
  Scenario: A new leader finishes the authentication
    When the SGSN sends a Create PDP Context Request for A with:
      | Protocol Configuration Options | 80 c023 15 0101 0015 05616c696365 0a776f6e6465726c616e64 |
    And the server receives an Access-Request
    And the leader is killed
    And the server answers each Access-Request with an Access-Accept
    Then the response has cause 128
    And A can reach the network
    And the gateway has 1 context

  Scenario Outline: The server's time limits end the context
    Given the server answers each Access-Request with an Access-Accept with:
      | <limit> | 1 |
    When A has a PDP context
    Then the SGSN receives a Delete PDP Context Request
    And the gateway has 0 contexts

    Examples:
      | limit           |
      | Session-Timeout |
      | Idle-Timeout    |

  @RFC-5176
  Scenario Outline: A Disconnect-Request ends the context that it names
    Given the server answers each Access-Request with an Access-Accept
    And A has a PDP context
    And B has a PDP context
    When the server sends a Disconnect-Request with:
      | <attribute> | <value> |
    Then the server receives a Disconnect-ACK
    And the SGSN receives a Delete PDP Context Request
    And the gateway has 1 context
    And B can reach the network

    Examples:
      | attribute         | value        |
      | Acct-Session-Id   | ${A.session} |
      | Framed-IP-Address | ${A.ipv4}    |

  @RFC-5176
  Scenario: A Disconnect-Request that is forged, old or for no session ends nothing
    Given the server answers each Access-Request with an Access-Accept
    And A has a PDP context
    When the server sends a Disconnect-Request with:
      | Acct-Session-Id | ${A.session} |
      | secret          | guessed      |
    And the server sends a Disconnect-Request with:
      | Acct-Session-Id | ${A.session} |
      | Event-Timestamp | 1000000000   |
    And the server sends a Disconnect-Request with:
      | Acct-Session-Id | ${A.session} |
      | User-Name       | mallory      |
    Then the server receives a Disconnect-NAK with:
      | Error-Cause | 503 |
    When the server sends a CoA-Request with:
      | Acct-Session-Id | ${A.session} |
    Then the server receives a CoA-NAK
    And the SGSN receives no Delete PDP Context Request
