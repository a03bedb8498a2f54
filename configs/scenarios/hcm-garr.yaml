version: 1
title: HCM on GARR
description: >-
  The setting of Chao and Han, "A Hierarchical Cache Architecture-Oriented Cache
  Management Scheme for Information-Centric Networking". The 27 caches together
  hold 5% of the catalogue, with ten times as much disk as DRAM. The paper gives
  no catalogue size, request rate or link delay. lfu-all is the paper's LFU,
  which writes every replica.

topology: {kind: garr}
link: {rate: 1Gbit/s, delay: 2ms}
tiers:
  - {name: dram, capacity: 10 objects}
  - {name: disk, capacity: 100 objects}
strategy: best-route
policy: {lru: {promote: false}} # in the paper, lru moves nothing up
producer: {popularity: true}
# If a VIP policy is run here, its window spans half the run.
vipd: {slot: 18s}
workload:
  kind: mix
  mix: {group: B}
  objects: 59400
  size: 2MB
  zipf: 0.75
  rate: 2
  duration: 1h
  warmup: 30m

lab: {time_scale: 4, object_size: 4000B, set: {workload.duration: 2m, workload.warmup: 0s, producer.popularity: false}}
policies: [lru, lfu-all, lfu, pi, ucache, hcm]
variants:
  lfu-all: {policy.name: lfu, policy.lfu.admit_all: true}
seeds: 5

figures:
  - {name: hit-ratio, title: Hit ratio, y: hit_ratio}
  - {name: link-load, title: Link load, y: link_load}
  - {name: disk-writes, title: Disk writes, y: disk_writes, log_y: true}

experiments:
  - name: mixes
    title: Traffic groups (figure 4)
    sweep: [{name: traffic group, key: workload.mix.group, values: [A, B, C, D]}]
    figures: &figures
      - {name: hit-ratio, title: Hit ratio, y: hit_ratio}
      - {name: link-load, title: Link load, y: link_load}
      - {name: disk-writes, title: Disk writes, y: disk_writes, log_y: true}

  - name: locality
    title: Traffic group D with stronger locality (in place of figure 5)
    set: {workload.mix.group: D, workload.mix.window: 200}
    sweep: [{name: web requests that repeat, key: workload.mix.locality, values: [0.5, 0.95]}]
    figures: *figures

  - name: placements
    title: Placements (figure 6)
    sweep: [{name: placement, key: policy.placement, values: [lce, lcd, cl4m, random, probcache]}]
    figures: *figures

  - name: capacity-b
    title: Capacity under traffic group B (figures 7a to 9a)
    sweep: &capacities
      - name: capacity (% of the catalogue)
        steps:
          - {label: "1", set: {tiers.dram.capacity: 2 objects, tiers.disk.capacity: 20 objects}}
          - {label: "5", set: {tiers.dram.capacity: 10 objects, tiers.disk.capacity: 100 objects}}
          - {label: "10", set: {tiers.dram.capacity: 20 objects, tiers.disk.capacity: 200 objects}}
    figures: *figures

  - name: capacity-c
    title: Capacity under traffic group C (figures 7b to 9b)
    set: {workload.mix.group: C}
    sweep: *capacities
    figures: *figures

  - name: origin
    title: What popularity from the origin adds
    policies: [hcm]
    sweep: [{name: the origin sends popularity, key: producer.popularity, values: [false, true]}]
    figures: *figures
