# A forwarder for developing applications. Nothing outside this machine can reach it.
version: 1
log:
  level: debug
faces:
  udp: off
  tcp: 127.0.0.1:6363
  websocket:
    listen: 127.0.0.1:9696
    # Pages from a development server may connect, and other sites may not.
    origins: ["localhost:*"]
store:
  dram: 64MiB
  disks: off
policy:
  name: lru
