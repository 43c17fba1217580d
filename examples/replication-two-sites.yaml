# Two data centres, 12 ms apart. Reads stay in the nearest one; a write is stored in both before it is answered.
kind: replication-block
blocks:
  east: {servers: 6, fork: 3, single_service: 1ms, forked_service: 2ms}
  west: {servers: 4, fork: 2, single_service: 1ms, forked_service: 2ms}
routes:
  read_east: {share: 50%, through: [{block: east, fork_share: 0}]}
  read_west: {share: 30%, through: [{block: west, fork_share: 0}]}
  write: {share: 20%, through: [east, {delay: 12ms}, west, {delay: 12ms}]}
workload: {clients: 200, think_time: 80ms}
