# Run with: promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a healthy centre raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="tocsin", instance="a"}', values: 1x30}
      - {series: 'tocsin_ready{instance="a"}', values: 1x30}
      - {series: 'process_start_time_seconds{job="tocsin", instance="a"}', values: 1x15 2x15}
      - {series: 'process_open_fds{job="tocsin", instance="a"}', values: 50x30}
      - {series: 'process_max_fds{job="tocsin", instance="a"}', values: 1000x30}
      - {series: 'tocsin_commit_seconds_bucket{instance="a", le="0.512"}', values: 0+600x30}
      - {series: 'tocsin_commit_seconds_bucket{instance="a", le="+Inf"}', values: 0+600x30}
      - {series: 'tocsin_datagrams_total{instance="a"}', values: 0+6000x30}
      - {series: 'tocsin_datagrams_dropped_total{instance="a", reason="overloaded"}', values: 7x30}
      - {series: 'tocsin_datagrams_dropped_total{instance="a", reason="unknown_handle"}', values: 0+5x30}
      - {series: 'tocsin_datagrams_dropped_total{instance="a", reason="bad_hash"}', values: 0+5x30}
      - {series: 'tocsin_dc09_connections_shed_total{instance="a"}', values: 3x30}
      - {series: 'tocsin_database_unsafe_settings{instance="a"}', values: 0x30}
      - {series: 'tocsin_alarms_escalated{instance="a"}', values: 0x30}
      - {series: 'tocsin_paths{instance="a"}', values: 1000x30}
      - {series: 'tocsin_paths_failed{instance="a"}', values: 20x30}
      - {series: 'tocsin_output_up{instance="a", output="1", type="mail"}', values: 1x30}
      - {series: 'tocsin_output_lag_seconds{instance="a", output="1", type="mail"}', values: 2x30}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 30m, exp_samples: []}

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="tocsin", instance="b"}', values: 0x30}
      - {series: 'tocsin_ready{instance="a"}', values: 0x30}
      - {series: 'process_start_time_seconds{job="tocsin", instance="a"}', values: 1x5 2x5 3x5 4x15}
      - {series: 'process_open_fds{job="tocsin", instance="a"}', values: 950x30}
      - {series: 'process_max_fds{job="tocsin", instance="a"}', values: 1000x30}
      - {series: 'tocsin_commit_seconds_bucket{instance="a", le="1.024"}', values: 0+500x30}
      - {series: 'tocsin_commit_seconds_bucket{instance="a", le="+Inf"}', values: 0+600x30}
      - {series: 'tocsin_datagrams_total{instance="a"}', values: 0+6000x25 150000x5}
      - {series: 'tocsin_datagrams_dropped_total{instance="a", reason="overloaded"}', values: 0+10x30}
      - {series: 'tocsin_datagrams_dropped_total{instance="a", reason="unknown_handle"}', values: 0+40x30}
      - {series: 'tocsin_datagrams_dropped_total{instance="a", reason="bad_hash"}', values: 0+40x30}
      - {series: 'tocsin_dc09_connections_shed_total{instance="a"}', values: 0+1x30}
      - {series: 'tocsin_database_unsafe_settings{instance="a"}', values: 1x30}
      - {series: 'tocsin_alarms_escalated{instance="a"}', values: 1x30}
      - {series: 'tocsin_paths{instance="a"}', values: 1000x30}
      - {series: 'tocsin_paths_failed{instance="a"}', values: 60x30}
      - {series: 'tocsin_output_up{instance="a", output="1", type="mail"}', values: 0x30}
      - {series: 'tocsin_output_lag_seconds{instance="a", output="1", type="mail"}', values: 0+60x30}
    promql_expr_test:
      # That is every rule.
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 30m
        exp_samples: [{labels: "{}", value: 15}]
