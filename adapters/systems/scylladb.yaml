extends: generic
title: ScyllaDB
proven: scrape
detect: scylla_reactor_cpu_busy_ms{shard="0"}
family: scylla_.+
cluster: dc
model: {protocol: quorum, placement: balanced, replication: 3}
words:
  # Other groups hold the server's own reads and writes.
  clients: scheduling_group_name=~"statement|sl:.*"
  buckets: __name__=~"scylla_storage_proxy_coordinator_(read|write)_latency_bucket"
helpers:
  # The histograms are absent until first used, which is zero only if no client request was served.
  none: if(rate(scylla_transport_requests_served) == 0, 0)
  client_reads: rate(scylla_storage_proxy_coordinator_read_latency_count{${clients}})
  client_writes: rate(scylla_storage_proxy_coordinator_write_latency_count{${clients}})
  unreachable: last(scylla_gossip_unreachable)
  live: last(scylla_gossip_live) + 1
  # Gossip spans every data centre, and each is sized apart. One node too many is rather one that is not scraped.
  has_other_sites: if($live >= cluster(1) + 2, count(scylla_gossip_live{dc!=""}) > 0 or 0, 0) or 0
  read_time: rate(scylla_storage_proxy_coordinator_read_latency_sum{${clients}}) / 1e6 / $reads
  write_time: rate(scylla_storage_proxy_coordinator_write_latency_sum{${clients}}) / 1e6 / $writes
  # Before 2026.2 a sum takes each request at its bucket's upper bound, which is at least 0.64 ms. Only a mean of
  # about three times that says more of the requests than of the buckets.
  least_mean: if(count(scylla_scylladb_current_version{version=~"(2026[.][2-9]|202[7-9]|20[3-9]).*"}), 0) or 0.0019
signals:
  reads: $client_reads or 0 * $client_writes or $none
  writes: $client_writes or 0 * $client_reads or $none
  # With service levels, each has a class of its own, and `user` stays at 0 or is absent.
  replica_reads: rate(scylla_database_total_reads{class=~"user|sl:.*"})
  replica_writes: rate(scylla_database_total_writes)
  read_latency: if($read_time >= $least_mean, $read_time)
  write_latency: if($write_time >= $least_mean, $write_time)
  latency_p99: quantile(0.99, {${buckets},${clients}}) / 1e6
  latency_floor: first_bound({${buckets},${clients}}) / 1e6
  members: if($has_other_sites == 0, $live + ($unreachable or 0))
  degraded: $unreachable > 0
  # Mode 3 is NORMAL.
  rebalancing: greatest(last(scylla_node_operation_mode) != 3, min(scylla_node_ops_finished_percentage) < 1)
  in_flight: scylla_transport_requests_serving
  # It polls when idle, so the process and its container always look busy.
  cpu: rate(scylla_reactor_cpu_busy_ms) / 1000
  cores: count(scylla_reactor_cpu_busy_ms)
  # It takes nearly all memory as a cache, and keeps the data on disk.
  memory: scylla_memory_allocated_memory
  memory_base: $memory
  memory_limit: null
enable:
  reads: Keep scylla_storage_proxy_coordinator_read_latency_count, which appears with the first client read.
  writes: Keep scylla_storage_proxy_coordinator_write_latency_count, which appears with the first client write.
  read_latency: It appears with the first client read. Before ScyllaDB 2026.2, a mean under 1.9 ms is too coarse to use.
  write_latency: It appears with the first client write. Before ScyllaDB 2026.2, a mean under 1.9 ms is too coarse to use.
  latency_p99: Keep the coordinator's latency buckets, which appear with the first client request.
  cpu: Keep scylla_reactor_cpu_busy_ms.
  uptime: ScyllaDB exports no start time; give `signals.uptime` in a profile that extends this one.
  copies: Pass --set replication=N with the keyspace's replication_factor.
  memory_limit: null
resources:
  memory:
    essential: false
    refusals: rate(scylla_memory_malloc_failed)
    refused: ScyllaDB failed to allocate memory
    cure: Look for very large partitions or cells, or move to machines with more memory for each core.
  cpu_request: null
  # It takes all the memory that it is given, so only a kill tells anything.
  resident_memory: {used: null}
  disk:
    used: $volume_used or scylla_column_family_live_disk_space
    essential: true
    ceiling: 70%
    why_ceiling: which leaves room for compaction to write new files before it deletes the old ones
    when_full: compaction stalls and writes fail
    cure: Grow each volume to {needed}, or clear old snapshots (`nodetool clearsnapshot`).
    cleanup: Run `nodetool cleanup` on each of the older nodes, one at a time.
  errors:
    refusals: >-
      rate({__name__=~"scylla_storage_proxy_coordinator_(read|write)_timeouts|scylla_transport_requests_shed|scylla_database_reads_shed_due_to_overload"})
      / greatest($reads + $writes, 1)
    over: 5m
    tolerated: 0.01
    refused: more than 1% of a node's requests timed out or were shed
# Its cores are its shards, whatever the container requests.
notes: {machine_cores: null, requested_cores: null}
cases:
  - when: $has_other_sites
    say: >-
      gossip counts more nodes than this data centre has, so the rest are taken to be other data centres, which need
      advice of their own; the writes that they send here are taken to grow with this one's load
advice:
  - when: servers
    going: up
    say: Add nodes until there are {servers}, then run `nodetool cleanup` on the old ones.
  - when: servers
    going: down
    say: >-
      Run `nodetool decommission` on one node at a time until there are {servers}. Let each finish
      before the next.
  - when: replication
    say: >-
      `ALTER KEYSPACE` to `replication_factor` {replication}, one step at a time. Run a full repair after raising
      it, and before lowering it.
  - when: admission_limit
    say: >-
      Set `max_concurrent_requests_per_shard` to {admission_limit} divided by a node's shards. It needs no
      restart, and requests beyond it are refused, not queued.
  - {when: admission_limit, going: "off", say: Unset `max_concurrent_requests_per_shard`. It needs no restart.}
