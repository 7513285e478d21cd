name: four-replicas
description: One replica each in Virginia, Frankfurt, Tokyo and Oregon
replicas: [us-east-1, eu-central-1, ap-northeast-1, us-west-2]
payload: 1MB
network:
  jitter: 1ms
  bandwidth: 1Gbps
