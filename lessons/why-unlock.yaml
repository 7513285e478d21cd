title: Why unlocking exists
steps:
  - scene:
      topology: &cluster
        {name: why-unlock, replicas: 7, delta: 400ms, network: {delay: 100ms}, faults: [at 150ms isolate 0 for 800ms]}
      sabotage: no-unlock
      script: &attack
        - at 0ms r1 proposes A to 0,3,4,5
        - at 0ms r1 proposes B to 6
        - at 10ms r2 forwards B to 3,4
        - at 100ms r2 votes fast A to 0
        - at 100ms r2 votes fast B to 3,4,5,6
        - at 300ms r2 proposes C on B to 3,4,5,6
        - at 400ms r1 votes notarize C to 3,4,5,6
        - at 500ms r1 votes finalize C to 3,4,5,6
    speed: 0.1
    view: votes
    until: r0 round 1 finalized
    round: 1
    check: [r0 round 1 fast, r3 round 1 blocks 2]
    say: >
      Here unlocking is switched off. r1 and r2 are Byzantine, which f=2 allows. r1 signed A and B, and r2 sent the sixth fast vote
      for A to r0 alone. So A is final at r0 and nowhere else. What r0 sends next is lost.
  - until: r3 round 2 blocks 1
    replica: 3
    round: 1
    check: [r3 round 1 notarized 2]
    say: >
      B is notarized as well, and r2, the leader of round 2, builds C on it. r3 has only five fast votes for A, so it does not know that A
      is final. Every honest replica follows the rules that are left. What happens?
    choices: ["they refuse C", "the chain forks"]
    answer: b
  - until: r3 round 1 finalized
    round: 1
    check: [forked, r3 round 1 implicit, r0 round 1 fast]
    say: >
      C is finalized, and with it its parent B, while r0 has finalized A: a fork. In ICC a finalized block has no notarized rival. A fast one can
      have, and that is the gap that unlocking closes.
  - scene: {topology: *cluster, script: *attack}
    speed: 0.1
    view: votes
    replica: 3
    round: 1
    until: r3 round 2 blocks 1
    check: [r3 round 1 locked, r3 round 2 fast votes 1, r0 round 1 fast]
    say: >
      The same attack, with unlocking on. B has fast votes from the two liars and r6, which is not more than f+p = 3. So B stays
      locked, and no honest replica votes for its child C.
  - speed: 0.5
    round: 2
    until: r6 round 2 finalized
    check: [safe, r0 round 2 finalized, r3 round 1 finalized, r3 round 2 rank 1]
    say: >
      Round 2 goes to the next rank, whose block builds on the A of round 1. That is now final at all honest replicas, and B and C are abandoned. Lesson 9 shows a subtler way past the lock.
