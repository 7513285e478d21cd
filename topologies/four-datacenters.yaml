name: four-datacenters
description: Nineteen replicas in Virginia, Frankfurt, Tokyo and Oregon
replicas:
  - {region: us-east-1, count: 5}
  - {region: eu-central-1, count: 5}
  - {region: ap-northeast-1, count: 5}
  - {region: us-west-2, count: 4}
payload: 400KB
network:
  jitter: 1ms
  bandwidth: 1Gbps
