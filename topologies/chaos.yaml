name: chaos
description: A minute of scheduled faults, each within what the protocol survives
replicas: 7
delta: 250ms
payload: 10KB
network:
  delay: 100ms
  jitter: 10ms
faults:
  - at 5s crash 3 for 10s
  - at 10s freeze 5 for 5s
  - at 20s equivocate 1 for 8s
  - at 30s partition 0,1,2|3,4,5,6 for 5s
  - at 40s withhold 2,4 for 5s
  - at 48s loss all 10% for 5s
  - at 55s restart all
expect:
  - safety == ok
