version: 1
title: MC3 on a tree of caches
description: >-
  The setting of "MC3: A Cloud Caching Strategy for Next Generation Virtual
  Content Distribution Networks". Three leaves and a root cache 21 days of video: 300 new titles
  and about 80,000 requests a day. Results cover the last 14 days.

topology: {kind: tree, fanout: [1, 3]}
link: {delay: 50ms, cost: 1}
consumer: {delay: 20ms}
# The paper gives ratios of transport cost to storage cost, but no unit of time.
# Its 10,000:1 is 0.0002 here, and its 2,000:1 is 0.001: a calibration, which
# makes MC3 fill about as much of the caches as it does there.
tiers: [{name: cache, capacity: 150 objects, storage_cost: 0.0002}]
# At this rate the last 14 days average 80,000 requests.
workload: {kind: video, video: {pack: true}, objects: 6300, size: 1GB, zipf: 0.7, rate: 0.2743, duration: 21d, warmup: 7d}
interval: 1d
sim: {tick: 1m}
# If a VIP policy is run here, its window spans a day.
vipd: {slot: 15m}

lab: {time_scale: 600, object_size: 4000B, set: {workload.duration: 6h, workload.warmup: 0s, interval: 15m}}
policies: [lru, lfu, mc3, oracle-independent, oracle]
variants:
  oracle-independent: {policy.name: oracle, policy.oracle.independent: true}
seeds: 5

figures:
  - {name: daily-delay, title: Delay by day, y: mean_delay_s, x: time}
  - {name: transport-cost, title: Transport cost, y: transport_cost, relative_to: mc3}
  - {name: storage-cost, title: Storage cost, y: storage_cost, relative_to: mc3}
  - {name: occupancy, title: Occupancy, y: occupancy}
  - {name: requests, title: Requests by day (figure 2a), y: requests, x: time}
  - {name: top-titles, title: The top titles of days 10 to 14 (figure 2b), y: object_requests, x: time, from: 9d, until: 14d}
  - {name: ranks, title: Popularity over 14 days (figure 2c), y: object_requests, x: rank, until: 14d, log_x: true, log_y: true}

experiments:
  - name: dear-storage
    title: Transport to storage at 2,000:1 (figure 4)
    set: {tiers.cache.storage_cost: 0.001}
    figures:
      - {name: daily-delay, title: Delay by day, y: mean_delay_s, x: time}
      - {name: transport-cost, title: Transport cost, y: transport_cost, relative_to: mc3}
      - {name: storage-cost, title: Storage cost, y: storage_cost, relative_to: mc3}
      - {name: occupancy, title: Occupancy, y: occupancy}

  - name: capacity
    title: Cache size at 2,000:1 (figure 5)
    set: {tiers.cache.storage_cost: 0.001}
    sweep: [{name: cache size, key: tiers.cache.capacity, values: [75 objects, 150 objects, 225 objects, 300 objects]}]
    figures:
      - {name: delay, title: Delay, y: mean_delay_s, relative_to: mc3}
      - {name: storage-cost, title: Storage cost, y: storage_cost, relative_to: mc3}
      - {name: total-cost, title: Total cost, y: total_cost, relative_to: mc3}

  - name: popularity
    title: Popularity at 10,000:1 (figure 6)
    sweep: [{name: Zipf exponent, key: workload.zipf, values: [0.7, 0.85, 1.0]}]
    figures: [{name: delay, title: Delay, y: mean_delay_s}]
