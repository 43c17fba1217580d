system: cassandra
setup: {keys: 3000, value_bytes: 512, network_delay: 0.004}
warm_seconds: 24
run_seconds: 16
calibration:
  servers: 4
  replication: 3
  wander: {ranges: {rate: [80, 400], write_share: [0.1, 0.6]}, seconds: 165, step: 15, seed: 7}
runs:
  - {servers: 4, replication: 3, rate: 240, write_share: 0.3}
  - {servers: 4, replication: 3, rate: 550, write_share: 0.2}
  - {servers: 4, replication: 3, rate: 240, write_share: 0.3}
  - {servers: 4, replication: 2, rate: 300, write_share: 0.5}
  - {servers: 3, replication: 3, rate: 150, write_share: 0.4}
  - {servers: 3, replication: 1, rate: 400, write_share: 0.3}
  - {servers: 6, replication: 3, rate: 400, write_share: 0.35}
  - {servers: 6, replication: 5, rate: 180, write_share: 0.25}
  - {servers: 4, replication: 3, rate: 240, write_share: 0.3}
