@m9 @3314-I.3
Feature: Route optimisation
  The two gateways' networks are not joined, so only a direct tunnel leads from A to B.

  Scenario: Through one central
    Given these M9 entities:
      """
      C: {role: central}
      P:
        role: proxy
        central: C
        realm: example.org
        config:
          apns: [{name: internet, ipv4_pool: 10.64.1.0/24}]
          m9: {route_optimisation: {apns: internet, prefixes: 10.64.0.0/16, partners: 127.0.0.0/8}}
      Q:
        role: proxy
        central: C
        realm: example.org
        config:
          apns: [{name: internet, ipv4_pool: 10.64.2.0/24}]
          m9: {route_optimisation: {apns: internet, prefixes: 10.64.0.0/16, partners: 127.0.0.0/8}}
      """
    And the gateway is the entity Q
    And B has a PDP context
    And C locates "${B.ipv4}" in internet
    And the gateway is the entity P
    And A has a PDP context
    And C locates "${A.imsi}"
    When A sends a packet to B
    Then the network receives a packet
    When the operator runs "m9 list routes"
    Then the output contains "OPTIMISED"
    When A sends 3 packets to B
    Then B receives 3 packets
    When B sends a packet to A
    Then A receives a packet
    And the network receives no packet
    And the gateway has counted "forwarded_direct"

  Scenario: Through two centrals
    Given these M9 entities:
      """
      C: {role: central, ranges: [10.64.1.0/24]}
      D: {role: central, realm: example.net, ranges: [10.64.2.0/24]}
      P:
        role: proxy
        central: C
        realm: example.org
        config:
          apns: [{name: internet, ipv4_pool: 10.64.1.0/24}]
          m9: {route_optimisation: {apns: internet, prefixes: 10.64.0.0/16, partners: 127.0.0.0/8}}
      Q:
        role: proxy
        central: D
        realm: example.net
        config:
          apns: [{name: internet, ipv4_pool: 10.64.2.0/24}]
          m9: {route_optimisation: {apns: internet, prefixes: 10.64.0.0/16, partners: 127.0.0.0/8}}
      """
    And the gateway is the entity Q
    And B has a PDP context
    And C locates "${B.ipv4}" in internet
    And the gateway is the entity P
    And A has a PDP context
    And C locates "${A.imsi}"
    When A sends a packet to B
    Then the network receives a packet
    When the operator runs "m9 list routes"
    Then the output contains "OPTIMISED"
    When A sends 3 packets to B
    Then B receives 3 packets
    When B sends a packet to A
    Then A receives a packet
    And the network receives no packet
    And the gateway has counted "forwarded_direct"

  Scenario: Not available, since the other proxy has no tunnel to offer
    Given these M9 entities:
      """
      C: {role: central}
      P:
        role: proxy
        central: C
        realm: example.org
        config:
          apns: [{name: internet, ipv4_pool: 10.64.1.0/24}]
          m9: {route_optimisation: {apns: internet, prefixes: 10.64.0.0/16, partners: 127.0.0.0/8}}
      Q:
        role: proxy
        central: C
        realm: example.org
        config:
          apns: [{name: internet, ipv4_pool: 10.64.2.0/24}]
      """
    And the gateway is the entity Q
    And B has a PDP context
    And C locates "${B.ipv4}" in internet
    And the gateway is the entity P
    And A has a PDP context
    And C locates "${A.imsi}"
    When A sends a packet to B
    Then the network receives a packet
    When the operator runs "m9 list routes"
    Then the output contains "NOT-AVAILABLE"
    When A sends a packet to B
    Then the network receives a packet
