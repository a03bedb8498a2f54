version: 1
title: Multi-tier VIP on Abilene
description: >-
  The setting of Mutlu and Yeh, "Cost-aware Joint Caching and Forwarding in
  Networks with Heterogeneous Cache Resources". Every node requests, produces
  and caches.

topology: {kind: abilene}
link: {rate: 10 objects/s}
tiers:
  - {name: dram, capacity: 5 objects, read_rate: 20 objects/s, admission_cost: 4, eviction_cost: 2}
  - {name: disk, capacity: 100 objects, read_rate: 10 objects/s, admission_cost: 2, eviction_cost: 1}
producer: {rate: 1000 objects/s}
workload: {objects: 1000, size: 64KB, zipf: 0.75, rate: 10, duration: 100s}

# As in the paper's simulator. A real router aggregates, and evicts without reading.
aggregation: false
sim: {eviction_reads: true}

policies: [none, lru, fifo, random, lfu, vip-paper, vip]
seeds: 10
