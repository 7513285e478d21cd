name: worldwide
description: Nineteen replicas, each in another AWS region, with f=6 and p=1
replicas: [
  us-east-1, us-east-2, us-west-1, us-west-2, ca-central-1, sa-east-1,
  eu-west-1, eu-west-2, eu-west-3, eu-central-1, eu-north-1, eu-south-1,
  me-south-1, af-south-1, ap-south-1, ap-southeast-1, ap-southeast-2, ap-northeast-1, ap-northeast-2,
]
payload: 100KB
network:
  jitter: 1ms
  bandwidth: 1Gbps
