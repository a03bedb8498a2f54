# The packaged service's settings. Every key is optional: "fwd config print"
# shows the defaults, and configuration.md describes them.
#
# After an edit: fwd config check /etc/tierfwd/fwd.yaml
# "systemctl reload tierfwd" applies routes, neighbours, strategies, omega, who
# may send commands, the DRAM size and the log level. The rest needs a restart,
# which keeps the cache.
version: 1

faces:
  unix:
    path: /run/nfd/nfd.sock
    # Whoever can open the socket can also change routes.
    mode: "0666"
  udp: ":6363"
  tcp: ":6363"

# Metrics and the status page. They have no password.
http: 127.0.0.1:9636

store:
  dram: 256MiB
  disks:
    # The service may write only in this folder, unless you extend its unit.
    - path: /var/cache/tierfwd/disk.bin
      size: 1GiB

policy:
  name: vip

# neighbors:
#   - uri: udp://192.0.2.1:6363
# routes:
#   - {prefix: /, via: "udp://192.0.2.1:6363"}
