# Two routers that are each other's neighbour. "fwd lab export" writes an
# inventory for a whole topology.
routers:
  hosts:
    edge:
      ansible_host: 192.0.2.1
      tierfwd_config:
        neighbors: [udp://192.0.2.2:6363]
        routes: [{prefix: /, via: udp://192.0.2.2:6363}]
    core:
      ansible_host: 192.0.2.2
      tierfwd_config:
        store: {dram: 4GiB, disks: [/var/cache/tierfwd/disk.bin:200GiB]}
        neighbors: [udp://192.0.2.1:6363]
