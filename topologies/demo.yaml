name: demo
description: "Seven replicas, paced for the eye: one crash stays fast, two go slow, three halt"
replicas: 7

delta: 500ms
payload: 10KB
network:
  delay: 250ms
  jitter: 20ms
