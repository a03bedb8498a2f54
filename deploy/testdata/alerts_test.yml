# For "promtool test rules": on a sick router every alert fires, and on a healthy one none.
rule_files: [../prometheus/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="tierfwd", instance="sick"}', values: 0x400}
      - {series: 'up{job="tierfwd", instance="well"}', values: 1x400}
      - {series: 'fwd_disk_online{instance="sick"}', values: 0x400}
      - {series: 'fwd_disk_online{instance="well"}', values: 1x400}
      - {series: 'fwd_disk_io_errors_total{instance="sick"}', values: 0x400}
      - {series: 'fwd_disk_io_errors_total{instance="well"}', values: 0x400}
      - {series: 'fwd_disk_lost_records_total{instance="sick", reason="damaged"}', values: 0+1x400}
      - {series: 'fwd_disk_lost_records_total{instance="well", reason="damaged"}', values: 3x400}
      - {series: 'fwd_disk_accepted_bytes_total{instance="sick"}', values: 0+1e9x400}
      - {series: 'fwd_disk_accepted_bytes_total{instance="well"}', values: 0+1e9x400}
      - {series: 'fwd_disk_written_bytes_total{instance="sick"}', values: 0+3e9x400}
      - {series: 'fwd_disk_written_bytes_total{instance="well"}', values: 0+1.3e9x400}
      - {series: 'fwd_cs_drops_total{instance="sick", reason="write_budget"}', values: 0+1x400}
      - {series: 'fwd_cs_drops_total{instance="well", reason="diverted"}', values: 0+1x400}
      - {series: 'fwd_neighbor_state{instance="sick", state="silent"}', values: 1x400}
      - {series: 'fwd_neighbor_state{instance="well", state="unheard"}', values: 1x400}
      - {series: 'fwd_vip_rejected_messages_total{instance="sick", reason="key"}', values: 0+60x400}
      - {series: 'fwd_vip_rejected_messages_total{instance="well", reason="replay"}', values: 0+1x400}
      - {series: 'fwd_drops_total{instance="sick", reason="pit_full"}', values: 0+600x400}
      - {series: 'fwd_drops_total{instance="well", reason="no_route"}', values: 0+600x400}
      - {series: 'fwd_config_last_reload_successful{instance="sick"}', values: 0x400}
      - {series: 'fwd_config_last_reload_successful{instance="well"}', values: 1x400}
      - {series: 'fwd_cs_lru_hit_ratio{instance="sick", space="1"}', values: 0.5x400}
      - {series: 'fwd_cs_lru_hit_ratio{instance="sick", space="2"}', values: 0.7x400}
      - {series: 'fwd_cs_recent_hit_ratio{instance="sick"}', values: 0.3x400}
      - {series: 'fwd_cs_lru_sampled_requests{instance="sick"}', values: 40000x400}
      - {series: 'fwd_cs_requests_total{instance="sick"}', values: 0+600x400}
      - {series: 'fwd_info{instance="sick", policy="fifo"}', values: 1x400}
      - {series: 'fwd_cs_lru_hit_ratio{instance="well", space="1"}', values: 0.5x400}
      - {series: 'fwd_cs_lru_hit_ratio{instance="well", space="2"}', values: 0.7x400}
      - {series: 'fwd_cs_recent_hit_ratio{instance="well"}', values: 0.47x400}
      - {series: 'fwd_cs_lru_sampled_requests{instance="well"}', values: 40000x400}
      - {series: 'fwd_cs_requests_total{instance="well"}', values: 0+600x400}
      - {series: 'fwd_info{instance="well", policy="vip"}', values: 1x400}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 390m
        exp_samples:
          - {labels: '{instance="sick"}', value: 10}
