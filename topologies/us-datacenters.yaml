name: us-datacenters
description: Nineteen replicas in four US regions; a dead leader costs 3 s
replicas:
  - {region: us-east-1, count: 5}
  - {region: us-east-2, count: 5}
  - {region: us-west-1, count: 5}
  - {region: us-west-2, count: 4}
delta: 1.5s
payload: 100KB
network:
  jitter: 1ms
  bandwidth: 1Gbps
