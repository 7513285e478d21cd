title: From Raft to Byzantine faults
steps:
  - scene:
      topology: &three
        {name: majority, protocol: icc, replicas: 3, f: 0, p: 0, delta: 300ms, network: {delay: 100ms}, faults: [partition 0|2 for 2s]}
    speed: 0.1
    view: votes
    round: 1
    until: r0 round 1 notarized 1
    check: [r2 round 1 notarized 1, safe]
    say: >
      As in Raft, the leader r1 proposes a log entry, the block A, and a majority must vote for it. r0 counts
      2 of 3, which notarizes A; Raft would commit it. Raft's servers may crash. Now let r1 be Byzantine: free to
      lie. Does a majority still protect the log?
    choices: ["yes, majorities overlap", "no"]
    answer: b
  - scene:
      topology: *three
      script:
        - at 0ms r1 proposes A to 0
        - at 0ms r1 proposes B to 2
        - at 0ms r1 votes notarize A to 0
        - at 0ms r1 votes notarize B to 2
    speed: 0.1
    view: votes
    round: 1
    until: r0 round 1 notarized 1
    check: [r2 round 1 notarized 1, r0 round 1 blocks 1, r2 round 1 blocks 1]
    say: >
      r1 sent A to r0 and B to r2, and voted for both. Those two cannot reach each other just now. Each block has a majority, so Raft
      would commit different entries. The two majorities do overlap, but only in the liar.
  - scene:
      topology:
        {name: quorum, protocol: icc, replicas: 4, delta: 300ms, network: {delay: 100ms}, faults: ["partition 0,3|2 for 2s"]}
      script:
        - at 0ms r1 proposes A to 0,3
        - at 0ms r1 proposes B to 2
        - at 100ms r1 votes notarize A to 0,3
        - at 100ms r1 votes notarize B to 2
    speed: 0.1
    view: votes
    replica: 2
    round: 1
    until: r0 round 1 notarized 1
    check: [r2 round 1 notarized 0, safe]
    say: >
      So quorums grow. To survive f liars, any two quorums must share f+1 replicas: here 3 of 4, and later 5 of 7.
      r1 lies again. A has its 3 votes at r0 and r3, and B is stuck at 2. Can a round still have two
      notarized blocks?
    choices: ["no, never", "yes, even with no liar"]
    answer: b
  - scene:
      topology:
        {name: late-leader, protocol: icc, replicas: 4, delta: 200ms, network: {delay: 100ms}, faults: [delay 1->all 450ms block in round 1]}
    speed: 0.2
    view: votes
    round: 1
    until: r0 round 1 notarized 2
    check: [safe, finalized_height == 0]
    say: >
      Nobody lies here, but r1's block A was late, so r2 stepped in with B. Replicas must be free to vote for both, or
      a split vote would stop them for good. Now A and B are both notarized. So one quorum cannot make a block final, and nothing is yet.
  - scene:
      topology: {name: second-vote, protocol: icc, replicas: 4, delta: 200ms, network: {delay: 100ms}}
    speed: 0.1
    view: messages
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 latency 300ms]
    say: >
      So there is a second vote. A replica that voted for A alone says so in a finalization vote, and a quorum of those proves
      that A has no notarized rival. Block, notarization votes, finalization votes: three steps. This is
      Internet Computer Consensus, or ICC, on which Banyan builds.
