# Calibrated on 5.9 min of data up to 2026-12-21 12:11:18 UTC: 6 servers with 2 copies, at loads from 2,144 to 7,806.
# There, CPU is known to ±21%; intervals widen with distance.
# The law misses the CPU that was seen by 7.9% at the median.
# Twice the requests on a server take 61% more CPU, beside its idle cost.
# No series times whole requests, so latency follows from CPU and `network_delay` alone.
# The number of copies never varied, so the cost of another rests partly on priors.
kind: grid
version: 1
servers: 6
cores: 1.0
replication: 2
placement: shards
sizes: {min_servers: 3, max_servers: 1000, min_shards: 3}
protocol: primary-backup
routing: owner
synchronous: false
client_delay: 0.0
demands: {get: 4.8923e-05, put: 4.0508e-05, reply: 9.9046e-06, replicate: 1.04e-05}
idle_cpu: 0.003656
batching: {exponent: 0.69029, at: 0.083853, until: 0.30113}
memory: {base: 1600200.0, replicated: 1070200.0, data: 44108000.0, excess: 0.028}
workload: {rate: 4936.8, write_share: 0.34506}
skew: {excess: 0.0, hot_key: 0.0}
calibration:
  until: 1797855078.0
  evidence: 354.0
  configurations:
  - {servers: 6, replication: 2}
  load: [2144.3, 7806.3]
  work: [0.036046, 0.13007]
  errors: {cpu: 0.1074, latency: 0.3, memory: 0.015002, memory_base: 640100.0}
  unknowns:
  - {get: -0.022, put: 0.037, reply: -0.329, replicate: -0.03}
  - {get: 0.008, put: 0.109, reply: 0.006, replicate: 0.064, idle: -0.132, exponent: 0.001}
  - {get: 0.081, put: 0.087, reply: -0.002, replicate: 0.068, idle: 0.109}
  - {get: 0.043, put: 0.027, reply: 0.006, replicate: -0.071, idle: -0.009, exponent: -0.014}
  - {get: 0.046, put: -0.035, reply: -0.009, replicate: 0.018, idle: -0.018, exponent: -0.006}
  - {get: -0.003, replicate: 0.002, exponent: -0.018}
  notes: [The law misses the CPU that was seen by 7.9% at the median., 'Twice the requests on a server take 61%
      more CPU, beside its idle cost.', 'No series times whole requests, so latency follows from CPU and `network_delay`
      alone.', 'The number of copies never varied, so the cost of another rests partly on priors.']
