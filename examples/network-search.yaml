# Queries go to three replicas and return with the first two answers. Reports need more of the index's memory.
kind: network
classes:
  query: {rate: 120, priority: 1}
  report: {population: 3, reference: analysts}
nodes:
  clients: {type: source, to: front}
  analysts: {type: delay, service: 2s, to: front}
  front:
    servers: 2
    service: {distribution: erlang, mean: 8ms, phases: 2}
    to: scatter
    classes:
      report: {service: 40ms}
  scatter: {type: fork, to: [replica1, replica2, replica3]}
  replica1: &replica
    discipline: ps
    service: 4ms
    to: gather
    classes:
      report: {service: {mean: 100ms, cv: 1.5}}
  replica2: *replica
  replica3: *replica
  gather:
    type: join
    classes:
      query: {quorum: 2, to: done}
      report: {to: analysts}
  done: {type: sink}
regions:
  index:
    nodes: [replica1, replica2, replica3]
    memory: 1024
    classes:
      query: {size: 16}
      report: {size: 128, limit: 3}
