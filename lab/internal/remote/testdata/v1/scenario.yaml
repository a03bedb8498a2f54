version: 1
topology: {edges: [a b]}
link: {rate: 8Mbit/s, delay: 3ms}
tiers: [{capacity: 2 objects}, {capacity: 5 objects}]
workload: {objects: 10, size: 10kB, rate: 30, duration: 2s}
interval: 1s
policies: [vip]
