title: Why unlocking exists
steps:
  - scene:
      topology: &cluster
        name: why-unlock
        replicas: 7
        delta: 400ms
        network: {delay: 100ms}
        faults: [at 150ms isolate 0 for 800ms]
      sabotage: no-unlock
      script: &attack
        - at 0ms r1 proposes A to 0,3,4,5
        - at 0ms r1 proposes B to 6
        - at 0ms r1 proposes C to nobody
        - at 10ms r2 forwards B to 3,4
        - at 100ms r2 votes fast A to 0
        - at 300ms r1 shows B to 3,4,5,6 with fast A 1,3,4; fast C 1,2; fast B 1,2,6; notarize B 3,4
        - at 300ms r2 proposes D on B to 3,4,5,6
        - at 500ms r1 votes finalize D to 3,4,5,6
    speed: 0.1
    until: r0 round 1 finalized
    round: 1
    check: [r0 round 1 fast, r3 round 1 blocks 2]
    say: >
      Here the unlock rule is switched off. r1 and r2 are Byzantine, which f=2 allows. r1 signed rival
      blocks, and r2 sent the sixth first vote to r0 alone. So r0 has finalized fast, nobody else knows,
      and r0 is cut off for a moment.
  - until: r3 round 2 blocks 1
    replica: 3
    round: 1
    check: [r3 round 1 notarized 2]
    say: >
      The rival is notarized as well: r6, r3, r4 and the two Byzantine replicas make five. Now r2, the next
      leader, builds on the rival. Every honest replica follows the rules that are left. What happens?
    choices: [they refuse the block, the chain forks]
    answer: b
  - until: forked
    check: [r3 round 1 implicit, r0 round 1 fast]
    say: >
      Two honest replicas have finalized different blocks. In ICC a finalized block has no notarized
      rival; a fast one can. Unlocking closes that gap.
  - scene: {topology: *cluster, sabotage: printed-unlock, script: *attack}
    speed: 0.1
    view: round
    replica: 3
    round: 1
    until: r3 round 1 notarized 2
    check: [r3 round 1 unlocked by condition 2, r0 round 1 fast]
    say: >
      The same attack on the paper's condition 2, which leaves out only the best-supported block. All the
      votes that r3 knows, above, do not unlock the rival. But a proof is judged alone, and r1's has {1,3,4}
      for r0's block, {1,2,6} for the rival and {1,2} for a third. Leave out the rival, and four remain.
  - view: cluster
    until: forked
    check: [r3 round 1 implicit]
    say: >
      The chain forks again: the block that was finalized elsewhere need not be the best-supported one here.
      Our condition 2 leaves out every leader's block in turn. Does the same proof pass?
    choices: ["yes", "no"]
    answer: b
  - scene: {topology: *cluster, script: *attack}
    speed: 0.1
    view: log
    replica: 3
    until: evidence do not unlock
    check: [r3 round 1 notarized 1, r0 round 1 fast]
    say: >
      Leave out r0's block, and the proof has only {1,2,6}: three supporters, which a fast block allows. So
      the proof is refused, and r2's block on the rival is not valid.
  - view: cluster
    speed: 0.5
    until: r6 round 2 finalized
    check: [safe, r0 round 2 finalized, r3 round 1 finalized, r3 round 2 rank 1]
    say: >
      Round 2 goes to the next rank, r0 is reconnected, and the honest replicas agree on one chain. `banyan
      explore --sabotage printed-unlock --seeds 20000` finds such an attack with no script.
