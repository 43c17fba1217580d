# RB-9-5: nine servers, where 35% of requests fork to five of them.
kind: replication-block
servers: 9
fork: 5
fork_share: 35%
single_service: 1ms
forked_service: 3ms
workload: {clients: 40, think_time: 65ms}
