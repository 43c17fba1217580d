# The fewest nodes that keep waits short within an energy budget, for cluster-stencil.yaml.
objectives:
  waiting_time_mean: {max: 3m}
  energy_joules: {max: 1kWh}
search:
  servers: {min: 12, max: 24, step: 2}
  power_policy.idle_timeout: [1m, 10m, null]
  pstate: [0, 1]
  admission_limit: [3, null]
