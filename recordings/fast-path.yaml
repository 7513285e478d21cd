name: fast-path
description: A healthy cluster finalizes every block in one round trip
replicas: 7
delta: 500ms
payload: 10KB
network: {delay: 250ms, jitter: 20ms}
expect:
  - fast_share == 1
