system: hazelcast
setup: {keys: 20000, value_bytes: 512, network_delay: 0.002}
warm_seconds: 16
run_seconds: 14
calibration:
  servers: 4
  replication: 2
  wander: {ranges: {rate: [400, 2000], write_share: [0.1, 0.6]}, seconds: 165, step: 15, seed: 6}
runs:
  - {servers: 4, replication: 2, rate: 1200, write_share: 0.3}
  - {servers: 4, replication: 2, rate: 3000, write_share: 0.2}
  - {servers: 4, replication: 2, rate: 1200, write_share: 0.3}
  - {servers: 4, replication: 3, rate: 1000, write_share: 0.5}
  - {servers: 2, replication: 1, rate: 1500, write_share: 0.4}
  - {servers: 2, replication: 2, rate: 700, write_share: 0.3}
  - {servers: 6, replication: 2, rate: 2400, write_share: 0.35}
  - {servers: 6, replication: 4, rate: 900, write_share: 0.4}
  - {servers: 3, replication: 3, rate: 1800, write_share: 0.15}
  - {servers: 4, replication: 2, rate: 1200, write_share: 0.3}
