name: paper
description: The five figures of the Banyan paper's evaluation
duration: 120s
seeds: 3
# Processing takes no virtual time, so real signatures would give the same figures, only later.
set: {signatures: simulated}

studies:
  - name: four-datacenters
    title: 19 replicas in four datacenters
    topology: four-datacenters
    sweep:
      payload: [100KB, 200KB, 400KB, 800KB]
      protocol: &nineteen
        Banyan p=1: {protocol: banyan}
        ICC: {protocol: icc}
        HotStuff: {protocol: hotstuff}
        Streamlet: {protocol: streamlet}
        Banyan f=p=4: {protocol: banyan, f: 4, p: 4}
    plots: [latency against throughput]
    published: {"400KB, ICC": 239ms, "400KB, Banyan p=1": 216ms, "400KB, Banyan f=p=4": 179ms}

  - name: four-replicas
    title: 4 replicas in four datacenters
    topology: four-replicas
    sweep:
      payload: [500KB, 1MB, 1.5MB, 2MB, 2.5MB, 3MB]
      protocol:
        Banyan p=1: {protocol: banyan}
        ICC: {protocol: icc}
        HotStuff: {protocol: hotstuff}
        Streamlet: {protocol: streamlet}
    plots: [latency against throughput]
    published: {"1MB, ICC": 224ms, "1MB, Banyan p=1": 157ms}

  - name: distribution
    title: 4 replicas in four datacenters, 1 MB blocks
    topology: four-replicas
    sweep:
      protocol:
        Banyan p=1: {protocol: banyan}
        ICC: {protocol: icc}
    plots: [distribution]

  - name: crashes
    title: 19 replicas in four US datacenters, 3 s timeout
    topology: us-datacenters
    sweep:
      crashed replicas:
        0: {}
        1: {faults: ["crash 2"]}
        2: {faults: ["crash 2,7"]}
        4: {faults: ["crash 2,7,12,17"]}
        6: {faults: ["crash 2,4,7,9,12,17"]}
      protocol:
        Banyan p=1: {protocol: banyan}
        ICC: {protocol: icc}
    plots: [throughput, block_interval, latency]

  - name: worldwide
    title: 19 replicas in 19 regions
    topology: worldwide
    sweep:
      payload: [100KB, 250KB, 500KB, 1MB]
      protocol: *nineteen
    plots: [latency against throughput]
    published: {"1MB, ICC": 384ms, "1MB, Banyan p=1": 362ms, "1MB, Banyan f=p=4": 324ms}
