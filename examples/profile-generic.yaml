# A grid that gridcast has no profile for. Put your own series in place of these, and check the result with
#   gridcast inspect http://localhost:9090 --system profile-generic.yaml
name: kv
extends: generic # supplies CPU, memory and limits from process_*, cAdvisor or node_exporter
detect: kv_requests_total
model:
  protocol: primary-backup
  routing: owner
  replication: 2
signals:
  reads: rate(kv_requests_total{operation="get"})
  writes: rate(kv_requests_total{operation=~"put|delete"})
  members: last(kv_cluster_members)
  rebalancing: max(kv_partitions_moving) > 0
  latency_p99: quantile(0.99, kv_request_seconds_bucket)
advice:
  - {when: servers, say: "Set `replicas: {servers}` in the kv chart."}
  - {when: replication, say: "Set `backups: {backups}`, which needs a rolling restart."}
