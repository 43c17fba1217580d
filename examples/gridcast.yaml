# gridcast run --config.file examples/gridcast.yaml
interval: 1m
clusters:
  - name: sessions
    source:
      prometheus: http://localhost:9090
      selector: '{job="redis"}'
    policy: policy.yaml
