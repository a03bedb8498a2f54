version: 1
title: A diamond of four routers
description: |
  Four fwd processes on loopback, over emulated links:

              fast
             /    \
       client      origin
             \    /
              slow

  origin publishes 300 files of 200 kB. For 15 s, client asks for them with
  skewed popularity. The others cache in DRAM and on disk under the vip policy.

topology:
  edges: [client fast, client slow, fast origin, slow origin]
link: {rate: 40Mbit/s, delay: 5ms}
links:
  - {between: [slow, all], rate: 20Mbit/s}
consumers: [client]
producers: [origin]
caches: [not origin]
tiers:
  - {name: dram, capacity: 2MB}
  - {name: disk, capacity: 12MB}
workload: {objects: 300, size: 200kB, zipf: 0.9, rate: 40, duration: 15s}
vipd: {slot: 250ms}
policies: [vip]
