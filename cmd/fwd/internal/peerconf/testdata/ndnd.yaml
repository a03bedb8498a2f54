# A forwarder and its routing daemon in one file.
dv:
  network: /campus
fw:
  core:
    log_level: WARN
  faces:
    udp: {port_unicast: 7001, enabled_multicast: false}
    tcp: {enabled: false}
    unix: {socket_path: /run/edge/nfd.sock}
    websocket: {enabled: true, tls_enabled: true}
    queue_size: 64
  fw:
    threads: 4
  mgmt:
    allow_localhop: true
  tables:
    content_store: {capacity: 2048, replacement_policy: lru}
    network_region:
      regions: [/campus/west]
