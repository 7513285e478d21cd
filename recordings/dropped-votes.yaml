name: dropped-votes
description: Two fast votes and the certificates never reach the leader of round 5, so that round is slow there
replicas: 7
delta: 500ms
payload: 10KB
network: {delay: 250ms, jitter: 20ms}
faults:
  - drop 1,2->5 fast in round 5
  - drop all->5 certificate in round 5
expect:
  - blocks.slow == 1
