version: 1
title: A trace through one cache
description: >-
  Replays a file of requests through one router, with no delays. Name the file
  with --set workload.trace.file=FILE, and its column of objects with
  --set workload.trace.object=COLUMN.

topology: {kind: tree, fanout: [1]}
tiers:
  - {name: dram, capacity: 1000 objects}
workload:
  kind: trace
  rate: 100 # used when the trace has no column of times

policies: [lru, fifo, random, lfu, tinylfu, vip]
seeds: 1
figures:
  - {name: hit-ratio, title: Hit ratio, y: hit_ratio}
  # A curve, with --sweep tiers.dram.capacity=0.1%,1%,10%,100%
  - {name: miss-ratio, title: Miss ratio, y: miss_ratio, log_x: true}
