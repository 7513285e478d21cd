title: A dead leader
steps:
  - scene:
      topology: {name: dead-leader, replicas: 7, delta: 300ms, network: {delay: 100ms}}
    speed: 0.3
    until: r0 round 2 entered
    replica: 3
    say: >
      Every round ranks all replicas. Rank 0 is the leader and proposes at once; rank 1 is the next
      replica, and so on. r3 is to lead round 3. Crash it.
    press: {key: c, fault: crash 3}
  - until: r0 round 3 entered
    replica: 0
    round: 3
    check: [r0 round 3 blocks 0]
    say: Round 3 has begun, and no block will come from its leader. What happens next?
    choices: [they vote to replace r3, r4 proposes after a wait, round 3 is skipped]
    answer: b
  - until: r4 round 3 blocks 1
    round: 3
    replica: 4
    check: [time 1s, r4 round 3 rank 1]
    say: >
      Replicas assume that a message takes at most delta, here 300 ms, and each rank waits 2 x delta longer
      than the one before: 600 ms for r4. There is no view change and no message about r3.
      All six running replicas will give this block their first vote. Will it be fast?
    choices: ["yes, six is enough", "no, it is not the leader's"]
    answer: b
  - until: r0 round 3 finalized
    round: 3
    replica: 0
    check: [r0 round 3 slow, r0 round 3 supporters 6, r4 round 3 latency 300ms]
    say: >
      Only a rank-0 block can be fast. That is what lets votes for higher ranks count as support for
      every block when a round has to be unlocked. This one took the slow path.
  - faults: [restart 3]
    until: r0 round 5 finalized
    round: 5
    check: [r0 round 4 fast, r0 round 5 fast]
    say: >
      The next leader is alive, and the fast path is back at once. A dead leader costs one wait of
      2 x delta each time its turn comes. r3 has been restarted, and C crashes
      whoever leads next: try two in a row.
