# Format 1, which every later release must read. Do not edit.
version: 1
title: Fixture
topology: {file: v1.edges}
link: {rate: 10 objects/s, delay: 1ms, queue: 1MB}
links:
  - {between: [edge, core], rate: 8Mbit/s, loss: 0.01, jitter: 1ms, cost: 3}
consumers: [edge]
producers: [origin]
caches: [all, not producers]
tiers:
  - {capacity: 5 objects, read_rate: 20 objects/s, admission_cost: 4, eviction_cost: 2}
  - {capacity: 1MB, read_rate: 2MB/s, write_rate: 1MB/s, storage_cost: 0.5}
nodes:
  - match: edge
    set: {tiers.disk.capacity: 0, demand: 2}
consumer: {delay: 2ms}
producer: {rate: 1GB/s, delay: 3ms}
workload: {objects: 50, size: 1KB, zipf: 0.9, rate: 5, duration: 20s, warmup: 5s, shift: {every: 10s}}
events:
  - {at: 9s, action: restore, link: [core, origin]}
  - {at: 3s, action: degrade, link: [core, origin], delay: 1s}
  - {at: 4s, action: kill, node: core}
  - {at: 5s, action: shift}
aggregation: false
vipd: {slot: 500ms}
policies: [lru, bigger]
variants:
  bigger: {policy.name: lru, tiers.dram.capacity: 9 objects}
seeds: 2
experiments:
  - name: grid
    set:
      workload:
        rate: 7
        objects: 60
    sweep:
      - {key: workload.zipf, values: [0.5, 0.7], values_for: {bigger: [0.6, 1.0]}}
      - name: links
        steps:
          - {label: near, set: {link.delay: 1ms}}
          - {label: far, set: {link.delay: 1s}}
    figures:
      - {name: delay, y: mean_delay_s, x: workload.zipf}
