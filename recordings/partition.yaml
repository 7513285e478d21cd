name: partition
description: No side of a partition has a quorum; healing resumes the chain
replicas: 7
delta: 500ms
payload: 10KB
network: {delay: 250ms, jitter: 20ms}
faults:
  - at 4s partition 0,1,2|3,4,5,6
  - at 11s heal
  - at 16s isolate 6 for 5s
expect:
  - finalized_height >= 20
