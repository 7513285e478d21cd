//! Jolteon and Kudzu as whole clusters.

use std::time::Duration;

use banyan_bft::cluster::Mode;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::common::sample::few_or_all;
use crate::common::shell::Shell;
use crate::common::{Watched, figure, number};
use crate::distances::{network, random_distances, twice, votes};

fn start(protocol: &str, yaml: &str) -> Watched {
    Watched::start(Mode::Sim, &format!("signatures: simulated\nprotocol: {protocol}\n{yaml}"))
}

#[test]
fn jolteon_takes_five_delays_and_makes_a_block_every_two() {
    for n in [4, 7, 19] {
        let yaml = format!("replicas: {n}\nnetwork: {{delay: 30ms}}");
        let report = start("jolteon", &yaml).finalize(3 * n);
        assert_eq!([&report["latency_ms"]["min"], &report["latency_ms"]["max"]], [150.0; 2]);
        assert_eq!([&report["limit_ms"], &report["block_interval_ms"]], [150.0, 60.0]);
    }
}

#[test]
fn kudzus_latency_at_every_proposer_equals_the_closed_form() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut winners = [0, 0];
    let sizes = [(4, 1, 0), (6, 1, 1), (9, 2, 1), (11, 2, 2), (16, 3, 2), (21, 6, 1)];
    for (n, f, p) in sizes.into_iter().flat_map(|it| vec![it; few_or_all(2, 12)]) {
        let d = random_distances(n, &mut rng);
        let yaml = format!("replicas: {n}\nf: {f}\np: {p}\npayload: 1KB\nnetwork: {}", network(&d));
        let report = start("kudzu", &yaml).finalize(2 * n as u64);
        let mut sum = 0.0;
        for leader in 0..n {
            let [fast, slow] = [votes(&d, n - p, leader, leader), twice(&d, n - f - p, leader)];
            winners[usize::from(slow < fast)] += 1;
            let expected = fast.min(slow) as f64 / 1000.0;
            let latency = &report["replicas"][leader]["latency_ms"];
            assert_eq!([&latency["min"], &latency["max"]], [expected; 2], "r{leader}: {yaml}");
            sum += expected;
        }
        assert!((figure(&report["limit_ms"]) - sum / n as f64).abs() < 0.002, "{yaml}");
    }
    assert!(winners.iter().all(|&wins| wins > 0), "each path must win somewhere: {winners:?}");
}

#[test]
fn kudzu_is_fast_without_p_replicas_and_slow_without_f_more() {
    let latencies = ["9,10", "8,9,10", "7,8,9,10", "6,7,8,9,10"].map(|crashed| {
        let yaml = format!("replicas: 11\nf: 2\np: 2\npayload: 1KB\nfaults: ['crash {crashed}']");
        start("kudzu", &yaml).run_for(Duration::from_secs(20))["latency_ms"]["max"].as_f64()
    });
    assert_eq!(latencies, [Some(100.0), Some(150.0), Some(150.0), None]);
}

#[test]
fn on_measured_round_trips_kudzus_latency_everywhere_is_within_8_percent_of_the_published() {
    let Ok(data) = std::fs::canonicalize("../shared/data/aws-rtt/p50.json") else {
        return eprintln!("skipped: the measured round trips are absent");
    };
    let shell = Shell::new();
    let built_in = shell.ok("banyan experiment successors --print");
    let measured = format!("{{bandwidth: 1Gbps, latency_file: {data:?}}}");
    shell.write("measured.yaml", &built_in.replace("{bandwidth: 1Gbps}", &measured));
    for study in ["kudzu-small", "kudzu-large"] {
        shell.ok(&format!(
            "banyan experiment measured.yaml --study {study} --duration 10s --out {study}"
        ));
        let point = &shell.json(&format!("cat {study}/summary.json"))["studies"][0]["points"][0];
        let ratio = figure(&point["everywhere_mean_ms"]["mean"])
            / figure(&point["published_everywhere_ms"]);
        assert!((0.92..=1.08).contains(&ratio), "{point}");
    }
}

/// A replica that lost its store has a bound far too small for the answers to its fetches.
#[test]
fn kudzu_recovers_although_fetched_blocks_come_later_than_the_bound() {
    let shell = Shell::new();
    shell.write(
        "case.yaml",
        "seed: 388
edition: 2
hostile_for: 4.48s
keys: [5,6]
twins: []
muted: []
forged_rounds: []
split_rounds: []
reorder: 0%
drop: 0%
hide_finalization: 0%
reboot: 0%
topology:
  name: 'minimal'
  description: 'The smallest cluster that tolerates a Byzantine replica, on 50 ms links'
  protocol: kudzu
  replicas: 10
  f: 2
  p: 1
  delta: adaptive from 7ms
  leaders: round-robin
  payload: 8B
  relay: header
  signatures: simulated
  network:
    delay: 50ms
    jitter: 0ms
    bandwidth: 260000bps
  store:
    durability: process
    retain_blocks: 4096
    retain_bytes: 64000000
  faults:
    - 'at 122.193ms crash 1,3,4 for 2.822824s'
    - 'at 1.384338s isolate 5 for 1.90822s'
    - 'at 1.968724s restart 5,6 amnesia'",
    );
    assert!(shell.ok("banyan explore --case case.yaml").contains("safety     ok"));
}

/// The attack on Fast-HotStuff from appendix F of the Twins paper, with A to D as r0 to r3.
///
/// A vote that brings no certificate is resent to everyone here. So one replica must also miss each
/// of the blocks 4, 6 and 8, or those who are not cut off would notarize it themselves.
#[test]
fn the_published_attack_on_fast_hotstuff_forks_jolteon_only_if_any_parent_commits() {
    let shell = Shell::new();
    shell.write(
        "twins.yaml",
        "protocol: jolteon
replicas: 4
signatures: simulated
delta: 100ms
leaders: [0, 0, 0, 0, 1, 0, 2, 1, 1, 2, 2, 3, 3, 3]
faults:
  - drop all->3 block,relay,sync in round 4
  - at 375ms isolate 1 for 750ms
  - drop all->1 block,relay,sync in round 6
  - at 1125ms isolate 2 for 850ms
  - drop all->2 block,relay,sync in round 8
  - at 1975ms isolate 1 for 1500ms",
    );
    let run = "banyan run twins.yaml --mode sim --headless --duration 10s";
    let broken = shell.run(&format!("{run} --sabotage commit-any-parent"));
    let summary = broken.out + &broken.err;
    let verdict = summary.lines().find(|line| line.contains("VIOLATED")).unwrap();
    let parts = ["r1 finalized", "in round 4, but r2 finalized", "in round 6"];
    assert!(broken.code == 3 && parts.iter().all(|it| verdict.contains(it)), "{verdict}");

    let sound = shell.json(&format!("{run} --report -"));
    assert!(sound["safety"] == "ok" && number(&sound["finalized_height"]) > 20, "{sound}");
}
