@m9
Feature: The central
  The peer plays a proxy.

  Background:
    Given these M9 entities:
      """
      C: {role: central}
      P: {role: proxy}
      """
    And the peer connects to C

  @3314-6.1 @3314-6.2 @3314-7.1.3 @3314-7.2.1 @3314-7.2.2
  Scenario: A binding is registered, and found by its user and by its address
    When the peer sends an Update-Location-Request with:
      | User-Name                                  | alice@example.org |
      | Globally-Unique-Address/Framed-IP-Address  | 198.51.100.7      |
      | Globally-Unique-Address/Framed-IPv6-Prefix | 2001:db8:7::/64   |
    Then the peer receives an Update-Location-Answer with:
      | Result-Code        | 2001                 |
      | Session-Id         | peer.example.org;1;2 |
      | Auth-Session-State | 1                    |
      | application        | 16777306             |
    When the peer sends a Location-Information-Request with:
      | Globally-Unique-Address/Framed-IPv6-Prefix | 2001:db8:7::/64 |
    Then the peer receives a Location-Information-Answer with:
      | User-Name                                 | alice@example.org |
      | Globally-Unique-Address/Framed-IP-Address | 198.51.100.7      |
      | MLM-PE-Contact-Point                      | peer.example.org  |

  @3314-7.3.2
  Scenario: An unknown user is 3GPP's 5001
    When the peer sends a Location-Information-Request with:
      | User-Name | nobody@example.org |
    Then the peer receives a Location-Information-Answer with:
      | Experimental-Result/Experimental-Result-Code | 5001   |
      | Experimental-Result/Vendor-Id                | 10415  |
      | Result-Code                                  | absent |

  @3314-6.1 @3314-7.3.3
  Scenario: A private address needs its realm and a user, and is unique only there
    When the peer sends an Update-Location-Request with:
      | User-Name                                 | alice@example.org |
      | Globally-Unique-Address/Framed-IP-Address | 10.0.0.7          |
    Then the peer receives an Update-Location-Answer with:
      | Result-Code                                      | 5005       |
      | Failed-AVP/Globally-Unique-Address/Address-Realm | not absent |
    When the peer sends an Update-Location-Request with:
      | Globally-Unique-Address/Framed-IP-Address | 10.0.0.7 |
      | Globally-Unique-Address/Address-Realm     | red      |
    Then the peer receives an Update-Location-Answer with:
      | Failed-AVP/User-Name | not absent |
    When alice attaches at P with:
      | persistent | {ipv4: 10.0.0.7, realm: red} |
    And bob attaches at P with:
      | persistent | {ipv4: 10.0.0.7, realm: blue} |
    Then C locates "10.0.0.7" in red with:
      | user | alice@example.org |
    And C locates "10.0.0.7" in blue with:
      | user | bob@example.org |
    And C cannot locate "10.0.0.7" in green

  @3314-6.2 @3314-7.3.3
  Scenario: Requested information comes from the user's proxy, each AVP with its flags
    Given alice attaches at P with:
      | persistent          | {ipv4: 198.51.100.7}                             |
      | temporary           | {ipv4: 203.0.113.9}                              |
      | racs                | racs.example.org                                 |
      | access              | {nas_port_type: 19, aggregation_network_type: 2} |
      | terminal_type       | handset                                          |
      | physical_connection | port 7                                           |
      | logical_connection  | vlan 8                                           |
    When the peer sends a Location-Information-Request with:
      | User-Name             | alice@example.org |
      | Requested-Information | 4                 |
    Then the peer receives a Location-Information-Answer with:
      | Terminal-Type      | handset |
      | RACS-Contact-Point | absent  |
    When the peer sends a Location-Information-Request with:
      | User-Name             | alice@example.org |
      | Requested-Information | 1                 |
      | Requested-Information | 2                 |
      | Requested-Information | 3                 |
      | Requested-Information | 5                 |
      | Requested-Information | 6                 |
      | Requested-Information | 10                |
    Then the peer receives a Location-Information-Answer with:
      | Second-Globally-Unique-Address/Framed-IP-Address | 203.0.113.9      |
      | RACS-Contact-Point                               | racs.example.org |
      | Access-Network-Type/NAS-Port-Type                | 19               |
      | Access-Network-Type/Aggregation-Network-Type     | 2                |
      | Logical-Connection-Identifier                    | vlan 8           |
      | Physical-Connection-Identifier                   | port 7           |
      | IP-Connectivity-Status                           | 0                |
      | Terminal-Type                                    | absent           |
      | Globally-Unique-Address flags                    | VM               |
      | MLM-PE-Contact-Point flags                       | VM               |
      | RACS-Contact-Point flags                         | V                |
      | Access-Network-Type flags                        | V                |
      | User-Name flags                                  | M                |

  @3314-7.1
  Scenario: A late copy of an update does not undo a later one
    Given the peer sends an Update-Location-Request with:
      | User-Name  | alice@example.org |
      | End-to-End | 77                |
    And the peer receives an Update-Location-Answer
    And alice attaches at P
    And C locates "alice" with:
      | proxy | p.example.org |
    When the peer sends an Update-Location-Request with:
      | User-Name  | alice@example.org |
      | End-to-End | 77                |
      | flags      | 208               |
    Then the peer receives an Update-Location-Answer with:
      | Result-Code | 2001 |
    And C locates "alice" with:
      | proxy | p.example.org |

  @3314-8
  Scenario: A proxy registers only its own users
    When the peer sends an Update-Location-Request with:
      | User-Name            | alice@example.org |
      | MLM-PE-Contact-Point | p.example.org     |
    Then the peer receives an Update-Location-Answer with:
      | Result-Code | 5003 |
    And C cannot locate "alice"
