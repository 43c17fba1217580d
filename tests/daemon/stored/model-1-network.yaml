kind: network
version: 1
classes:
  query: {rate: 120.0, priority: 1}
  report: {population: 3, reference: analysts}
nodes:
  clients: {type: source, to: front}
  analysts: {type: delay, service: 2.0, to: front}
  front:
    servers: 2
    service: {distribution: erlang, mean: 0.008, phases: 2}
    to: scatter
    classes:
      report: {service: 0.04}
  scatter:
    type: fork
    to: [replica1, replica2, replica3]
  replica1:
    service: 0.004
    discipline: ps
    to: gather
    classes:
      report:
        service: {distribution: gamma, mean: 0.1, cv: 1.5}
  replica2:
    service: 0.004
    discipline: ps
    to: gather
    classes:
      report:
        service: {distribution: gamma, mean: 0.1, cv: 1.5}
  replica3:
    service: 0.004
    discipline: ps
    to: gather
    classes:
      report:
        service: {distribution: gamma, mean: 0.1, cv: 1.5}
  gather:
    type: join
    classes:
      query: {to: done, quorum: 2}
      report: {to: analysts}
  done: {type: sink}
regions:
  index:
    memory: 1024.0
    nodes: [replica1, replica2, replica3]
    classes:
      query: {size: 16.0}
      report: {limit: 3, size: 128.0}
