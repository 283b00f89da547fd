@m9
Feature: The Diameter base protocol

  Background:
    Given these M9 entities:
      """
      C: {role: central, config: {m9: {watchdog: 1s}}}
      """

  @3314-7.1.6
  Scenario: Capabilities name the application and the three vendors
    When the peer connects to C with:
      | Origin-Host | Peer.Example.Org |
    Then the peer receives a Capabilities-Exchange-Answer with:
      | Result-Code                                        | 2001          |
      | Origin-Host                                        | c.example.org |
      | Vendor-Specific-Application-Id/Auth-Application-Id | 16777306      |
      | Vendor-Specific-Application-Id/Vendor-Id           | 11502         |
      | Supported-Vendor-Id                                | 10415         |
      | Supported-Vendor-Id                                | 13019         |
      | Supported-Vendor-Id                                | 11502         |

  @3314-7.1.6 @3314-8
  Scenario Outline: A peer that is not allowed, or has another application, is refused
    When the peer connects to C with:
      | <AVP> | <value> |
    Then the peer receives a Capabilities-Exchange-Answer with:
      | Result-Code | <result> |
    And the peer's connection is closed

    Examples:
      | AVP                                                | value             | result |
      | Origin-Host                                        | other.example.org | 3010   |
      | Vendor-Specific-Application-Id/Auth-Application-Id | 4                 | 5010   |

  @3314-7.1
  Scenario: The watchdog goes both ways, and a silent peer is dropped and can come back
    Given the peer connects to C
    When the peer sends a Device-Watchdog-Request
    Then the peer receives a Device-Watchdog-Answer with:
      | Result-Code | 2001 |
    And the peer receives a Device-Watchdog-Request
    When the peer sends a Device-Watchdog-Answer
    Then the peer receives a Device-Watchdog-Request
    And the peer's connection is closed
    And the peer connects to C

  @3314-7.1
  Scenario: Either side disconnects in order
    Given the peer connects to C
    When the peer sends a Disconnect-Peer-Request with:
      | Disconnect-Cause | 0 |
    Then the peer receives a Disconnect-Peer-Answer
    When the peer connects to C
    And the leader is stopped
    Then the peer receives a Disconnect-Peer-Request

  @3314-7.3.1 @3314-7.1.5
  Scenario: A bad request gets the base protocol's error, and the connection stays
    Given the peer connects to C
    When the peer sends an Update-Location-Request
    Then the peer receives an Update-Location-Answer with:
      | Result-Code          | 5005       |
      | Failed-AVP/User-Name | not absent |
    When the peer sends an Update-Location-Request with:
      | User-Name            | a@example.org |
      | MLM-PE-Contact-Point | absent        |
    Then the peer receives an Update-Location-Answer with:
      | Result-Code                     | 5005       |
      | Failed-AVP/MLM-PE-Contact-Point | not absent |
    When the peer sends an Update-Location-Request with:
      | User-Name | a@example.org |
      | AVP 9999  | x             |
    Then the peer receives an Update-Location-Answer with:
      | Result-Code         | 5001 |
      | Failed-AVP/AVP 9999 | x    |
    When the peer sends an Update-Location-Request with:
      | User-Name | a@example.org |
      | User-Name | b@example.org |
    Then the peer receives an Update-Location-Answer with:
      | Result-Code          | 5009          |
      | Failed-AVP/User-Name | b@example.org |
    When the peer sends a Location-Information-Request with:
      | User-Name             | a@example.org |
      | Requested-Information | 99            |
    Then the peer receives a Location-Information-Answer with:
      | Result-Code                      | 5004 |
      | Failed-AVP/Requested-Information | 99   |
    When the peer sends a Location-Information-Request with:
      | User-Name         | a@example.org |
      | Destination-Host  | c.example.net |
      | Destination-Realm | example.net   |
    Then the peer receives a Location-Information-Answer with:
      | Result-Code | 3003 |
      | flags       | 96   |
    When the peer sends a Location-Information-Request with:
      | command | 303 |
    Then the peer receives a Location-Information-Answer with:
      | command     | 303  |
      | Result-Code | 3001 |
    When the peer sends a Location-Information-Request with:
      | application | 4 |
    Then the peer receives a Location-Information-Answer with:
      | Result-Code | 3007 |

  @3314-8
  Scenario: A message that claims 16 MB ends its connection
    Given the peer connects to C
    When the peer sends "01fffffc 8000013c 0100005a 00000001 00000001"
    Then the peer's connection is closed
    And the peer connects to C
