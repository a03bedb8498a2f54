groups:
  - name: tierfwd
    rules:
      - alert: FwdDown
        expr: up{job="tierfwd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes."

      - alert: FwdDiskOffline
        expr: fwd_disk_online == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Tier {{ $labels.tier }} of {{ $labels.instance }} is offline; the status page gives the cause."

      - alert: FwdDiskErrors
        expr: >-
          increase(fwd_disk_io_errors_total[15m])
          + ignoring (reason) increase(fwd_disk_lost_records_total{reason="damaged"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Tier {{ $labels.tier }} of {{ $labels.instance }} has I/O errors or damaged records; check the drive."

      - alert: FwdWriteAmplification
        expr: >-
          rate(fwd_disk_written_bytes_total[1h]) > 1e6
          and rate(fwd_disk_written_bytes_total[1h]) > 2 * rate(fwd_disk_accepted_bytes_total[1h])
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Tier {{ $labels.tier }} of {{ $labels.instance }} writes more than twice what it stores."

      - alert: FwdWriteBudgetSpent
        expr: rate(fwd_cs_drops_total{reason="write_budget"}[15m]) > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been at its write budget for hours; raise the budget or omega."

      - alert: FwdPolicyBehindLRU
        expr: >-
          fwd_cs_lru_hit_ratio{space="1"} - ignoring (space) fwd_cs_recent_hit_ratio > 0.05
          and on (instance) fwd_cs_lru_sampled_requests > 10000
          and on (instance) rate(fwd_cs_requests_total[15m]) > 0
          and on (instance) fwd_info{policy!="none"}
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} hits over 5 points less than LRU would; check its policy, omega and write budget."

      # A neighbour that is "unheard" may simply not be fwd, so it raises nothing.
      - alert: FwdNeighborLost
        expr: sum without (state) (fwd_neighbor_state{state=~"silent|down|unresolved"}) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost {{ $labels.neighbor }}."

      - alert: FwdVIPMessagesRefused
        expr: rate(fwd_vip_rejected_messages_total{reason=~"key|version|stranger"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses VIP messages ({{ $labels.reason }}); compare the two ends' configs."

      - alert: FwdOverloaded
        expr: rate(fwd_drops_total{reason=~"pit_full|queue_full|face_limit|socket_overflow"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops packets at a limit ({{ $labels.reason }})."

      - alert: FwdReloadRefused
        expr: fwd_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its config file, and may not start with it."
