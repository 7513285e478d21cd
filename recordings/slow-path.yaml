name: slow-path
description: One crash stays fast, a second forces the slow path, and both replicas return
replicas: 7
delta: 500ms
payload: 10KB
network: {delay: 250ms, jitter: 20ms}
faults:
  - at 3s crash 3 for 17s
  - at 9s crash 5 for 11s
expect:
  - blocks.slow >= 10
