# For contended-grid.yaml. No number of servers meets this objective without an admission limit.
objectives:
  latency_mean: {max: 70ms}
search:
  servers: {min: 4, max: 24, step: 2}
  admission_limit: [8, 16, 32, null]
