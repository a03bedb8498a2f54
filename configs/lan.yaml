# A hub on a local network: hosts find it by multicast, and register their
# prefixes with it.
version: 1

faces:
  unix:
    # Only this group may run applications and commands.
    mode: "0660"
    group: ndn
  multicast:
    - interface: "en*"
    - {interface: "en*", group: "[ff02::1234]:56363"}
  ethernet: # needs CAP_NET_RAW
    - interface: enp1s0

forwarding:
  strategies:
    - {prefix: /chat, strategy: multicast}
    - {prefix: /sensors, strategy: asf/probing-interval~30000}

management:
  # Anyone one hop away can then attract any prefix.
  remote_registration: true
