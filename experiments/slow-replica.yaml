name: slow-replica
description: What two slow replicas cost each protocol
topology: {replicas: 7, signatures: simulated, delta: 500ms, network: {delay: 50ms, jitter: 10ms}}
duration: 20s
seeds: 5
sweep:
  added delay:
    0ms: {}
    25ms: {faults: ["delay 5,6 25ms"]}
    50ms: {faults: ["delay 5,6 50ms"]}
    100ms: {faults: ["delay 5,6 100ms"]}
  protocol: [banyan, icc]
plots: [latency, fast_share]
