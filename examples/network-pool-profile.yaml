# Each signal is named by its path in network-pool.yaml.
name: worker-pool
detect: pool_workers
model: {kind: network}
signals:
  classes.request.rate: rate(pool_requests_total)
  nodes.cpu.busy: rate(process_cpu_seconds_total)
  nodes.backend.service: rate(pool_backend_seconds_sum) / rate(pool_backend_seconds_count)
  regions.workers.limit: last(pool_workers)
  latency_mean: rate(pool_request_seconds_sum) / rate(pool_request_seconds_count)
advice:
  - {when: regions.workers.limit, say: "Run {regions.workers.limit} workers."}
