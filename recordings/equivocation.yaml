name: equivocation
description: A leader signs two blocks, and a descendant decides between them
replicas: 7
delta: 500ms
payload: 10KB
network: {delay: 250ms, jitter: 20ms}
faults:
  - at 3s equivocate 1 for 13s
  - at 8s crash 5 for 6s
expect:
  - blocks.implicit >= 1
