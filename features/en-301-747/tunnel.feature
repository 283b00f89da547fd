@ipi
Feature: The tunnel and its contexts
  Network A gives its radios 10.1.0.0/24 and its hosts 10.1.1.0/24. B has 10.2, and C has 10.3.

  @747-table-2 @747-6.3 @747-6.4
  Scenario: The four sequence charts, and rows 1, 3, 4, 7 and 8 of table 2
    Given the TETRA networks A and B
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And A has the subscriber a2 with:
      | profile | {services: [ip], address: 10.1.0.8} |
    And each TunnelSetup_ack from A to B is lost
    # Figure 9: the first migrated user.
    When a1 registers in B
    Then B shows the tunnel to A with:
      | state | TUNNEL-PENDING |
    And B sends A no IPI_Context_Activation_Demand
    When nothing more is lost
    Then B sends A an IPI_Context_Activation_Demand with:
      | user ITSI   | a1 |
      | home MNI    | A  |
      | visited MNI | B  |
    And A sends B an IPI_Context_Activation_Accept with:
      | result | 1 |
    And B is told "activated" with:
      | address | 10.1.0.7 |
    # Figure 10: the next one.
    When a2 registers in B
    Then B is told "activated"
    And B shows the tunnel to A with:
      | state    | TUNNEL-ACTIVE |
      | contexts | 2             |
    # Figure 11: data.
    When the SwMI of B sends a packet with:
      | source | 10.1.0.7 |
    Then B sends A an IPI_Data_Transfer_Demand with:
      | source handle | not 0 |
    And the SwMI of A receives a packet with:
      | source      | 10.1.0.7  |
      | destination | 192.0.2.1 |
    # Figure 12: de-registration.
    When B requests "deactivate" for a1
    Then B sends A an IPI_Context_DeActivation_Demand
    And A sends B an IPI_Context_DeActivation_Accept with:
      | result | 1 |
    And B shows the tunnel to A with:
      | state    | TUNNEL-ACTIVE |
      | contexts | 1             |
    When B requests "power-off" for a2
    Then B shows the tunnel to A with:
      | state    | IDLE |
      | contexts | 0    |
    And the networks agree

  @747-table-2
  Scenario: Rows 2 and 5: data opens a tunnel and waits for it, and the timer closes it
    Given the TETRA networks A and B with this configuration:
      """
      A: {tetra: {ipi: {keep_awake: 1s}}}
      """
    And each TunnelSetup from A to B is lost
    When the SwMI of A sends 10 packets with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    Then A shows the tunnel to B with:
      | state | TUNNEL-PENDING |
    When nothing more is lost
    Then the SwMI of B receives 10 packets
    And A shows the tunnel to B with:
      | state | IDLE |
    When the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    Then the SwMI of B receives a packet

  @747-table-2
  Scenario: Row 6: data keeps a tunnel awake
    Given the TETRA networks A and B with this configuration:
      """
      A: {tetra: {ipi: {keep_awake: 4s}}}
      """
    And the lab, as B, sends A a TunnelSetup
    And A sends B a TunnelSetup_ack
    And 1s passes
    And the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    And 1s passes
    And the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    And 1s passes
    And the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    And 1s passes
    And the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    And 1s passes
    And the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    Then the SwMI of B receives 5 packets
    And A sends B no TunnelSetup

  @747-holes
  Scenario: A tunnel that cannot be established gives up, and drops what has waited
    Given the TETRA networks A and B with this configuration:
      """
      A: {tetra: {timeout: 500ms}}
      B: {nodes: 0}
      """
    When the SwMI of A sends 300 packets with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    Then A shows the tunnel to B with:
      | state | IDLE |
    And the gateway has counted "dropped_no_bearer"

  @747-holes
  Scenario: Both ends open at once
    Given the TETRA networks A and B
    And each TunnelSetup from A to B is lost
    And each TunnelSetup from B to A is lost
    And the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    And the SwMI of B sends a packet with:
      | source      | 10.2.1.1 |
      | destination | 10.1.1.1 |
    And A sends B a TunnelSetup
    And B sends A a TunnelSetup
    When nothing more is lost
    Then the SwMI of A receives a packet
    And the SwMI of B receives a packet

  @747-holes @cluster
  Scenario Outline: Demands are repeated, also by a new leader of <side>
    Given the TETRA networks A and B with this configuration:
      """
      <side>: {nodes: 3}
      """
    And the gateway is that of <side>
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And each IPI_Context_Activation_Accept from A to B is lost
    When a1 registers in B
    Then B keeps repeating its IPI_Context_Activation_Demand to A
    When the leader is killed
    And nothing more is lost
    Then B is told "activated"
    And the networks agree

    Examples:
      | side |
      | A    |
      | B    |

  @747-holes
  Scenario: An end that has missed a deactivation learns of it by its next packet
    Given the TETRA networks A and B with this configuration:
      """
      B: {tetra: {repeat: 20ms}}
      """
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And a1 has registered in B
    And B is told "activated"
    And each IPI_Context_DeActivation_Demand from B to A is lost
    When B requests "deactivate" for a1
    Then B shows the tunnel to A with:
      | state | IDLE |
    And A shows the anchor a1
    When nothing more is lost
    And the SwMI of A sends a packet with:
      | destination | 10.1.0.7 |
    Then A shows no anchor a1

  @747-6.3.3
  Scenario: Home accepts no context that its I-HDB does not know of
    Given the TETRA networks A, B and C
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And a1 has registered in B
    And B is told "activated"
    When the lab, as C, sends A an IPI_Context_Activation_Demand with:
      | ITSI    | a1 |
      | home    | A  |
      | visited | C  |
      | source  | 5  |
    Then A sends C an IPI_Context_Activation_Accept with:
      | source handle | 5 |
      | result        | 0 |
    When a1 registers in C
    Then B is told "deactivated"
    And C is told "activated"
    And the networks agree

  @747-9
  Scenario Outline: Security class <class> is DTLS, and takes nothing in the clear
    Given the TETRA networks A and B with this configuration:
      """
      A: {peers: {B: {ipi: {security_class: <class><key>}}}}
      B: {peers: {A: {ipi: {security_class: <class><key>}}}}
      """
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    When a1 registers in B
    And B is told "activated"
    And the SwMI of B sends a packet with:
      | source | 10.1.0.7 |
      | size   | 1400     |
    Then the SwMI of A receives a packet with:
      | size | 1400 |
    When the lab, as B, tunnels a packet to A in the context of a1 with:
      | source | 10.1.0.7 |
    Then the SwMI of A receives no packet

    Examples:
      | class | key                         |
      | 2     | , sck: a0112233445566778899 |
      | 3     |                             |

  @747-9
  Scenario: Ends that differ in their class or key get no tunnel
    Given the TETRA networks A, B and C with this configuration:
      """
      A: {tetra: {timeout: 1s}, peers: {B: {ipi: {security_class: 2, sck: a0112233445566778899}}}}
      B: {peers: {A: {ipi: {security_class: 2, sck: b0112233445566778899}}}}
      C: {peers: {A: {ipi: {security_class: 3}}}}
      """
    When the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.2.1.1 |
    And the SwMI of A sends a packet with:
      | source      | 10.1.1.1 |
      | destination | 10.3.1.1 |
    Then A shows the tunnel to B with:
      | state | IDLE |
    And A shows the tunnel to C with:
      | state | IDLE |
    And the log contains "an IPI handshake failed"
    And the SwMI of B receives no packet
    And the SwMI of C receives no packet

  @747-6 @cluster @root
  Scenario Outline: A download survives a migration, and the death of each side's leader, in class <class>
    Given the TETRA networks A and B in namespaces with this configuration:
      """
      A: {nodes: 3, peers: {B: {ipi: {security_class: <class>}}}}
      B: {nodes: 3, peers: {A: {ipi: {security_class: <class>}}}}
      """
    And A has the subscriber a1 with:
      | profile | {services: [ip], address: 10.1.0.7} |
    And a1 has registered in A
    And a1 begins a download at 10.1.0.7
    When a1 registers in B
    And a quarter of the download arrives
    And the leader is killed
    And a quarter of the download arrives
    And the gateway is that of B
    And the leader is killed
    Then the rest of the download arrives intact

    Examples:
      | class |
      | 1     |
      | 3     |
