kind: replication-block
version: 1
workload: {clients: 200, think_time: 0.08}
blocks:
  east: {servers: 6, fork: 3, single_service: 0.001, forked_service: 0.002}
  west: {servers: 4, fork: 2, single_service: 0.001, forked_service: 0.002}
routes:
  read_east:
    share: 0.5
    through:
    - {block: east, fork_share: 0.0}
  read_west:
    share: 0.3
    through:
    - {block: west, fork_share: 0.0}
  write:
    share: 0.2
    through:
    - {block: east}
    - {delay: 0.012}
    - {block: west}
    - {delay: 0.012}
