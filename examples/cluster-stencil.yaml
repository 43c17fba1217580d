# Stencil codes that compute, exchange borders and write checkpoints, competing for one file system.
kind: cluster
platform:
  nodes: 16
  speed: [1Gf, 700Mf]
  bandwidth: 125MBps
  latency: 50us
  storage: 120Mbps
  power: {idle: 95W, busy: [190W, 140W], "off": 10W, boot_time: 150s, boot: 125W, shutdown_time: 6s}
workload: cluster-stencil.json
scheduler: easy
