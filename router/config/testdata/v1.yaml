# A version-1 config with the keys of the first release. It must never change.
version: 1
log: {level: warn, format: json}
faces:
  unix:
    path: /run/nfd/nfd.sock
    mode: 0660
    group: ndn
  udp: {listen: "0.0.0.0:6363", mtu: 1452, idle_timeout: 5m, offload: false}
  tcp:
    listen: off
  websocket: {listen: "127.0.0.1:9696", origins: ["*.example.org"]}
  multicast:
    - {interface: eth0, group: "224.0.23.170:56363", ad_hoc: true}
  ethernet:
    - {interface: eth0, group: "01:00:5e:00:17:aa", ad_hoc: true}
  congestion_marking: false
http: {listen: "127.0.0.1:9636", pprof: true}
store:
  dram:
    name: ram
    size: 4GiB
    read_rate: 10GB/s
    admission_cost: 4
    eviction_cost: 2
    storage_cost: 0.5
    emulate_read_rate: 20MB/s
    emulate_write_rate: 10MB/s
  disks:
    - name: nvme
      path: /srv/a.bin
      size: 500GiB
      capacity: 300GiB
      write_budget: 2TB
      max_index: 1GiB
    - /srv/b.bin:1TB
  segments_per_object: 128
  object_size: 1MB
  staging: 32MiB
  borrow: 128MiB
  read_timeout: 500ms
  save_timeout: 30s
policy:
  name: hcm
  history: 1000
  omega: 2.5
  placement: planned
  centrality: 3
  time_window: 5
  node: a
  plan: [{node: a, prefixes: [/videos]}]
  vip: {immediate: false, promote: false, shared_rate: false, shared_links: false, margin: 1.5, half_life: 5, relayed: 0.2, patience: 50ms}
  hcm: {popularity: 3, omega: 0.2, steer: true, ghost: 2, high: 0.25, utility: distance}
  ucache: {protected: 0.75, ghost: 2}
  mc3: {weight: 0.25, guard: 3}
  rc: {threshold: 1, decay: 0.01, limit: 50, contents: [{prefix: /news, decay: 0.1}, {prefix: /live, never: true}]}
  oracle: {period: 1h}
vipd: {slot: 500ms, window: 50, max_objects: 10000, silent_slots: 4, key_file: /etc/tierfwd/vip.key}
walk: {router: a, domain: east, search_time: 20ms, hop_time: 2ms, contents: [{prefix: /live, search_time: 0s}]}
neighbors:
  - {uri: "udp://192.0.2.1:6363", capacity: 1Gbit/s, transport_cost: 2, mtu: 1400, sibling: b, reliability: true}
  - {uri: "ether://[02:00:5e:10:00:01]", interface: eth0}
  - tcp://hub.example.org
routes:
  - {prefix: /videos, via: "udp://192.0.2.1:6363", cost: 10}
  - /=tcp://hub.example.org
forwarding:
  strategies: [{prefix: /chat, strategy: multicast}]
  network_regions: [/example/east]
  unsolicited_data: admit-local
  default_hop_limit: 32
management: {remote_registration: true, readvertise: false}
limits: {pit_entries: 50000, faces: 1000, routes: 5000, face_queue: 1MiB, total_queue: 16MiB}
