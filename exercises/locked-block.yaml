title: Get a block notarized but locked
steps:
  - scene:
      topology: {name: locked-block, replicas: 7, delta: 200ms, relay: block, signatures: simulated, network: {delay: 100ms}}
    speed: 0.2
    view: votes
    until: r0 round 1 blocks 1
    round: 2
    say: >
      Make r0 see a block of round 2 that is notarized but locked. At most f=2 replicas may be faulty.
    goal: [r0 round 2 locked, within f]
    allow: [equivocate, withhold, delay, drop]
    budget: 3
    hint:
      - A block needs five votes of any kind, and no more than three may be fast votes. So it needs a rival.
      - A rival's half of the cluster, with the leader, makes four. One of their fast votes must not reach r0.
