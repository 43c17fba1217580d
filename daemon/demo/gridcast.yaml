interval: 1m
clusters:
  - name: demo
    source:
      recording: redis.om.gz
    policy:
      objectives:
        # The recorded cluster was lightly loaded. The default of 70% would leave nothing to advise.
        cpu_utilization_max: {max: 10%}
      search:
        servers: {min: 3, max: 36}
        replication: {min: 2, max: 3}
