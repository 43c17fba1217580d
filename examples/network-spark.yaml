kind: network
template: spark
parameters:
  cores: 24
  stages:
    read: {tasks: 48, time: 3s}
    aggregate: {tasks: 12, time: 5s, after: read}
