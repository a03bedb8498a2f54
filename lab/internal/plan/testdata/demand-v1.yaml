version: 1
contents:
  - prefix: /video/hot
    rate: 0.01
  - prefix: /video/lukewarm
    rate: 0.00005
  - prefix: /maps
    origin: "0"
    size: 2GB
    rates:
      "2": 0.01
  - prefix: /cold
    rate: 0.000001
