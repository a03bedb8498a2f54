# A campus router with two NVMe drives and two uplinks that also run fwd.
version: 1

store:
  dram:
    size: 16GiB
    admission_cost: 4
    eviction_cost: 2
  disks:
    - name: fast
      path: /dev/disk/by-partlabel/fwd-cache # a blank partition
      size: 900GB
      write_budget: 1TB # a day
      admission_cost: 2
      eviction_cost: 1
    - name: bulk
      path: /srv/bulk/fwd.bin
      size: 7TB
      write_budget: 2TB
      admission_cost: 2
      eviction_cost: 1

policy:
  name: vip
  # How much the costs above weigh against delay. Raise it for fewer writes.
  omega: 1

# With a shared key, VIP messages cannot be forged.
# vipd:
#   key_file: /etc/tierfwd/vip.key

neighbors:
  - uri: udp://192.0.2.1:6363
    capacity: 10Gbit/s
    mtu: 1452 # fragment here, and not in IP
  - uri: udp://[2001:db8::2]:6363
    capacity: 1Gbit/s
    mtu: 1452
    reliability: true # set it at the other end too

# VIP shares traffic among the routes of the lowest cost.
routes:
  - {prefix: /, via: "udp://192.0.2.1:6363", cost: 10}
  - {prefix: /, via: "udp://[2001:db8::2]:6363", cost: 10}

forwarding:
  network_regions: [/example/campus]
