title: Both unlock conditions, vote by vote
steps:
  - scene:
      topology: {name: the-danger, replicas: 7, delta: 400ms, network: {delay: 100ms}, faults: [at 150ms isolate 0 for 800ms]}
      script:
        - at 0ms r1 proposes A to 0,3,4,5
        - at 0ms r1 proposes B to 6
        - at 10ms r2 forwards B to 3,4
        - at 100ms r2 votes fast A to 0
        - at 100ms r2 votes fast B to 3,4,5,6
    speed: 0.1
    view: votes
    replica: 3
    round: 1
    until: r3 round 1 notarized 2
    check: [r0 round 1 fast, r3 round 1 locked]
    say: >
      First, the danger. A is final at r0 alone, and r3 has seen its rival B notarized. Building on B would fork the chain. r3 cannot
      see what r0 did, so it needs proof that no rival was finalized fast. A fast block lacks at most p=1 fast votes, and f=2 liars
      can vote twice: B has those 3, and no more.
  - scene:
      topology:
        name: condition-1
        replicas: 7
        delta: 400ms
        network: {delay: 100ms}
        faults: [delay 3 15ms, delay 4 30ms, delay 5 45ms, delay 6 60ms]
    speed: 0.05
    view: votes
    round: 1
    until: r0 round 1 fast votes 3
    check: [r0 round 1 condition 1 fails]
    say: >
      So one more than f+p = 3 fast votes prove that no rival is fast. That is condition 1. In this new run r0 has 3 for A, and waits.
      Does waiting for the proof slow an honest round down?
    choices: ["yes, by one step", "no"]
    answer: b
  - until: r0 round 1 fast votes 4
    round: 1
    check: [r0 round 1 condition 1 holds, r0 round 1 notarized 0]
    say: >
      With 4, more than f+p = 3, A meets condition 1. Notarizing takes 5 votes, so under an honest leader the proof is there
      before it is needed, and the rule costs no time.
  - scene:
      topology:
        name: condition-2
        replicas: 7
        delta: 400ms
        relay: block
        network: {delay: 100ms}
        faults: [delay 3->0 15ms, delay 4->0 30ms, delay 5->0 45ms, delay 6->0 60ms]
      script:
        - at 0ms r1 proposes A to 0,2
        - at 0ms r1 proposes B to 3,4
        - at 0ms r1 proposes C to 5,6
    speed: 0.05
    view: votes
    round: 1
    until: r0 round 1 fast votes 5
    check: [r0 round 1 blocks 2, r0 round 1 condition 1 fails, r0 round 1 condition 2 fails]
    say: >
      Now r1 deals A, B and C to two replicas each, so none can meet condition 1. Condition 2 leaves out each block in turn, and counts
      who voted for the rest: 3 so far, either way. r5's vote for C is next. Is it enough?
    choices: ["yes", "no, it takes all seven"]
    answer: a
  - until: r0 round 1 fast votes 6
    round: 1
    check: [r0 round 1 condition 2 holds, r0 round 1 condition 1 fails]
    say: >
      Even without the strongest block, and without any other, more than f+p = 3 voters remain. So none of A, B and C was
      finalized fast anywhere, and whichever gets notarized will be unlocked.
  - until: r0 round 2 entered
    round: 1
    check: [r0 round 1 unlocked by condition 2]
    say: >
      The fast votes were tied. The replicas then voted for each other's blocks too, and B was notarized first. r0 unlocks it by condition 2, and passes these fast votes on as
      its proof. Without condition 2, round 1 would never end.
