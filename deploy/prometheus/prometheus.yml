# An example. docs/operating.md explains it.
rule_files:
  - alerts.yml

scrape_configs:
  # The rules expect this name.
  - job_name: tocsin
    scrape_interval: 15s
    authorization:
      # A token of a user with the viewer's role.
      credentials_file: tocsin.token
    static_configs:
      # Every node, and not an address that they share.
      - targets: ["127.0.0.1:8080"]

global:
  evaluation_interval: 15s
