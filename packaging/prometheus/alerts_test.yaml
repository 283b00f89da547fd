rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'roamgate_has_leader{instance="gw1"}', values: 1 1 0 0 0 1x10}
      - {series: 'roamgate_pool_used{apn="internet",family="ipv4"}', values: 95x10}
      - {series: 'roamgate_pool_size{apn="internet",family="ipv4"}', values: 100x10}
      - {series: 'roamgate_pool_used{apn="internet",family="ipv6"}', values: 0x10}
      - {series: 'roamgate_pool_size{apn="internet",family="ipv6"}', values: 0x10}
    alert_rule_test:
      - {eval_time: 1m, alertname: RoamgateNoLeader}
      - eval_time: 4m
        alertname: RoamgateNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, instance: gw1}
            exp_annotations: {summary: "gw1 hears no leader, and refuses activations."}
      - eval_time: 6m
        alertname: RoamgatePoolNearlyFull
        exp_alerts:
          - exp_labels: {severity: warning, apn: internet, family: ipv4}
            exp_annotations: {summary: "The ipv4 pool of internet is over 90% full."}
