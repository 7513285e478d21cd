title: An equivocating leader
steps:
  - scene:
      topology: {name: equivocation, replicas: 7, delta: 300ms, relay: block, network: {delay: 100ms}}
      script:
        - at 0ms r1 proposes B to 2,3
        - at 90ms r1 proposes A to 0,4,5,6
    speed: 0.05
    view: messages
    until: r0 round 1 blocks 1
    round: 1
    check: [r2 round 1 blocks 1]
    say: >
      The leader r1 is Byzantine, and equivocates: it signs two blocks. r2 and r3 got B; r0, r4, r5 and r6 have just
      got A. Each casts its one fast vote for the block that it has, and passes that block on.
  - until: r0 round 1 blocks 2
    view: votes
    round: 1
    check: [evidence two blocks]
    say: >
      Now r0 has both, which is proof against r1. It votes for B too, so that the round ends whichever block wins. Its fast
      vote went to A, so this is only a notarization vote. How many blocks get notarized?
    choices: ["none", "one", "both"]
    answer: c
  - until: r0 round 1 notarized 2
    round: 1
    check: [r0 round 1 unlocked 1, r0 round 1 locked, r0 round 1 unlocked by condition 1]
    say: >
      Both are notarized, but only A may be built on. A rival of it might have been finalized fast somewhere, unless the fast
      votes rule that out. A has five, which leaves too few for B, so A is unlocked. B has three, which rules out nothing, so B is locked.
  - round: 1
    check: [finalized_height == 0]
    say: >
      Five fast votes for A are one too few for the fast path. And a replica that voted for both A and B may cast no finalization
      vote, so the slow path is closed too. How does round 1 become final?
    choices: ["it is run again", "it never does", "through a later block"]
    answer: c
  - speed: 0.1
    until: r0 round 1 finalized
    round: 2
    check: [r0 round 1 implicit, r0 round 2 fast, safe]
    say: >
      r2, the honest leader of round 2, built on A. Its block was finalized fast, and that finalized its parent implicitly.
      B is abandoned. The attack cost round 1 some time and nothing else. The key E makes the next leader equivocate.
