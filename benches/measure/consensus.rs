//! The protocol against the network's limit and against the peer.

use std::time::{Duration, Instant};

use banyan_bft::cluster::{Cluster, Mode, Options, Verify};
use banyan_bft::observe::Observed;
use banyan_bft::topology::Topology;

use crate::harness::{BINARY, in_turns, of_release, peer, run, run_by};

const TCP_MODES: [&str; 2] = ["in-process", "multi-process"];

pub fn latency() {
    for (n, mode) in [4, 19].into_iter().flat_map(|n| TCP_MODES.map(|mode| (n, mode))) {
        let median = |protocol| {
            run(
                &format!("replicas: {n}"),
                &format!("--mode {mode} --protocol {protocol} --duration 5s"),
            )
            .figure("/latency_ms/p50")
        };
        let [banyan, icc] = in_turns(|| ["banyan", "icc"].map(median));
        println!(
            "  n={n} {mode}: Banyan {banyan:.1} ms, {:.3} of the limit; ICC {icc:.1} ms; Banyan/ICC {:.3}",
            banyan / 100.0,
            banyan / icc
        );
    }
}

fn print_rates(n: usize, [peer, each, shared]: [f64; 3]) {
    println!(
        "  n={n}: blocks/s: peer {peer:.1}, each {each:.1} ({:.2}x), shared {shared:.1} ({:.2}x)",
        each / peer,
        shared / peer
    );
}

pub fn rate_over_tcp() {
    for n in [4, 19] {
        let ours = |verify| {
            run(
                &format!("replicas: {n}\ndelta: 1s\nnetwork: {{delay: 0ms}}"),
                &format!("--duration 4s --verify {verify}"),
            )
            .blocks_per_second()
        };
        print_rates(
            n,
            in_turns(|| {
                [
                    peer(&format!("tcp --replicas {n} --seconds 4 --storage .")),
                    ours("each"),
                    ours("shared"),
                ]
            }),
        );
    }
}

/// Simulator and observer on one thread, after five rounds of warming up.
fn simulated_rounds_per_second(yaml: &str, verify: Verify, rounds: u32) -> f64 {
    let mut options = Options::new(Mode::Sim);
    options.verify = verify;
    let mut cluster = Cluster::start(Topology::from_yaml(yaml).expect("it is valid"), options)
        .expect("it starts");
    let mut observed = Observed::new(cluster.run().clone());
    let [(started, first), (ended, last)] = [5, 5 + rounds].map(|round| {
        let until = Duration::from_millis(100) * round;
        while cluster.now() < until {
            cluster.advance(until).iter().for_each(|event| observed.apply(event));
        }
        (Instant::now(), observed.finalized_height())
    });
    (last - first) as f64 / (ended - started).as_secs_f64()
}

/// Without jitter a round's votes arrive in one instant, which flatters batching; so both are
/// given.
pub fn rate_in_sim() {
    for (n, blocks) in [(4, 200), (19, 25), (64, 4)] {
        let ours = |verify| simulated_rounds_per_second(&format!("replicas: {n}"), verify, blocks);
        print_rates(
            n,
            in_turns(|| {
                [
                    peer(&format!("sim --replicas {n} --delay-ms 50 --blocks {blocks}")),
                    ours(Verify::Each),
                    ours(Verify::Shared),
                ]
            }),
        );
    }
    for (n, rounds) in [(4, 20_000), (19, 1000), (200, 10)] {
        let rate = |jitter| {
            simulated_rounds_per_second(
                &format!("replicas: {n}\nsignatures: simulated\nnetwork: {{jitter: {jitter}}}"),
                Verify::Shared,
                rounds,
            )
        };
        let [even, jittered] = in_turns(|| ["0ms", "1ms"].map(rate));
        println!(
            "  n={n}, simulated signatures: {even:.1} rounds/s; with 1 ms of jitter {jittered:.1}"
        );
    }
}

/// The whole program's rounds a second in `sim`, with simulated signatures and jitter.
pub fn jittered_against_release() {
    for (n, seconds) in [(19, 100), (50, 15)] {
        let rate = |program: &str| {
            let started = Instant::now();
            let topology =
                format!("{{replicas: {n}, signatures: simulated, network: {{jitter: 5ms}}}}");
            let measured = run_by(program, &topology, &format!("--mode sim --duration {seconds}s"));
            measured.figure("/finalized_height") / started.elapsed().as_secs_f64()
        };
        let [release, today] = in_turns(|| [of_release(rate), rate(BINARY)]);
        println!(
            "  n={n}: {today:.1} rounds/s, the release {release:.1} ({:.2}x)",
            today / release
        );
    }
}

pub fn large_blocks() {
    let topology =
        include_str!("../../topologies/worldwide.yaml").replace("payload: 100KB", "payload: 1MB");
    let [sim, tcp] = ["sim", "in-process"].map(|mode| {
        run(&topology, &format!("--mode {mode} --duration 20s")).figure("/latency_ms/mean")
    });
    println!(
        "  1 MB, n=19, worldwide: mean latency {sim:.1} ms in sim, {tcp:.1} ms in-process ({:.3}x)",
        tcp / sim
    );
}

/// With simulated signatures the rounds come so fast that the stores reach their retention.
pub fn memory() {
    for (signatures, seconds) in [("bls", 6), ("bls", 60), ("simulated", 30), ("simulated", 60)] {
        let measured = run(
            &format!(
                "{{replicas: 19, signatures: {signatures}, delta: 1s, network: {{delay: 0ms}}}}"
            ),
            &format!("--duration {seconds}s"),
        );
        println!(
            "  n=19 in-process, {signatures} signatures, {} rounds: peak {:.0} MB",
            measured.figure("/finalized_height"),
            measured.peak_mb
        );
    }
}

pub fn start() {
    for mode in [Mode::InProcess, Mode::MultiProcess] {
        let [seconds] = in_turns(|| {
            let started = Instant::now();
            let mut options = Options::new(mode);
            options.executable = Some(BINARY.into());
            let mut cluster =
                Cluster::start(Topology::from_yaml("replicas: 19").expect("it is valid"), options)
                    .expect("it starts");
            let mut observed = Observed::new(cluster.run().clone());
            while observed.finalized_height() == 0 {
                cluster
                    .advance(Duration::from_secs(3600))
                    .iter()
                    .for_each(|event| observed.apply(event));
            }
            [started.elapsed().as_secs_f64()]
        });
        println!("  n=19 {mode}: {seconds:.2} s to the first finalized block");
    }
}

pub fn bytes() {
    for (n, jitter) in [(4, "0ms"), (4, "5ms"), (19, "0ms"), (19, "5ms")] {
        let topology =
            format!("replicas: {n}\nsignatures: simulated\nnetwork: {{jitter: {jitter}}}");
        let [banyan, icc] = ["banyan", "icc"].map(|protocol| {
            let measured =
                run(&topology, &format!("--mode sim --protocol {protocol} --duration 30s"));
            measured.figure("/bytes") / measured.figure("/finalized_height")
        });
        println!(
            "  n={n}, no payload, jitter {jitter}: {banyan:.0} bytes a block, ICC {icc:.0} ({:.2}x)",
            banyan / icc
        );
    }
}

/// How much longer the simulator takes with a million transactions a second than with none.
pub fn modelled_load() {
    for (n, seconds) in [(4, 3000), (21, 100), (100, 5)] {
        // The load fills every block of the first, and none of the others.
        for (payload, dissemination, size) in
            [("200KB", "direct", "250B"), ("4MB", "direct", "16B"), ("2MB", "coded", "8B")]
        {
            let time = |load: &str| {
                let topology = format!(
                    "replicas: {n}\nsignatures: simulated\npayload: {payload}\ndissemination: {dissemination}"
                );
                let started = Instant::now();
                run(&format!("{topology}\n{load}"), &format!("--mode sim --duration {seconds}s"));
                started.elapsed().as_secs_f64()
            };
            let load = format!("load: {{rate: 1000000, size: {size}}}");
            let [without, with] = in_turns(|| [time(""), time(&load)]);
            println!(
                "  n={n}, {payload} {dissemination}: {with:.2} s for {without:.2} s ({:.2}x)",
                with / without
            );
        }
    }
}
