system: redis
setup: {keys: 60000, value_bytes: 1024}
warm_seconds: 1
run_seconds: 14
calibration:
  servers: 9
  replication: 3
  wander: {ranges: {rate: [1500, 6000], write_share: [0.1, 0.6]}, seconds: 180, step: 15, seed: 3}
runs:
  - {servers: 9, replication: 3, rate: 3500, write_share: 0.3}
  - {servers: 9, replication: 3, rate: 9000, write_share: 0.2}
  - {servers: 9, replication: 3, rate: 3500, write_share: 0.3}
  - {servers: 3, replication: 1, rate: 4000, write_share: 0.4}
  - {servers: 6, replication: 2, rate: 7000, write_share: 0.3}
  - {servers: 12, replication: 2, rate: 5000, write_share: 0.5}
  - {servers: 12, replication: 4, rate: 2500, write_share: 0.35}
  - {servers: 15, replication: 3, rate: 6000, write_share: 0.15}
