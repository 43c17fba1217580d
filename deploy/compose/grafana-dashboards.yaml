apiVersion: 1
providers:
  - name: gridcast
    options: {path: /etc/grafana/dashboards}
