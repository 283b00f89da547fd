groups:
  - name: roamgate
    rules:
      - alert: RoamgateNoLeader
        expr: roamgate_has_leader == 0
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} hears no leader, and refuses activations."}
      - alert: RoamgateDiskFailing
        expr: roamgate_disk_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot write to its data directory."}
      - alert: RoamgateMemberUnreachable
        expr: roamgate_member_reachable == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} does not hear {{ $labels.member }}."}
      - alert: RoamgateNotReady
        expr: roamgate_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has not caught up."}
      - alert: RoamgateElections
        expr: delta(roamgate_term[15m]) > 6
        for: 0m
        labels: {severity: warning}
        annotations: {summary: "The leadership keeps changing."}
      - alert: RoamgateConfigDiffers
        expr: roamgate_member_config_differs == 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.member }} has another configuration than {{ $labels.instance }}."}
      - alert: RoamgatePoolNearlyFull
        expr: roamgate_pool_used / (roamgate_pool_size > 0) > 0.9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.family }} pool of {{ $labels.apn }} is over 90% full."}
      - alert: RoamgateRefusesActivations
        expr: rate(roamgate_gtp_responses_total{cause=~"199|204|211"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refuses requests with cause {{ $labels.cause }}."}
      - alert: RoamgateCannotSend
        expr: rate(roamgate_packets_dropped_total{reason="send_failed"}[5m]) > 10
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} cannot send packets."}
      - alert: RoamgateActorQuarantined
        expr: roamgate_actors_quarantined > 0
        for: 0m
        labels: {severity: warning}
        annotations: {summary: "An instance of {{ $labels.machine }} keeps crashing. The log names it."}
      - alert: RoamgateSwMIBehind
        expr: roamgate_tetra_indications_waiting > 10000
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The SwMI does not acknowledge its indications."}
