# A service whose worker threads each compute a little, and then wait for a backend.
# network-pool-profile.yaml binds it to Prometheus, so the figures here are only first guesses.
kind: network
classes:
  request: {rate: 100}
nodes:
  clients: {type: source, to: cpu}
  cpu: {discipline: ps, service: 1ms, to: backend}
  backend: {type: delay, service: {distribution: lognormal, mean: 50ms, cv: 0.5}, to: done}
  done: {type: sink}
regions:
  workers: {nodes: [cpu, backend], limit: 8}
