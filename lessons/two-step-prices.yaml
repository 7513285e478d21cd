title: What two steps cost Banyan, Minimmit and Votor
steps:
  - scene:
      topology: {name: eleven, replicas: 11, delta: 300ms, network: {delay: 100ms}}
    speed: 0.1
    view: votes
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 fast, r1 round 1 latency 200ms]
    say: >
      Three protocols finalize in two message steps, and each pays for it. With 11 replicas Banyan survives f=3 liars, as many as any protocol can.
      Its fast path takes 10 fast votes. What if two replicas crash?
    choices: ["it stays fast", "it goes slow", "it stops"]
    answer: b
  - scene:
      topology: {name: two-down, replicas: 11, delta: 300ms, network: {delay: 100ms}, faults: ["crash 9,10"]}
    speed: 0.1
    view: votes
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 slow, r1 round 1 latency 300ms, r1 round 1 fast votes 9]
    say: >
      With r9 and r10 down, A has 9 of the 10 fast votes, and takes three steps. That is Banyan's price: its fast path tolerates only one missing replica (p=1).
  - scene:
      topology: {name: two-down, protocol: minimmit, replicas: 11, delta: 300ms, network: {delay: 100ms}, faults: ["crash 9,10"]}
    speed: 0.1
    view: votes
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 latency 200ms]
    say: >
      Minimmit, with the same two down. A replica votes once, and both rows count those votes: 5 end the round, and 9 finalize A.
      But the header says f=2, where Banyan had 3. What if a third replica crashes?
    choices: ["it takes three steps", "it stops finalizing"]
    answer: b
  - scene:
      topology: {name: three-down, protocol: minimmit, replicas: 11, delta: 300ms, network: {delay: 100ms}, faults: ["crash 8,9,10"]}
    speed: 0.4
    view: votes
    replica: 1
    round: 5
    until: r1 round 6 entered
    check: [r1 round 5 notarized 1, finalized_height == 0]
    say: >
      Rounds go on, and this is round 5. But every block stays at 8 of the 9 votes, and nothing is final. Minimmit's price is that it has
      no slow path: crashes and liars together must stay below a fifth.
  - scene:
      topology: {name: two-down, protocol: votor, replicas: 11, delta: 300ms, network: {delay: 100ms}, faults: ["crash 9,10"]}
    speed: 0.1
    view: votes
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 fast, r1 round 1 latency 200ms]
    say: >
      In Votor a vote for a block is a notar vote, and 80% of them make it fast. With two down it has those 9, like Minimmit. What if a third crashes?
    choices: ["it takes three steps", "it stops finalizing"]
    answer: a
  - scene:
      topology: {name: three-down, protocol: votor, replicas: 11, delta: 300ms, network: {delay: 100ms}, faults: ["crash 8,9,10"]}
    speed: 0.1
    view: votes
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 slow, r1 round 1 latency 300ms]
    say: >
      Votor has a slow path, which takes only 60%: 7 notar votes and then 7 final votes. So it outlasts more crashes than either of the
      others. Two sets of 7 can share as few as 3 replicas, though. What if those 3 lie?
    choices: ["it goes slow", "it stops", "it forks"]
    answer: c
  - scene:
      topology: {name: three-liars, protocol: votor, replicas: 11, delta: 300ms, network: {delay: 100ms}, faults: ["equivocate 1,2,3"]}
    speed: 0.1
    view: votes
    round: 1
    until: forked
    say: >
      r1 signed A and B, and r1 to r3 voted for both. Each block got its 7 votes twice, and both are final. That is Votor's price, and
      Minimmit's too: f=2. Banyan withstands these three. `banyan compare --protocol all` shows each f beside the latencies.
