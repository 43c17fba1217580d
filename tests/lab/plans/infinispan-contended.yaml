system: infinispan
setup:
  naming: names-as-tags
  workload: uniform
  keys: 100
  operations: 6
  value_bytes: 256
  network_delay: 0.01
  lock_timeout: 0.25
  backoff: 0.05
load: {think_time: 0.05, admission_limit: null}
warm_seconds: 16
run_seconds: 36
calibration:
  servers: 4
  replication: 2
  wander: {ranges: {clients: [12, 56], write_share: [0.3, 0.6]}, seconds: 165, step: 15, seed: 5}
runs:
  - {servers: 4, replication: 2, clients: 96, write_share: 0.5}
  - {servers: 4, replication: 2, clients: 96, write_share: 0.5, admission_limit: 2}
  - {servers: 4, replication: 2, clients: 96, write_share: 0.5, admission_limit: 4}
  - {servers: 4, replication: 2, clients: 96, write_share: 0.5, admission_limit: 12}
  - {servers: 4, replication: 3, clients: 24, write_share: 0.5}
  - {servers: 2, replication: 1, clients: 40, write_share: 0.4}
  - {servers: 6, replication: 2, clients: 48, write_share: 0.5}
  - {servers: 6, replication: 3, clients: 36, write_share: 0.3}
  - {servers: 4, replication: 2, clients: 32, write_share: 0.45}
  - {servers: 4, replication: 2, clients: 32, write_share: 0.45}
  - {servers: 3, replication: 2, clients: 60, write_share: 0.6, admission_limit: 6}
  - {servers: 4, replication: 2, clients: 32, write_share: 0.45}
