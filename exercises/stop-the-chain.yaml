title: Stop the chain with every replica up
steps:
  - scene:
      topology: {name: stop-the-chain, replicas: 7, delta: 200ms, signatures: simulated, network: {delay: 100ms}}
    speed: 1
    until: r0 round 2 entered
    say: >
      Stop all finalizing with one fault on the network. Every replica must stay up and honest.
    goal: [stalled]
    allow: [partition, isolate, loss, drop]
    budget: 1
    hint:
      - In Raft, one side of any split in two can go on. How many votes notarize a block here?
