version: 1
title: A ring that loses packets, a link and a node
topology:
  edges: [a b, b c, c d, d a]
link: {rate: 20Mbit/s, delay: 2ms, jitter: 1ms, loss: 0.01, queue: 1MB}
consumers: [a, b]
producers: [c]
tiers:
  - {capacity: 2 objects}
  - {capacity: 10 objects, read_rate: 500 objects/s}
workload: {objects: 100, size: 20kB, rate: 15, duration: 8s}
events:
  - {at: 1s, action: fail, link: [b, c]}
  - {at: 2s, action: degrade, link: [c, d], rate: 10Mbit/s}
  - {at: 3s, action: shift}
  - {at: 5s, action: restore, link: [b, c]}
  - {at: 6s, action: kill, node: a}
  - {at: 7s, action: restart, node: a}
interval: 1s
lab: {time_scale: 2}
policies: [vip]
