apiVersion: 1

providers:
  - name: Settlewatch
    folder: Settlewatch
    type: file
    options:
      path: /etc/grafana/dashboards
