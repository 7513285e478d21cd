title: The paper's condition 2, and why it forks
steps:
  - scene:
      topology: &cluster
        {name: printed-rule, replicas: 7, delta: 400ms, network: {delay: 100ms}, faults: [at 150ms isolate 0 for 800ms]}
      sabotage: printed-unlock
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
    view: votes
    round: 1
    until: r0 round 1 finalized
    check: [r0 round 1 fast]
    say: >
      As the paper prints it, condition 2 leaves out only the strongest block, taking that for the one that could be fast. Here A is final at
      r0 alone, with six fast votes. The liars r1 and r2 want B unlocked. Can they?
    choices: ["no, A is the strongest", "yes, by hiding votes"]
    answer: b
  - replica: 3
    round: 1
    until: r3 round 1 notarized 2
    check: [r3 round 1 unlocked by condition 2, r0 round 1 fast]
    say: >
      A proof holds whichever votes its maker picks. r1's has only three for A, so B passes for the strongest, and a third block C lets
      r2 count twice. Without B, 4 voters remain, so r3 unlocks B. Nobody checks the row without A.
  - until: r3 round 1 finalized
    round: 1
    check: [forked, r3 round 1 implicit]
    say: >
      r2 built D on B, and D was finalized. Now A is final at r0, and B at the other honest replicas: a fork with only f=2 liars.
      What must condition 2 leave out?
    choices: ["the weakest block", "each block in turn", "the newest block"]
    answer: b
  - scene: {topology: *cluster, script: *attack}
    speed: 0.1
    view: log
    replica: 3
    until: evidence do not unlock
    check: [r3 round 1 notarized 1, r0 round 1 fast]
    say: >
      The same attack on the true rule. Whichever block was finalized fast, at most f+p voters remain without it, in any proof. So r3
      refuses the proof from r1.
  - view: votes
    speed: 0.5
    round: 2
    until: r6 round 2 finalized
    check: [safe, r0 round 2 finalized, r3 round 1 finalized, r3 round 2 rank 1]
    say: >
      D gets no honest vote, and all agree on the A of round 1. `banyan explore --sabotage printed-unlock --seeds 20000` finds such
      an attack with no script, and `banyan explain` tells it.
