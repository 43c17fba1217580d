system: infinispan
setup:
  naming: new
  workload: tpcc
  warehouses: 4
  value_bytes: 256
  network_delay: 0.01
  lock_timeout: 0.25
  backoff: 0.05
load: {think_time: 0.05, admission_limit: null}
warm_seconds: 16
run_seconds: 30
calibration:
  servers: 4
  replication: 2
  wander: {ranges: {clients: [8, 32], read_only_share: [0.2, 0.7]}, seconds: 165, step: 15, seed: 4}
runs:
  - {servers: 4, replication: 2, clients: 20, read_only_share: 0.45}
  - {servers: 4, replication: 2, clients: 44, read_only_share: 0.45}
  - {servers: 4, replication: 2, clients: 20, read_only_share: 0.45}
  - {servers: 4, replication: 3, clients: 16, read_only_share: 0.45}
  - {servers: 2, replication: 1, clients: 24, read_only_share: 0.45}
  - {servers: 2, replication: 2, clients: 12, read_only_share: 0.45}
  - {servers: 6, replication: 2, clients: 36, read_only_share: 0.45}
  - {servers: 6, replication: 3, clients: 24, read_only_share: 0.2}
  - {servers: 3, replication: 2, clients: 21, read_only_share: 0.7}
  - {servers: 4, replication: 2, clients: 20, read_only_share: 0.45}
