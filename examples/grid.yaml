# A transactional grid: four servers, two copies, 64 clients.
kind: grid
servers: 4
cores: 1
replication: 2
protocol: two-phase-commit
ownership: primary
concurrency_control: locking
lock_timeout: 5ms
backoff: 1ms
network_delay: 0.5ms
client_delay: 0.5ms
admission_limit: null
demands: {begin: 4us, get: 27us, put: 22us, forward: 22us, serve: 15us, reply: 10us, prepare: 129us, commit: 77us, abort: 369us, replicate: 0}
workload: {clients: 64, think_time: 0, keys: 100000, operations: 10, write_share: 0.2}
