title: Losing the fast path costs one step
steps:
  - scene:
      topology: {name: crashes, replicas: 7, delta: 200ms, network: {delay: 100ms}}
    speed: 0.5
    until: r0 round 7 finalized
    replica: 6
    check: [fast_share == 1]
    say: >
      Seven replicas tolerate f=2 faults. The fast path needs the fast votes of all but p=1 of them, so
      six; the slow path needs five. So far every block was fast. Crash r6.
    press: {key: c, fault: crash 6}
  - until: r0 round 10 finalized
    view: messages
    replica: 3
    round: 10
    check: [r0 round 10 fast, r3 round 10 latency 200ms]
    say: >
      Six fast votes are left, just enough: r3's block is still final at 200 ms. With a second crash the fast
      path cannot complete. How long will a block take then?
    choices: ["one more step", "a timeout and one more step", "for ever"]
    answer: a
  - view: cluster
    replica: 5
    say: See for yourself. Crash r5.
    press: {key: c, fault: crash 5}
  - until: r0 round 16 finalized
    view: messages
    replica: 2
    round: 16
    check: [r0 round 16 slow, r2 round 16 latency 300ms]
    say: >
      With r5 and r6 down, r2 gets five fast votes of the six that it needs. It does not wait for more. The slow path was
      running all along, and its finalization votes make the block final at 300 ms, just as in ICC.
  - view: cluster
    replica: 4
    say: r5 and r6 are down, which is all that f=2 allows. Crash r4 as well.
    press: {key: c, fault: crash 4}
  - until: r0 round 18 fast votes 4
    view: votes
    round: 18
    check: [safe, stalled, r0 round 18 notarized 0]
    say: >
      The block of round 18 gets four votes, and notarizing it takes five, so the chain stops. It stops safely: nobody
      finalizes anything doubtful. Restart r4, which comes back from its store.
    press: {key: r, fault: restart 4}
  - until: r4 round 25 finalized
    view: cluster
    replica: 5
    check: [safe, r4 round 25 slow]
    say: Five replicas again, and the chain grows by the slow path. Press r to restart r5, and get the fast path back.
