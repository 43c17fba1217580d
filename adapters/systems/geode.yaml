# `GemFire_` is the JMX agent's name with no rules, `geode_` Micrometer's, and `gemfire_` that of GemFire's statistics.
extends: generic
title: Apache Geode or GemFire
proven: live
# Locators hold no data, so they have none of these.
detect: [gemfire_dataStoreBytesInUse, geode_cache_entries, GemFire_Region_EntryCount]
# The JMX manager repeats every member's beans.
exclude: GemFire_System_MemberCount
family: (gemfire|geode)_.+
model:
  protocol: primary-backup
  placement: balanced
  routing: owner
  read_from: any
  sizes: {max_replication: 4}
words:
  # One statistic's name occurs in several categories.
  cache: category="CachePerfStats"
signals:
  reads:
    - rate(gemfire_gets{${cache}})
    - rate(gemfire_cache_gets_seconds_count)
    - rate(geode_cache_gets_seconds_count)
    # Each is a 32-bit count, which is negative and so unknown after it overflows. The other must not count alone.
    - rate(GemFire_Member_TotalHitCount) + rate(GemFire_Member_TotalMissCount)
  # GemFire_Member_PutsRate will not do: it is the count since anything last read it, and not a rate.
  writes: rate(gemfire_puts{${cache}})
  replica_writes: rate(gemfire_updates{${cache}})
  commits: rate(gemfire_txCommits{${cache}}) or rate(GemFire_Member_TransactionCommittedTotalCount)
  aborts: rate(gemfire_txFailures{${cache}})
  # Timers that are switched off stay at 0.
  read_latency:
    - nonzero(rate(gemfire_getTime{${cache}})) / 1e9 / $reads
    - nonzero(rate(geode_cache_gets_seconds_sum)) / $reads
  write_latency: nonzero(rate(gemfire_putTime{${cache}})) / 1e9 / $writes
  round_trip: nonzero(rate(gemfire_replyWaitTime)) / 1e9 / rate(gemfire_replyWaitsCompleted)
  copies: (max(gemfire_configuredRedundantCopies) or max(GemFire_Region_ConfiguredRedundancy)) + 1
  degraded: max(GemFire_Region_NumBucketsWithoutRedundancy) > 0
  rebalancing: max(GemFire_Member_RebalancesInProgress) > 0
  cpu:
    - rate(gemfire_processCpuTime) / 1e9 or rate(process_cpu_seconds_total)
    - $platform_cpu
    - process_cpu_usage * last(system_cpu_count)
  cores:
    - $container_cores
    - last(gemfire_system_cpu_count) or last(system_cpu_count) or last(java_lang_OperatingSystem_AvailableProcessors)
    - $platform_cores
  memory: $heap or gemfire_dataStoreBytesInUse or $platform_memory
  memory_limit: $heap_limit
  data: gemfire_dataStoreBytesInUse or GemFire_Region_EntrySize
  keys: geode_cache_entries or GemFire_Member_TotalRegionEntryCount
enable:
  reads: Run the Prometheus JMX agent, with no rules, in each server.
  writes: Geode has no meter for writes. Export CachePerfStats `puts`, and name it in a profile that extends this.
  read_latency: Set `enable-time-statistics=true`.
  write_latency: Set `enable-time-statistics=true`.
  round_trip: Set `enable-time-statistics=true`.
  memory_limit: Pass --set memory.limit=SIZE with the heap's size.
  copies: Pass --set replication=N, where N is `redundant-copies` + 1.
resources:
  memory:
    when_full: the members stall on garbage collection and then fail with OutOfMemoryError
    cure: Raise each member's heap (`-Xmx`) to {needed}.
    enable: Export the JVM's heap, or pass --set memory.limit=SIZE with the heap's size.
advice:
  - when: servers
    say: >-
      Run {servers} servers, changing one at a time, and run `rebalance` in gfsh after each, which also restores
      redundancy.
  - when: replication
    say: >-
      Set `redundant-copies` to {backups}. An existing region cannot change it, so export the data, create the
      region again, and import.
  - {when: admission_limit, say: "Set the cache server's `max-threads` to {admission_limit}, which needs a restart."}
  - {when: admission_limit, going: "off", say: "Set the cache server's `max-threads` to 0, which needs a restart."}
