title: Two steps instead of three
steps:
  - scene:
      topology: {name: three-steps, protocol: icc, replicas: 7, delta: 300ms, network: {delay: 100ms}}
    speed: 0.1
    view: messages
    replica: 1
    round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 slow, r1 round 1 latency 300ms]
    say: >
      This is ICC, the protocol that Banyan speeds up. Time runs right, and every message takes 100 ms. The leader r1 sends out its
      block A, a quorum of 5 notarization votes comes back, and then 5 finalization votes. A is final after three steps.
  - scene:
      topology: &seven {name: two-steps, replicas: 7, delta: 300ms, network: {delay: 100ms}}
    speed: 0.1
    view: messages
    replica: 1
    round: 1
    until: r0 round 1 blocks 1
    check: [time 100ms, finalized_height == 0]
    say: >
      Now Banyan. Block A has reached everyone, and each replica answers with a fast vote: the vote that it casts first in a round,
      of which it has only one. ICC sends its votes now too, and both arrive 100 ms later. Where is the block final then?
    choices: ["in both", "in Banyan only", "in neither"]
    answer: b
  - round: 1
    until: r1 round 1 finalized
    check: [r1 round 1 fast, r1 round 1 latency 200ms]
    say: >
      After two steps, at 200 ms. When nearly all fast votes are for A, too few are left for any rival to win, so r1 need not wait
      for finalization votes. This is the fast path.
  - scene:
      topology: {name: nearly-all, replicas: 7, delta: 300ms, network: {delay: 100ms}, faults: ["delay all->5,6 150ms"]}
    speed: 0.1
    view: votes
    replica: 1
    round: 1
    until: r1 round 1 notarized 1
    check: [r1 round 1 fast votes 5, finalized_height == 0]
    say: >
      "Nearly all" is more than a quorum. Here A reaches r5 and r6 late, so they have not voted. The 5 votes that r1 has notarize A, but the fast path takes all
      except p=1 of the replicas, so 6. Does Banyan also make blocks more often than ICC?
    choices: ["yes, half as many again", "no, the same number"]
    answer: b
  - scene: {topology: *seven, beside: icc}
    speed: 0.5
    view: cluster
    until: r0 round 12 finalized
    check: [beside finalized_height == 11, block_interval_ms == 200, beside block_interval_ms == 200, latency_ms.p50 == 200, beside latency_ms.p50 == 300]
    say: >
      Each row is one replica's chain. Both protocols start the next round as soon as a block is notarized, so they keep level.
      But round 12 is final in Banyan already, and only notarized in ICC. A fault key now strikes both clusters.
