title: Losing the fast path costs nothing
steps:
  - scene:
      topology: {name: crashes, replicas: 7, delta: 200ms, network: {delay: 100ms}}
    speed: 0.5
    until: r0 round 7 finalized
    replica: 6
    check: [fast_share == 1]
    say: >
      Seven replicas tolerate f=2 faults. The fast path needs the first votes of all but p=1 of them, so
      six; the slow path needs five. So far every block was fast. Crash r6.
    press: {key: c, fault: crash 6}
  - until: r0 round 10 finalized
    replica: 0
    round: 10
    check: [r0 round 10 fast, r3 round 10 latency 200ms]
    say: >
      Six replicas are left, just enough: blocks are still fast, at 200 ms. With a second crash the fast
      path cannot complete. How long will a block take then?
    choices: ["300 ms, as in ICC", "a timeout, then 300 ms", for ever]
    answer: a
  - replica: 5
    say: See for yourself. Crash r5.
    press: {key: c, fault: crash 5}
  - until: r0 round 16 finalized
    replica: 0
    round: 16
    check: [r0 round 16 slow, r2 round 16 latency 300ms]
    say: >
      Five first votes come, and the fast path needs six. Nobody waits for it: the slow path was running
      alongside all the time, and finishes exactly when ICC would. (A round whose leader has crashed starts
      late; the next lesson is about that.)
  - replica: 4
    say: Two replicas are down, which is all that f=2 allows. Crash r4 as well.
    press: {key: c, fault: crash 4}
  - until: r0 round 18 supporters 4
    round: 18
    check: [safe, stalled, r0 round 18 notarized 0]
    say: >
      Round 18's block gets four votes, and four notarize nothing, so the chain stops. It stops safely: nobody
      finalizes anything doubtful. Restart r4, which comes back from its store.
    press: {key: r, fault: restart 4}
  - until: r4 round 22 finalized
    replica: 5
    check: [safe, r4 round 22 slow]
    say: Five replicas again, and the chain grows. Press r to restart r5, and get the fast path back.
