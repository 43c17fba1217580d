system: etcd
setup: {keys: 5000, value_bytes: 256}
warm_seconds: 2
run_seconds: 16
calibration:
  servers: 3
  replication: 3
  wander: {ranges: {rate: [125, 600], write_share: [0.1, 0.6]}, seconds: 165, step: 15, seed: 8}
runs:
  - {servers: 3, replication: 3, rate: 350, write_share: 0.3}
  - {servers: 3, replication: 3, rate: 900, write_share: 0.2}
  - {servers: 1, replication: 1, rate: 400, write_share: 0.3}
  - {servers: 1, replication: 1, rate: 900, write_share: 0.5}
  - {servers: 5, replication: 5, rate: 250, write_share: 0.5}
  - {servers: 5, replication: 5, rate: 600, write_share: 0.15}
  - {servers: 7, replication: 7, rate: 300, write_share: 0.3}
  - {servers: 3, replication: 3, rate: 350, write_share: 0.3}
