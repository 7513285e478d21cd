title: An equivocating leader
steps:
  - scene:
      topology: {name: equivocation, replicas: 7, delta: 300ms, relay: block, network: {delay: 100ms}}
      script:
        - at 0ms r1 proposes B to 2,3
        - at 90ms r1 proposes A to 0,4,5,6
    speed: 0.05
    view: round
    until: r0 round 1 blocks 1
    round: 1
    check: [r2 round 1 blocks 1]
    say: >
      The leader r1 is Byzantine and has signed two blocks. r2 and r3 got one; r0, r4, r5 and r6 have just
      got the other. Each gives its first vote to the block it has, and passes that block on.
  - until: r0 round 1 blocks 2
    round: 1
    check: [evidence two blocks]
    say: >
      Now r0 has both, which is proof against r1. It votes for the second too, so that the round ends
      whichever block wins; but that is a plain vote, not a first one. How many blocks get notarized?
    choices: [none, one, both]
    answer: c
  - until: r0 round 1 notarized 2
    view: replica
    round: 1
    check: [r0 round 1 unlocked 1, r0 round 1 locked, r0 round 1 unlocked by condition 1]
    say: >
      Both are notarized, but only one is unlocked. It has five first votes, more than f+p = 3, so its
      rival cannot have been finalized fast anywhere. The other has three and stays locked: nobody may
      build on it.
  - view: cluster
    round: 1
    check: [finalized_height == 0]
    say: >
      Five first votes are too few for the fast path. And a replica that voted for two blocks may not send
      a finalization vote, so the slow path is closed too. How does round 1 become final?
    choices: [it is run again, it never does, through a later block]
    answer: c
  - speed: 0.1
    until: r0 round 1 finalized
    round: 1
    check: [r0 round 1 implicit, r0 round 2 fast, safe]
    say: >
      The honest leader of round 2 built on the unlocked block. Finalizing that child finalized its parent
      implicitly, and the rival is abandoned. The attack cost round 1 some latency and nothing else. E
      makes the next leader equivocate.
