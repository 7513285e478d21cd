title: Both unlock conditions, vote by vote
steps:
  - scene:
      topology:
        name: condition-1
        replicas: 7
        delta: 400ms
        network: {delay: 100ms}
        faults: &staggered [delay 3->0 15ms, delay 4->0 30ms, delay 5->0 45ms, delay 6->0 60ms]
    speed: 0.05
    view: round
    round: 1
    until: r0 round 1 supporters 3
    check: [r0 round 1 condition 1 fails]
    say: >
      To build on a block, r0 must know that no rival was finalized fast somewhere else. A fast block has
      all but p=1 first votes, and f=2 replicas may vote twice, so at most 3 can support anything else.
      r0 has 3 supporters for this block. Is that proof?
    choices: ["yes", "no, it takes one more"]
    answer: b
  - until: r0 round 1 supporters 4
    round: 1
    check: [r0 round 1 condition 1 holds, r0 round 1 notarized 0]
    say: >
      Four supporters: condition 1 holds. Notarization takes five votes, so with an honest leader the block
      is unlocked before it is even notarized, and the rule costs no time at all.
  - scene:
      topology: {name: condition-2, replicas: 7, delta: 400ms, relay: block, network: {delay: 100ms}, faults: *staggered}
      script:
        - at 0ms r1 proposes A to 0,2
        - at 0ms r1 proposes B to 3,4
        - at 0ms r1 proposes C to 5,6
    speed: 0.05
    view: round
    round: 1
    until: r0 round 1 supporters 5
    check: [r0 round 1 blocks 2, r0 round 1 condition 1 fails, r0 round 1 condition 2 fails]
    say: >
      A new run. The Byzantine leader has dealt three blocks, each to two replicas, so none will have more
      than 3 supporters. Condition 2 asks whether any block can be fast: leave each out in turn, and count
      who supports the rest. So far 3, either way. The next vote is for the third block. Does it settle it?
    choices: ["yes", "no, it takes all seven"]
    answer: a
  - until: r0 round 1 supporters 6
    round: 1
    check: [r0 round 1 condition 2 holds, r0 round 1 condition 1 fails]
    say: >
      Whichever block is left out, more than 3 replicas support the others. So no block of this round was
      finalized fast, anywhere, and all of them are unlocked.
  - until: r0 round 2 entered
    round: 1
    check: [r0 round 1 unlocked by condition 2]
    say: >
      The replicas voted for each other's blocks too. r0 leaves the round on the first to be notarized, and
      sends these first votes along as its unlock proof. Without condition 2 it would be stuck here.
