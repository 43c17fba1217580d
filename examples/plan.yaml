# gridcast plan examples/plan.yaml --html plan.html
model:
  kind: grid
  servers: 6
  replication: 2
  protocol: primary-backup
  placement: balanced
  routing: owner
  zones: 3
  network_delay: 0.2ms
  demands: {get: 50us, put: 60us, reply: 15us, replicate: 25us}
  memory: {data: 12GiB, limit: 8GiB}
  workload: {rate: 24000, write_share: 30%}
policy: policy.yaml
steps:
  - {name: today}
  - {name: half a year on, grow: {months: 6, load: 4%, data: 2%}}
  - {name: sale starts, load: 2.2}
  - {name: grow, set: {servers: 12}}
  - {name: lose a zone, fail_zone: true}
