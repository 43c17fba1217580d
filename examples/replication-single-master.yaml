# A single-master NoSQL store. Routers pass reads to any replica of a shard. A write goes to the shard's
# master, and then to three of its four replicas, of which two must answer.
kind: replication-block
blocks:
  routers: {servers: 2, single_service: 0.1ms}
  masters: {servers: 1, groups: 3, single_service: 1.2ms}
  replicas: {servers: 4, groups: 3, fork: 3, quorum: 2, single_service: 1ms, forked_service: 1.5ms}
routes:
  read: {share: 80%, through: [routers, {block: replicas, fork_share: 0}]}
  write: {share: 20%, through: [routers, masters, replicas]}
workload: {rate: 4000}
