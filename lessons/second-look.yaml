title: What Kudzu does in place of unlocking
steps:
  - scene:
      topology: &cluster
        name: second-look
        replicas: 6
        f: 1
        p: 1
        delta: 400ms
        network: {delay: 100ms}
        leaders: [1, 2, 3, 4, 5, 0]
        relay: block
        faults: [drop 0->all for 600ms]
      script: &attack
        - at 0ms r1 proposes A to nobody
        - at 0ms r1 proposes B to 5
        - at 50ms r1 forwards A to 0,2,3,4
        - at 50ms r1 votes fast A to 0
        - at 50ms r1 votes fast B to 2,3,4,5
    speed: 0.1
    picture: quorums
    spotlight: [notarize, 1A, 1B]
    replica: 3
    round: 1
    until: r3 round 1 notarized 2
    check: [r3 round 1 notarize votes at least 4 for B]
    say: >
      First Banyan. The leader r1 signed 1A and 1B. A replica may vote to notarize each block that
      it sees, so both are notarized.
  - picture: unlock
    spotlight: [1B, 1A]
    round: 1
    check: [r0 round 1 fast, r3 round 1 locked, not r3 round 1 finalized]
    say: >
      But 1A is already final at r0, which nobody hears. So 1B must stay locked, or the log could
      fork. Now the same lie under Kudzu, which has no locks. Will 1B be notarized?
    choices: ["yes", "no"]
    answer: b
  - scene:
      topology: &kudzu
        name: second-look
        protocol: kudzu
        replicas: 6
        f: 1
        p: 1
        delta: 400ms
        network: {delay: 100ms}
        leaders: [1, 2, 3, 4, 5, 0]
        relay: block
        faults: [drop 0->all for 600ms]
      script: *attack
    speed: 0.1
    picture: quorums
    spotlight: [notarize, 1A, 1B]
    replica: 3
    round: 1
    until: r3 round 1 first votes 3 for A
    check: [r0 round 1 fast, r3 round 1 notarized 0, r3 round 1 notarize votes 2 for B]
    say: >
      1A is final at r0 again. A replica votes for a second block only if that has f+p+1 = 3 first
      votes. Five went to 1A, so 1B can get two at most, with the liar's. But r3 has too few votes
      for either block. Who moves?
    choices: ["r5 votes for 1A too", "all vote to skip the round"]
    answer: a
  - until: r3 round 1 notarized 1
    picture: quorums
    spotlight: [notarize, 1A, 1B]
    round: 1
    check: [r3 round 1 fallback votes 1 for A, r3 round 1 notarize votes 2 for B, safe]
    say: >
      r5 saw three first votes for 1A, took a second look, and sent a fallback vote for it. So 1A is
      notarized, and 1B never will be. Banyan locks a rival after it is notarized, and Kudzu keeps
      it from getting the votes.
  - scene: {topology: *cluster, script: *attack, beside: kudzu}
    speed: 0.3
    picture: logs
    until: beside r3 round 3 finalized
    check: [safe, beside safe, r3 round 1 notarized 2, beside r3 round 1 notarized 1]
    say: >
      Side by side, both logs keep 1A. Now let r1 give one block to two replicas, another to two
      others, and nothing to the last.
  - scene:
      topology:
        name: split
        protocol: kudzu
        replicas: 6
        f: 1
        p: 1
        delta: 200ms
        network: {delay: 100ms}
        leaders: [1, 2, 3, 4, 5, 0]
        faults: ["drop all->5 relay,sync for 450ms"]
      script:
        - at 0ms r1 proposes A to 0,2
        - at 0ms r1 proposes B to 3,4
    speed: 0.2
    picture: quorums
    spotlight: [notarize, 1A, 1B]
    replica: 3
    round: 1
    until: r3 round 1 first votes 4
    check: [r3 round 1 first votes 2 for A, r3 round 1 first votes 2 for B]
    say: >
      Neither 1A nor 1B has three first votes, so neither gets a second look. r5 has no block, and
      will time out. What do the others do then?
    choices: ["they wait for ever", "they vote to skip the round"]
    answer: b
  - spotlight: [1A, skip]
    round: 1
    until: r3 round 1 skipped
    check: [r3 round 1 notarized 0, r3 round 1 timeout-fallback votes at least 3]
    say: >
      r5 timed out. Now three first votes are against 1A, and three against its rival, so neither
      can have five anywhere. On that count Banyan unlocks the blocks, by its condition 2, and Kudzu
      votes to skip the round.
