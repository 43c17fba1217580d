# Calibrated on 2.6 min of data up to 2026-12-21 15:28:18 UTC: 4 servers with 2 copies, at loads from 8.33 to 32.
# There, CPU is known to ±19%; intervals widen with distance.
# The law misses the CPU that was seen by 6.4% at the median.
# Twice the requests on a server take 52% more CPU, beside its idle cost.
# Mean latency is matched within 2.5%, with a network delay of 10.2 ms.
# Transactions conflict as if over 166 keys.
# The number of copies never varied, so the cost of another rests partly on priors.
# Memory is taken at its troughs, after garbage is collected.
kind: grid
version: 1
servers: 4
cores: 2.0
replication: 2
placement: balanced
protocol: two-phase-commit
read_from: any
read_level: one
commit: acknowledged
lock_timeout: 0.14092
network_delay: 0.010173
client_delay: 0.0
network_jitter: 0.1
demands: {begin: 7.4021e-05, get: 1.4751e-05, put: 3.0178e-05, forward: 0.0001414, serve: 0.0001414, reply: 0.0001414,
  prepare: 0.00023837, commit: 0.00023865, abort: 0.00022209}
idle_cpu: 0.020218
batching: {exponent: 0.6046, at: 0.093749, until: 0.40835}
memory: {base: 0.0, data: 46051000.0, excess: 0.284, limit: 259520000.0}
workload: {clients: 21, think_time: 0.05046, operations: 11.526, write_share: 0.20566, read_only_share: 0.47087,
  keys: 166}
skew: {excess: 0.0, hot_key: 0.0}
calibration:
  until: 1797866898.0
  evidence: 156.0
  configurations:
  - {servers: 4, replication: 2}
  load: [8.3333, 32.0]
  work: [0.040002, 0.14424]
  errors: {cpu: 0.098576, latency: 0.047684, keys: 0.057898, memory: 0.10112, memory_base: 10361000.0, abort_ratio: 0.0061724}
  unknowns:
  - {begin: -0.308, get: -0.307, put: -0.308, forward: -0.27, serve: -0.27, reply: -0.27, prepare: -0.282, commit: -0.282,
    abort: -0.312, idle: 0.69, exponent: 0.08}
  - {begin: 0.139, get: 0.142, put: 0.137, forward: -0.032, serve: -0.032, reply: -0.032, prepare: -0.035, commit: -0.033,
    abort: 0.159, idle: 0.19, exponent: 0.022}
  - {forward: 0.212, reply: -0.212}
  - {forward: 0.122, serve: -0.245, reply: 0.122}
  - {begin: 0.001, get: 0.144, put: 0.001, forward: -0.005, serve: -0.005, reply: -0.005, prepare: 0.161, commit: -0.161,
    abort: -0.131}
  - {begin: -0.179, get: 0.194, put: -0.093, forward: -0.004, serve: -0.004, reply: -0.004, prepare: -0.048, commit: 0.071,
    abort: 0.065}
  - {begin: -0.179, get: -0.039, put: 0.234, forward: 0.009, serve: 0.009, reply: 0.009, prepare: -0.003, commit: -0.029,
    abort: -0.011}
  - {begin: -0.067, get: -0.088, put: -0.071, forward: 0.007, serve: 0.007, reply: 0.007, prepare: 0.124, commit: -0.123,
    abort: 0.204}
  - {begin: 0.009, get: 0.019, put: -0.023, forward: 0.098, serve: 0.098, reply: 0.098, prepare: -0.16, commit: -0.151,
    idle: -0.01, exponent: -0.005}
  - {begin: -0.013, get: -0.014, put: -0.014, forward: 0.075, serve: 0.075, reply: 0.075, prepare: 0.067, commit: 0.066,
    abort: -0.024, idle: 0.111, exponent: 0.011}
  - {idle: 0.008, exponent: -0.072}
  notes: [The law misses the CPU that was seen by 6.4% at the median., 'Twice the requests on a server take 52%
      more CPU, beside its idle cost.', 'Mean latency is matched within 2.5%, with a network delay of 10.2 ms.',
    Transactions conflict as if over 166 keys., 'The number of copies never varied, so the cost of another rests
      partly on priors.', 'Memory is taken at its troughs, after garbage is collected.']
