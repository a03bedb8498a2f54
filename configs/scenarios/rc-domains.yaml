version: 1
title: Reinforced counters and random walks
description: >-
  The architecture of Domingues et al., "Search and Placement in Tiered Cache
  Networks": two domains of 16 routers under a third, below a publisher. The
  figures are ours; "fwd plan rc rc-domains" gives the model's results for them.

topology: {kind: domains, domains: [1, 2], nodes: 16}
# Links inside a domain take no time of their own: a step takes walk.hop_time.
links:
  - {between: [level1, level2], delay: 10ms}
  - {between: [publisher, level1], delay: 40ms}
tiers: [{name: dram, capacity: 100 objects}]
policy: {rc: {threshold: 0, decay: 0.05}}
strategy: random-walk
walk: {search_time: 10ms, hop_time: 2ms}
workload: {objects: 500, size: 64KB, zipf: 0.8, rate: 2, duration: 1000s, warmup: 400s}
# As in the model.
aggregation: false
sim: {tick: 100ms}

lab: {object_size: 4000B, set: {workload.duration: 30s, workload.warmup: 0s}}
policies: [rc, rc-no-search, lru-no-search]
variants:
  rc-no-search: {policy.name: rc, walk.search_time: 0s}
  # With about the space that rc takes.
  lru-no-search: {policy.name: lru, walk.search_time: 0s, tiers.dram.capacity: 32 objects}
seeds: 5

figures:
  - {name: delay, title: Delay, y: mean_delay_s}
  - {name: publisher-load, title: Load on the publisher, y: publisher_load}

experiments:
  - name: search
    title: How long to search
    policies: [rc]
    sweep:
      - {name: search time, key: walk.search_time, values: [0ms, 4ms, 10ms, 20ms, 40ms]}
      - {name: decay, key: policy.rc.decay, values: [0.05, 0.2, 1]}
    figures:
      - {name: failure, title: Searches that fail, y: search_failure}
      - {name: delay, title: Delay, y: mean_delay_s}
      - {name: publisher-load, title: Load on the publisher, y: publisher_load}

  - name: counters
    title: How to set the counters
    policies: [rc]
    sweep:
      - {name: decay, key: policy.rc.decay, values: [0.025, 0.05, 0.1, 0.2, 0.4]}
      - {name: threshold, key: policy.rc.threshold, values: [0, 1]}
    figures:
      - {name: held, title: Objects in a router, y: objects_held, log_x: true}
      - {name: delay, title: Delay against space, y: mean_delay_s, x: objects_held}
      - {name: publisher-load, title: Load on the publisher against space, y: publisher_load, x: objects_held}
