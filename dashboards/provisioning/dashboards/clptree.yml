apiVersion: 1
providers:
  - name: clptree
    type: file
    options:
      path: /var/lib/grafana/dashboards
