@non-ip @29.061-12.2.1.2 @RFC-1661
Feature: PPP that ends at the gateway

  Background:
    Given a gateway of 3 nodes with this configuration:
      """
      charging: {checkpoint: 100ms}
      apns:
        - {name: internet, ipv4_pool: 10.64.0.0/30, ipv6_pool: "2001:db8:100::/63", dns: 192.0.2.53, ppp: {restart_timer: 2s}}
        - {name: isp, external_ranges: 10.70.0.0/24, radius: {servers: 192.0.2.1, secret: open-sesame}, ppp: {restart_timer: 2s}}
        - {name: intranet, external_ranges: 10.71.0.0/24, dhcp: {servers: 192.0.2.1}, ppp: {restart_timer: 2s}}
        - {name: hasty, ipv4_pool: 10.72.0.0/24, ppp: {restart_timer: 50ms}}
      """

  @cluster
  Scenario: LCP, IPCP and IPV6CP open, and the link outlives its leader
    Given A has a PDP context with:
      | End User Address | PPP |
    When A sends a request with ACCM, PFC, ACFC and FCS-Alternatives as "ff03 c021 0101 0011 0206 00000000 0702 0802 090302"
    Then A receives a Configure-Ack as "ff03 c021 0201 0011 0206 00000000 0702 0802 090302"
    And A receives a Configure-Request as "ff03 c021 01 <id:1> 000a 0506 <magic:4>"
    When A sends a Configure-Ack as "ff03 c021 02 <id> 000a 0506 <magic>"
    Then A receives an IPCP request as "ff03 8021 01 <id:1> 000a 0306 0a400000"
    When A sends a Configure-Ack as "8021 02 <id> 000a 0306 0a400000"
    And A sends a request for an address and DNS as "8021 0101 0010 0306 00000000 8106 00000000"
    Then A receives a Configure-Nak as "ff03 8021 0301 0010 0306 <address:4> 8106 c0000235"
    When A sends a packet before IPCP is open as "21 45000014 00000000 40fd0000 <address> c0000201"
    Then the network receives no packet
    When A sends a Configure-Request as "8021 0102 000a 0306 <address>"
    Then A receives a Configure-Ack as "ff03 8021 0202 000a 0306 <address>"
    And A receives an IPV6CP request as "ff03 8057 01 <id:1> 000e 010a 0000000000000001"
    When A sends a Configure-Ack as "8057 02 <id> 000e 010a 0000000000000001"
    And A sends a Configure-Request as "8057 0101 000e 010a 0000000000000002"
    Then A receives a Router Advertisement as "ff03 0057 60 * 20010db801000001 *"
    When the leader is killed
    And all faults are healed
    And A sends an Echo-Request as "c021 0907 0009 00000000 2a"
    Then A receives an Echo-Reply as "ff03 c021 0a07 0009 <magic> 2a"
    When A sends a ping with a compressed protocol as "21 4500001c 00000000 4001ae9f <address> c0000201 0800f7ff00000000"
    Then A receives its reply as "ff03 0021 4500001c * c0000201 <address> 0000ffff00000000"
    When A sends a Terminate-Request as "c021 0508 0004"
    Then A receives a Terminate-Ack as "ff03 c021 0608 0004"
    And the SGSN receives a Delete PDP Context Request
    And the charging records of A show:
      | reason          | link_terminated |
      | uplink_octets   | 28              |
      | downlink_octets | 28              |

  Scenario: RADIUS checks a CHAP response and gives the address
    Given A has a PDP context with:
      | End User Address  | PPP |
      | Access Point Name | isp |
    And A receives a request for CHAP as "ff03 c021 01 <id:1> 000f <options:6> 0305c22305"
    When A sends a Configure-Ack as "c021 02 <id> 000f <options> 0305c22305"
    And A sends a Configure-Request as "c021 0101 0004"
    Then A receives a Challenge as "ff03 c223 01 <id:1> 0018 10 * 'isp'"
    When A sends a Response as "c223 02 <id> 001a 10 000102030405060708090a0b0c0d0e0f 'alice'"
    Then the server receives an Access-Request with:
      | User-Name      | alice                                     |
      | CHAP-Password  | contains 000102030405060708090a0b0c0d0e0f |
      | CHAP-Challenge | not absent                                |
    When the server sends an Access-Accept with:
      | Framed-IP-Address | 10.70.0.9 |
    Then A receives a Success as "ff03 c223 03 <id> 0004"
    When A sends an IPCP request as "8021 0101 000a 0306 00000000"
    Then A receives a Configure-Nak as "ff03 8021 0301 000a 0306 0a460009"
    When A sends an IPV6CP request as "8057 0101 0004"
    Then A receives a Protocol-Reject as "ff03 c021 08 .. 000a 8057 0101 0004"

  Scenario: A mobile that prefers PAP gives a wrong password, and loses its context
    Given A has a PDP context with:
      | End User Address  | PPP |
      | Access Point Name | isp |
    And the server answers each Access-Request with an Access-Reject
    And A receives a request for CHAP as "ff03 c021 01 <id:1> 000f <options:6> 0305c22305"
    When A sends a Configure-Nak as "c021 03 <id> 0008 0304c023"
    Then A receives a request for PAP as "ff03 c021 01 <id:1> 000e <options> 0304c023"
    When A sends a Configure-Ack as "c021 02 <id> 000e <options> 0304c023"
    And A sends a Configure-Request as "c021 0101 0004"
    And A sends an Authenticate-Request as "c023 0109 0010 05 'alice' 05 'guess'"
    Then the server receives an Access-Request with:
      | User-Password | guess |
    And A receives an Authenticate-Nak as "ff03 c023 0309 0005 00"
    And A receives a Terminate-Request as "ff03 c021 05 <id:1> 0004"
    When A sends a Terminate-Ack as "c021 06 <id> 0004"
    Then the SGSN receives a Delete PDP Context Request

  Scenario: A mobile cannot refuse to authenticate
    Given A has a PDP context with:
      | End User Address  | PPP |
      | Access Point Name | isp |
    And A receives a request for CHAP as "ff03 c021 01 <id:1> 000f * 0305c22305"
    When A sends a Configure-Reject as "c021 04 <id> 0009 0305c22305"
    Then A receives a Terminate-Request as "ff03 c021 05 .. 0004"
    And the server receives no Access-Request

  Scenario: DHCP gives the address
    Given the server answers each DHCPDISCOVER with a DHCPOFFER with:
      | address | 10.71.0.9 |
    And the server answers each DHCPREQUEST with a DHCPACK with:
      | address | 10.71.0.9 |
    And A has a PDP context with:
      | End User Address  | PPP      |
      | Access Point Name | intranet |
    And A receives a Configure-Request as "ff03 c021 01 <id:1> 000a <options:6>"
    When A sends a Configure-Ack as "c021 02 <id> 000a <options>"
    And A sends a Configure-Request as "c021 0101 0004"
    Then A receives an IPCP request as "ff03 8021 01 *"
    When A sends a request without an address as "8021 0101 0004"
    Then A receives a Configure-Nak as "ff03 8021 0301 000a 0306 0a470009"
    When the SGSN sends a Delete PDP Context Request for A
    Then the server receives a DHCPRELEASE

  Scenario: What is unknown is rejected, what is malformed is dropped, and silence ends the context
    Given A has a PDP context with:
      | End User Address | PPP |
    When A sends an option that runs past the end as "c021 0101 0008 0109 05dc"
    And A sends a request for a callback as "c021 0102 0007 0d0306"
    And A sends a request for a small MRU as "c021 0103 0008 0104 0100"
    And A sends an unknown code as "c021 2a04 0004"
    Then A receives a Configure-Reject as "ff03 c021 0402 0007 0d0306"
    And A receives a Configure-Nak as "ff03 c021 0303 0008 0104 05a0"
    And A receives a Code-Reject as "ff03 c021 07 .. 0008 2a04 0004"
    And the gateway has counted "ppp_malformed"
    When B has a PDP context with:
      | End User Address  | PPP   |
      | Access Point Name | hasty |
    Then the SGSN receives a Delete PDP Context Request with:
      | TEID | ${B.sgsn_teid} |
