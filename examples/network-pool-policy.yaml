objectives:
  latency_mean: {max: 60ms}
cost: {regions.workers.limit: 1}
search:
  regions.workers.limit: {min: 2, max: 24}
