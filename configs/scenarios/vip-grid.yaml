version: 1
title: Multi-tier VIP on a 4×4 grid
description: >-
  The setting of Mutlu and Yeh, "Cost-aware Joint Caching and Forwarding in
  Networks with Heterogeneous Cache Resources". Every node requests, produces
  and caches.

topology: {kind: grid, rows: 4, columns: 4}
link: {rate: 10 objects/s}
tiers:
  - {name: dram, capacity: 5 objects, read_rate: 20 objects/s, admission_cost: 4, eviction_cost: 2}
  - {name: disk, capacity: 100 objects, read_rate: 10 objects/s, admission_cost: 2, eviction_cost: 1}
producer: {rate: 1000 objects/s}
workload: {objects: 1000, size: 64KB, zipf: 0.75, rate: 10, duration: 100s}
policy: {omega: 0, lru: {promote: false}} # in the paper, lru moves nothing up

# As in the paper's simulator. A real router aggregates, and evicts without reading.
aggregation: false
sim: {eviction_reads: true}
lab: {time_scale: 4, object_size: 8000B}

policies: [none, lru, fifo, random, lfu, vip-paper, vip]
variants: # from vip-paper to vip, one part at a time
  plus-immediate: {policy.name: vip, policy.vip: {promote: false, shared_rate: false, shared_links: false, weigh_delay: false, cooperate: false}}
  plus-promote: {policy.name: vip, policy.vip: {shared_rate: false, shared_links: false, weigh_delay: false, cooperate: false}}
  plus-shared-rate: {policy.name: vip, policy.vip: {shared_links: false, weigh_delay: false, cooperate: false}}
  plus-shared-links: {policy.name: vip, policy.vip: {weigh_delay: false, cooperate: false}}
  plus-weigh-delay: {policy.name: vip, policy.vip: {cooperate: false}}
  no-plane: {policy.name: vip, policy.vip: {plane: false}}
seeds: 10
figures:
  - {name: delay, title: Delay by policy, y: mean_delay_s, relative_to: none}
  - {name: hits, title: Hits by tier, y: hits_by_tier}

experiments:
  - name: tradeoff
    title: Delay against penalty as ω varies
    policies: [lfu, vip-paper, vip]
    sweep:
      - name: omega
        key: policy.omega
        values: [0, 0.02, 0.04, 0.06, 0.1, 0.15, 0.25, 0.5]
        values_for: {lfu: [0, 3, 5, 8, 12, 20, 40, 80]} # its score is a count, not a rate
    figures:
      - {name: delay, title: Delay against penalty as ω varies, y: mean_delay_s, x: penalty, log_y: true}

  - name: backlog
    title: The virtual plane as ω varies
    policies: [vip-paper]
    sweep:
      - {name: omega, key: policy.omega, values: [0, 2, 4, 6, 8, 10, 15, 20, 30]}
    figures:
      - {name: vips, title: VIP backlog against ω, y: vip_backlog}
      - {name: penalty, title: Penalty in the virtual plane against ω, y: vip_penalty}

  - name: parts
    title: What each part of vip adds
    policies: [vip-paper, plus-immediate, plus-promote, plus-shared-rate, plus-shared-links, plus-weigh-delay, vip]
    figures:
      - {name: delay, title: Delay as the parts are added, y: mean_delay_s}

  - name: plane
    title: What the virtual plane adds, with a router's settings
    policies: [no-plane, vip]
    set: {aggregation: true, sim.eviction_reads: false}
    figures:
      - {name: delay, title: Delay without and with the plane, y: mean_delay_s}
