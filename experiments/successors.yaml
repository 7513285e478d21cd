name: successors
description: All nine protocols, on the published comparison of 50 replicas and under faults
duration: 60s
seeds: 10
topology:
  signatures: simulated
  leaders: shuffled
  delta: tight
  payload: 32KiB
  network: {bandwidth: 1Gbps, jitter: 1ms}
  replicas:
    - {region: us-west-1, count: 2}
    - {region: us-east-1, count: 3}
    - {region: eu-west-1, count: 2}
    - {region: ap-northeast-1, count: 2}
    - {region: eu-north-1, count: 2}
    - {region: ap-south-1, count: 2}
    - {region: sa-east-1, count: 2}
    - {region: eu-central-1, count: 2}
    - {region: ap-northeast-2, count: 2}
    - {region: ap-southeast-2, count: 2}
plots: [everywhere, transaction_latency]

studies:
  - name: published
    title: 50 replicas in ten regions, 32 KiB blocks
    note: >
      The published figures are from section 7 of the Minimmit paper (arXiv 2508.10862v5). We have them second-hand, and have not
      checked them against the paper. They rest on measured round trips, and ours on the distances between the regions.
    topology: &fifty
      signatures: simulated
      payload: 32KiB
      network: {bandwidth: 1Gbps}
      replicas:
        - {region: us-west-1, count: 5}
        - {region: us-east-1, count: 5}
        - {region: eu-west-1, count: 5}
        - {region: ap-northeast-1, count: 5}
        - {region: eu-north-1, count: 5}
        - {region: ap-south-1, count: 5}
        - {region: sa-east-1, count: 5}
        - {region: eu-central-1, count: 5}
        - {region: ap-northeast-2, count: 5}
        - {region: ap-southeast-2, count: 5}
    # Without jitter, every seed gives the same run.
    seeds: 1
    duration: 30s
    sweep:
      protocol: &all [banyan, icc, hotstuff, streamlet, simplex, minimmit, votor, jolteon, kudzu]
    published_everywhere: {simplex: 299.34ms, minimmit: 220.3ms}

  - name: kudzu-small
    title: Kudzu with the published f and p, 32 KiB blocks
    topology: *fifty
    set: {f: 9, p: 9}
    seeds: 1
    duration: 30s
    sweep: {protocol: [kudzu]}
    published_everywhere: {kudzu: 220.31ms}

  - name: kudzu-large
    title: Kudzu with the published f and p, 1 MiB blocks
    topology: *fifty
    set: {f: 9, p: 9, payload: 1MiB}
    seeds: 1
    duration: 30s
    sweep: {protocol: [kudzu]}
    published_everywhere: {kudzu: 251.29ms}

  - name: large-blocks
    title: 20 replicas in ten regions, 4 MB blocks sent whole or coded
    topology:
      signatures: simulated
      payload: 4MB
      network: {bandwidth: 1Gbps, jitter: 1ms}
      replicas:
        - {region: us-west-1, count: 2}
        - {region: us-east-1, count: 2}
        - {region: eu-west-1, count: 2}
        - {region: ap-northeast-1, count: 2}
        - {region: eu-north-1, count: 2}
        - {region: ap-south-1, count: 2}
        - {region: sa-east-1, count: 2}
        - {region: eu-central-1, count: 2}
        - {region: ap-northeast-2, count: 2}
        - {region: ap-southeast-2, count: 2}
    seeds: 1
    duration: 20s
    sweep:
      dissemination: [direct, coded]
      protocol: *all

  - name: crashes
    title: 21 replicas in ten regions, some crashed in different regions
    sweep:
      crashed replicas:
        0: {}
        1: {faults: ["crash 2"]}
        3: {faults: ["crash 2,9,16"]}
        4: {faults: ["crash 2,7,12,17"]}
        6: {faults: ["crash 2,5,9,12,15,19"]}
      protocol: &with-both-settings
        banyan: {protocol: banyan}
        banyan p=f: {protocol: banyan, p: 4}
        icc: {protocol: icc}
        hotstuff: {protocol: hotstuff}
        streamlet: {protocol: streamlet}
        simplex: {protocol: simplex}
        minimmit: {protocol: minimmit}
        votor: {protocol: votor}
        jolteon: {protocol: jolteon}
        kudzu: {protocol: kudzu}

  - name: lost-regions
    title: 21 replicas in ten regions, of which whole ones are down
    sweep:
      lost regions:
        2 in Europe: {faults: [crash eu-west-1, crash eu-central-1]}
        2 remote: {faults: [crash sa-east-1, crash ap-southeast-2]}
        3 in Europe: {faults: [crash eu-west-1, crash eu-central-1, crash eu-north-1]}
      protocol: *with-both-settings

  - name: slow-replicas
    title: 21 replicas in ten regions, some 150 ms slower to send
    sweep:
      slow replicas:
        0: {}
        1: {faults: ["delay 2 150ms"]}
        3: {faults: ["delay 2,9,16 150ms"]}
        4: {faults: ["delay 2,7,12,17 150ms"]}
        6: {faults: ["delay 2,5,9,12,15,19 150ms"]}
      protocol: *with-both-settings

  - name: equivocation
    title: 21 replicas in ten regions, some equivocating
    sweep:
      equivocating replicas:
        0: {}
        1: {faults: ["equivocate 2"]}
        3: {faults: ["equivocate 2,9,16"]}
      protocol: *with-both-settings

  - name: placements
    title: 21 replicas placed otherwise, without faults
    sweep:
      placement:
        three continents:
          replicas:
            - {region: us-east-1, count: 7}
            - {region: eu-west-1, count: 7}
            - {region: ap-northeast-1, count: 7}
        mostly Europe:
          replicas:
            - {region: eu-west-1, count: 5}
            - {region: eu-central-1, count: 5}
            - {region: eu-north-1, count: 5}
            - {region: us-east-1, count: 3}
            - {region: ap-northeast-1, count: 3}
        one country:
          replicas:
            - {region: us-east-1, count: 6}
            - {region: us-east-2, count: 5}
            - {region: us-west-1, count: 5}
            - {region: us-west-2, count: 5}
      protocol: *with-both-settings
