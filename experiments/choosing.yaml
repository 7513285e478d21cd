name: choosing
description: Which protocol, which p and which timeout for 100 replicas, under tails, load and the loss of a region
duration: 20s
seeds: 3
topology:
  signatures: simulated
  leaders: shuffled
  delta: tight
  payload: 200KB
  load: {rate: 1000, size: 250B}
  network: {bandwidth: 1Gbps, p90: 1.2x}
  replicas:
    - {region: us-west-1, count: 10}
    - {region: us-east-1, count: 10}
    - {region: eu-west-1, count: 10}
    - {region: ap-northeast-1, count: 10}
    - {region: eu-north-1, count: 10}
    - {region: ap-south-1, count: 10}
    - {region: sa-east-1, count: 10}
    - {region: eu-central-1, count: 10}
    - {region: ap-northeast-2, count: 10}
    - {region: ap-southeast-2, count: 10}

studies:
  - name: tails
    title: Where the fast path stops paying, for 100 replicas on links of 50 ms
    topology: {replicas: 100, signatures: simulated, delta: tight, payload: 1KB, network: {delay: 50ms}}
    duration: 5s
    sweep:
      network.p90: [50ms, 60ms, 70ms, 80ms, 100ms, 150ms, 200ms, 300ms, 500ms]
      variant:
        Banyan p=1: {p: 1}
        ICC for p=1: {protocol: icc}
        Banyan p=f: {p: 20}
        ICC for p=f: {protocol: icc, f: 20}
    plots: [log latency against log network.p90, fast_share against log network.p90]

  - name: timeout
    title: The timeout, with all regions up and with one lost
    sweep:
      delta: [50ms, 100ms, 200ms, 400ms, 800ms, 1900ms]
      variant:
        Banyan p=1: {p: 1}
        Votor: {protocol: votor}
      lost region:
        none: {}
        eu-west-1: {faults: [crash eu-west-1]}
    plots: [log transaction_p99 against log delta]

  - name: protocols
    title: Every candidate on a usual day, with long tails, and with a region lost
    set: {delta: 200ms}
    seeds: 4
    sweep:
      situation:
        usual: {}
        long tails: {network.p90: 2x}
        region lost: {faults: [crash eu-west-1]}
      variant:
        Banyan p=1: {p: 1}
        Banyan p=10: {p: 10}
        Banyan p=f: {p: 20}
        ICC: {protocol: icc}
        Simplex: {protocol: simplex}
        Kudzu: {protocol: kudzu}
        Minimmit: {protocol: minimmit}
        Votor: {protocol: votor}
        Jolteon: {protocol: jolteon}
        Streamlet: {protocol: streamlet}
        HotStuff: {protocol: hotstuff}
    plots: [transaction_latency]

  - name: load
    title: Latency against the offered load, with blocks of up to 200 KB
    duration: 15s
    sweep:
      load.rate: [1000, 2000, 3000, 4000, 6000]
      variant:
        Banyan p=1: {p: 1}
        Banyan p=1 coded: {p: 1, dissemination: coded}
        Kudzu: {protocol: kudzu}
        Banyan p=f: {p: 20}
        Minimmit: {protocol: minimmit}
    plots: [log transaction_p99 against offered, finalized against offered]
