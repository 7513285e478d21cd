title: Choosing p
steps:
  - scene:
      topology:
        name: p-is-1
        replicas: &sites
          - {region: us-east-1, count: 2}
          - {region: ap-southeast-2, count: 2}
          - {region: us-east-1, count: 2}
          - {region: us-east-2, count: 4}
        p: 1
    speed: 0.05
    view: network
    say: >
      Ten replicas: eight in two nearby American datacenters, and r2 and r3 in Sydney. With p=1 they
      tolerate f=3. The fast path needs nine first votes; the slow path needs seven votes, twice. Nothing
      is faulty. Which path wins for an American leader?
    choices: [the fast path, the slow path]
    answer: b
  - view: round
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 slow, r1 round 1 supporters 8]
    say: >
      The ninth vote has to come from Sydney. Three short hops are over long before one round trip
      across the Pacific, so the slow path wins. That is a result, not a fault.
  - scene:
      topology: {name: p-is-2, replicas: *sites, p: 2}
    speed: 0.05
    view: round
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 fast, r1 round 1 supporters 8]
    say: >
      The same replicas with p=2. Now the eight American votes are enough, and the fast path wins. What did
      that cost?
    choices: [nothing, more messages, tolerating one fault fewer]
    answer: c
  - view: latency
    speed: 0.5
    until: r1 round 21 finalized
    check: [fast_share == 1]
    say: >
      A cluster needs n >= 3f + 2p - 1, so ten replicas with p=2 tolerate f=2, as the header shows. Choose p
      to cover the replicas that are far away. `banyan check` predicts the latency of each choice for your
      own topology.
