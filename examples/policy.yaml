objectives:
  cpu_utilization_max: {max: 70%}
  latency_p99: {max: 5ms}
survive_failures: 1
search:
  servers: {min: 3, max: 48}
  replication: {min: 2, max: 3}
