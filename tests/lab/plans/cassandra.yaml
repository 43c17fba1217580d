system: cassandra
setup: {keys: 3000, value_bytes: 512, network_delay: 0.01}
warm_seconds: 20
run_seconds: 14
calibration:
  servers: 3
  replication: 3
  wander: {ranges: {rate: [50, 250], write_share: [0.1, 0.6]}, seconds: 135, step: 15, seed: 7}
runs:
  - {servers: 3, replication: 3, rate: 150, write_share: 0.3}
  - {servers: 3, replication: 3, rate: 350, write_share: 0.2}
  - {servers: 3, replication: 3, rate: 150, write_share: 0.3}
  - {servers: 3, replication: 2, rate: 200, write_share: 0.5}
  - {servers: 3, replication: 1, rate: 250, write_share: 0.3}
  - {servers: 5, replication: 3, rate: 160, write_share: 0.35}
  - {servers: 5, replication: 5, rate: 80, write_share: 0.25}
  - {servers: 2, replication: 2, rate: 120, write_share: 0.4}
