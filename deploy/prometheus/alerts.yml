# Prometheus alert rules for one centre. docs/operating.md says how to load them.
groups:
  - name: tocsin-nodes
    rules:
      - alert: TocsinNoReceiver
        expr: absent(tocsin_ready == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No node is known to be storing alarms"
          description: "Transmitters keep their events meanwhile. Look at the nodes' logs, and run tocsin doctor."

      - alert: TocsinNodeDown
        expr: up{job="tocsin"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: "It has stopped, or refuses the token. Its transmitters move to another node if they know one."

      - alert: TocsinCannotStore
        expr: tocsin_ready == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot store events"
          description: "It acknowledges nothing. Check PostgreSQL, its disk and its synchronous standby."

      - alert: TocsinRestarting
        expr: changes(process_start_time_seconds{job="tocsin"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          description: "Each restart delays the report of a silent path. The last line of its log has the cause."

      - alert: TocsinOutOfFiles
        expr: process_open_fds{job="tocsin"} / process_max_fds{job="tocsin"} > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near its limit of open files"
          description: "Raise the limit, or panels and browsers will be turned away."

      - alert: TocsinSlowCommits
        expr: histogram_quantile(0.99, rate(tocsin_commit_seconds_bucket[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Commits on {{ $labels.instance }} take over a second"
          description: "Every acknowledgement waits that long. Check the database's disk and standby."

      - alert: TocsinOverloaded
        expr: rate(tocsin_datagrams_dropped_total{reason="overloaded"}[2m]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is turning transmitters away"
          description: "They repeat, so alarms are late and not lost. Check its processor and the database."

      - alert: TocsinHearsNothing
        expr: rate(tocsin_datagrams_total[2m]) == 0 and rate(tocsin_datagrams_total[10m] offset 5m) > 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has stopped getting datagrams"
          description: "Check the network and the firewall in front of it."

      - alert: TocsinUnknownTransmitters
        expr: rate(tocsin_datagrams_dropped_total{reason="unknown_handle"}[5m]) + ignoring (reason) rate(tocsin_datagrams_dropped_total{reason="bad_hash"}[5m]) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets datagrams that it has no key for"
          description: "They are junk, or transmitters that must be commissioned again. The log has their addresses."

      - alert: TocsinPanelsShed
        expr: increase(tocsin_dc09_connections_shed_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has closed DC-09 connections to make room"
          description: "Raise --dc09-connections, or find what is holding them."

  # Every node reports the same values for these.
  - name: tocsin-centre
    rules:
      - alert: TocsinNotDurable
        expr: max(tocsin_database_unsafe_settings) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The database can lose acknowledged events"
          description: "tocsin doctor names the setting."

      - alert: TocsinAlarmsUnattended
        expr: max(tocsin_alarms_escalated) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} escalated alarms are still unacknowledged"
          description: "Ring the operators' desk."

      - alert: TocsinManyPathsFailed
        expr: max(tocsin_paths_failed) > 10 and max(tocsin_paths_failed) / max(tocsin_paths) > 0.05
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} paths have failed"
          description: "So many suggest a carrier, or the centre's own network."

      - alert: TocsinOutputDown
        expr: min by (output, type) (tocsin_output_up) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Output {{ $labels.output }} ({{ $labels.type }}) is down"
          description: "The console's page of outputs has the cause."

      - alert: TocsinOutputBehind
        expr: max by (output, type) (tocsin_output_lag_seconds) > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Output {{ $labels.output }} ({{ $labels.type }}) is over a minute behind"
          description: "Whoever relies on it is not seeing new alarms."
