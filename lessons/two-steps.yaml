title: Two steps instead of three
steps:
  - scene:
      topology: {name: two-steps, replicas: 4, delta: 300ms, network: {delay: 100ms}}
      beside: icc
    speed: 0.1
    until: r1 round 1 blocks 1
    round: 1
    say: >
      Two clusters on the same network, where every message takes 100 ms. Each row is one replica's
      own copy of the chain. In both, r1 leads round 1 and has just proposed a block: the open circle.
  - until: r0 round 1 blocks 1
    round: 1
    check: [time 100ms, beside r0 round 1 blocks 1]
    say: >
      One step: the block has reached everyone, and each replica sends its vote to all the others.
      The votes arrive 100 ms from now. Where is the block final then?
    choices: [in both, in Banyan only, in neither]
    answer: b
  - until: r1 round 1 finalized
    round: 1
    check: [r1 round 1 fast, r1 round 1 latency 200ms, beside r1 round 1 notarized 1, beside finalized_height == 0]
    say: >
      Two steps. In ICC these votes only notarize the block: it may be built on, but a rival could still
      win. Banyan marks each replica's first vote of a round, and when nearly all first votes agree, no
      rival can. So the block is final.
  - until: beside r1 round 1 finalized
    round: 1
    check: [beside r1 round 1 slow, beside r1 round 1 latency 300ms]
    say: >
      Three steps. ICC needed a second round of votes and finalizes at 300 ms, against Banyan's 200 ms.
      Does Banyan also make blocks more often?
    choices: ["yes, half as many again", "no, the same number"]
    answer: b
  - speed: 0.5
    until: beside r0 round 12 finalized
    check: [block_interval_ms == 200, beside block_interval_ms == 200, latency_ms.p50 == 200, beside latency_ms.p50 == 300]
    say: >
      Both start the next round as soon as a block is notarized, so both make a block every 200 ms. The
      fast path shortens the wait for each block, by a third. A fault key now strikes both clusters.
