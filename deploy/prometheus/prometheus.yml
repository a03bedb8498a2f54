# prometheus --config.file=prometheus.yml
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tierfwd
    # To scrape another host, set its http.listen to an address that this one can reach.
    static_configs:
      - targets: ["127.0.0.1:9636"]
    # "fwd lab" lists its routers in a file of this form while it runs.
    file_sd_configs:
      - files: [targets.json]
