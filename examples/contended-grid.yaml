# Too many transactions at once for so few keys: they time out on one another's locks, and retry.
#   gridcast recommend --model examples/contended-grid.yaml --policy examples/contended-policy.yaml
kind: grid
servers: 12
cores: 2
replication: 2
placement: balanced
ownership: multi-master
lock_timeout: 10ms
network_delay: 0.5ms
workload: {clients: 480, keys: 1000, operations: 6, write_share: 0.5}
