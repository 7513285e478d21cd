//! Whole clusters in virtual time: latency against its closed form, and every fault.

use std::time::Duration;

use banyan_bft::cluster::Mode;
use banyan_bft::consensus::{Path, Report};
use banyan_bft::event::What;
use banyan_bft::observe::Outcome;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::common::sample::few_or_all;
use crate::common::{Watched, number};
use crate::distances::{network, random_distances, twice, votes};

fn start(yaml: &str) -> Watched {
    Watched::start(Mode::Sim, &format!("signatures: simulated\n{yaml}"))
}

fn run(yaml: &str, faults: &[&str], seconds: u64) -> (Value, Watched) {
    let mut watched = start(yaml);
    faults.iter().for_each(|fault| watched.inject(fault));
    (watched.run_for(Duration::from_secs(seconds)), watched)
}

const SEVEN: &str = "replicas: 7\ndelta: 100ms\npayload: 1KB";

#[test]
fn every_proposers_latency_equals_the_closed_form() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut slow_path_wins = 0;
    for (n, f, p) in [(4, 1, 1), (7, 2, 1), (9, 2, 2), (19, 6, 1), (19, 4, 4)]
        .into_iter()
        .flat_map(|size| vec![size; few_or_all(1, 8)])
    {
        let d = random_distances(n, &mut rng);
        let network = network(&d);
        for protocol in ["banyan", "icc"] {
            let mut watched = start(&format!(
                "protocol: {protocol}\nreplicas: {n}\nf: {f}\np: {p}\nnetwork: {network}"
            ));
            let report = watched.finalize(2 * n as u64);
            for (leader, limit) in watched.cluster.run().topology.limits().iter().enumerate() {
                let fast = votes(&d, n - p, leader, leader);
                let slow = twice(&d, (n + f + 1).div_ceil(2), leader);
                assert_eq!([limit.fast, limit.slow], [fast, slow].map(Duration::from_micros));
                let expected =
                    if protocol == "icc" { slow } else { fast.min(slow) } as f64 / 1000.0;
                let latency = &report["replicas"][leader]["latency_ms"];
                assert_eq!(
                    [&latency["min"], &latency["max"]],
                    [expected; 2],
                    "{protocol}, n={n}, leader {leader}"
                );
                slow_path_wins += usize::from(slow < fast);
            }
        }
    }
    assert!(slow_path_wins > 0);
}

#[test]
fn on_uniform_links_banyan_takes_two_delays_and_icc_three_with_real_signatures() {
    for (protocol, latency, share) in [("banyan", 100.0, 1.0), ("icc", 150.0, 0.0)] {
        let report =
            Watched::start(Mode::Sim, &format!("replicas: 4\nprotocol: {protocol}")).finalize(8);
        assert_eq!(
            [&report["latency_ms"]["p50"], &report["block_interval_ms"], &report["fast_share"]],
            [latency, 100.0, share]
        );
    }
}

#[test]
fn the_seed_decides_the_run_however_it_is_stepped() {
    let yaml = "signatures: simulated\nreplicas: 7\nnetwork: {jitter: 30ms}\nfaults: [loss all 5%, at round 9 crash leader for 1s]";
    let events = |seed, steps: u32| {
        let mut watched = Watched::seeded(Mode::Sim, yaml, seed);
        (0..steps).for_each(|_| drop(watched.run_for(Duration::from_secs(5) / steps)));
        watched.events
    };
    assert!(events(1, 1) == events(1, 500));
    assert!(events(1, 1) != events(2, 1));
}

#[test]
fn one_crash_stays_fast_two_go_slow_and_three_halt() {
    let paths = |fault| run(SEVEN, &[fault], 10).0["blocks"].clone();
    let one = paths("crash 3");
    assert!(
        number(&one["fast"]) >= 5 * number(&one["slow"]),
        "only the dead leader's rounds are slow: {one}"
    );
    let two = paths("crash 3,4");
    assert!(two["fast"] == 0 && number(&two["slow"]) > 40, "{two}");

    let (report, mut watched) = run(SEVEN, &["crash 3,4,5"], 60);
    assert_eq!(
        [&report["finalized_height"], &report["liveness"], &report["beyond_f"]],
        [&json!(0), &json!("expected-stall"), &json!(true)]
    );
    assert_eq!(report["latency_ms"]["p50"], Value::Null);
    watched.inject("restart 4");
    watched.finalize(5);
}

#[test]
fn an_equivocating_leader_signs_two_blocks_and_is_caught() {
    for yaml in [SEVEN, "replicas: 4", "replicas: 7\nprotocol: icc"] {
        let (report, watched) = run(yaml, &["equivocate 1"], 5);
        let proposals = watched.events.iter().filter(|event| {
            matches!(event.what, What::Report(1, Report::Proposed { block, .. }) if block.round == 1)
        });
        assert_eq!(proposals.count(), 2);
        assert!(
            report["safety"] == "ok"
                && number(&report["evidence"]) > 0
                && number(&report["finalized_height"]) > 20
        );
    }
}

#[test]
fn f_accomplices_cannot_fork_the_chain_and_one_more_can() {
    for protocol in ["banyan", "icc"] {
        for (n, within, beyond) in [(4, "0", "0,1"), (7, "0,1", "0,1,2"), (10, "0,1,2", "0,1,2,3")]
        {
            let yaml = format!("replicas: {n}\nprotocol: {protocol}");
            let outcome = |faults: &[&str]| run(&yaml, faults, 10).1.observed.outcome();
            assert_eq!(
                outcome(&[&format!("equivocate {within}"), &format!("double-vote {within}")]),
                Outcome::Passed
            );
            assert_eq!(outcome(&[&format!("equivocate {beyond}")]), Outcome::Unsafe);
            assert_eq!(
                outcome(&["equivocate 0", &format!("double-vote {beyond}")]),
                Outcome::Unsafe
            );
        }
    }
}

#[test]
fn each_behaviour_does_what_it_says_and_ends() {
    let silent = run(SEVEN, &["silent 2"], 5).0;
    assert_eq!(silent["replicas"][2]["latency_ms"]["count"], 0);
    assert!(number(&silent["blocks"]["slow"]) > 0);

    let withheld = run(SEVEN, &["withhold 1,2"], 5).0;
    assert_eq!(withheld["replicas"][0]["latency_ms"]["min"], 150.0);
    assert_eq!(withheld["finalized_height"], 49, "losing the fast path costs no blocks");

    assert!(number(&run(SEVEN, &["double-vote 1"], 1).0["evidence"]) > 0);

    let (before, mut watched) =
        run(SEVEN, &["withhold 1,2", "silent 1", "equivocate 2", "at 2s honest 1,2"], 4);
    let after = watched.finalize(20);
    assert_eq!(
        [&after["blocks"]["slow"], &after["evidence"]],
        [&before["blocks"]["slow"], &before["evidence"]]
    );
}

#[test]
fn finalization_resumes_after_a_dead_leader_and_ten_timeouts_of_silence() {
    let (report, mut watched) =
        run(SEVEN, &["at 1s crash leader", "at 1s loss all 100%", "at 3s heal"], 3);
    assert!(number(&report["finalized_height"]) <= 10);
    watched.finalize(10);
}

#[test]
fn the_cluster_comes_back_from_every_network_fault() {
    for fault in [
        "partition 0,1,2|3,4,5,6",
        "partition 0,1|2,3,4,5,6",
        "isolate 3",
        "loss all 40%",
        "delay all 1s",
        "freeze 0,1,2",
    ] {
        let (_, mut watched) = run(SEVEN, &[&format!("at 1s {fault} for 20s")], 21);
        assert_eq!(watched.finalize(10)["checkpoints"], 0, "{fault}");
        assert_eq!(watched.run_for(Duration::from_secs(20))["liveness"], "ok");
    }
}

#[test]
fn restarting_everyone_at_any_instant_loses_no_block_and_signs_nothing_twice() {
    for millis in (1000..1300).step_by(7) {
        let yaml = format!("{SEVEN}\nnetwork: {{jitter: 40ms}}");
        let (_, mut watched) = run(&yaml, &[&format!("at {millis}ms restart all")], 2);
        let report = watched.finalize(5);
        for replica in report["replicas"].as_array().unwrap() {
            let blocks: u64 = replica["blocks"].as_object().unwrap().values().map(number).sum();
            assert_eq!(blocks, replica["finalized_height"]);
        }
    }
}

#[test]
fn catch_up_is_far_faster_than_the_chain_grows() {
    let yaml = "replicas: 4\npayload: 10KB\nnetwork: {bandwidth: 100Mbps}";
    let (report, mut watched) = run(yaml, &["crash 3 for 300s"], 300);
    let missed = number(&report["finalized_height"]);
    let report = watched.finalize(1);
    let grown = number(&report["finalized_height"]) - missed;
    assert!(
        missed > 1500 && grown * 50 < missed && report["checkpoints"] == 0,
        "{missed} missed, {grown} grown"
    );
}

/// How many rounds the slowest replica's chain is behind the highest.
fn lag(report: &Value) -> u64 {
    let replicas = report["replicas"].as_array().unwrap().iter();
    let lowest = replicas.map(|replica| number(&replica["finalized_height"])).min().unwrap();
    number(&report["finalized_height"]) - lowest
}

#[test]
fn a_replica_that_missed_more_rounds_than_it_keeps_in_memory_draws_level_again() {
    for protocol in crate::common::PROTOCOLS {
        // Kudzu's blocks come with its votes too.
        let carriers = if protocol == "kudzu" { "block,fast" } else { "block" };
        let faults =
            [&format!("at 2s drop all->0 {carriers} for 10s"), "at 2s drop all->0 sync for 20s"];
        let yaml = format!("replicas: 6\nprotocol: {protocol}\ndelta: 100ms\npayload: 1KB");
        let (report, mut watched) = run(&yaml, &faults, 21);
        assert!(lag(&report) > 32, "{protocol}: {}", lag(&report));
        let report = watched.run_for(Duration::from_secs(20));
        assert!(lag(&report) <= 1 && report["checkpoints"] == 0, "{protocol}: {}", lag(&report));
    }
}

#[test]
fn a_replica_whose_round_trip_is_longer_than_the_rounds_it_keeps_in_memory_draws_level_again() {
    for protocol in ["banyan", "icc", "simplex"] {
        let yaml = format!("replicas: 6\nprotocol: {protocol}\ndelta: 100ms\npayload: 1KB");
        let faults = ["delay 0 8s", "at 2s drop all->0 block for 10s"];
        let report = run(&yaml, &faults, 120).0;
        assert!(lag(&report) <= 1 && report["checkpoints"] == 0, "{protocol}: {}", lag(&report));
    }
}

#[test]
fn such_a_replica_draws_level_although_it_misses_the_votes_of_some_rounds() {
    let missed = (14..900).step_by(10).map(|round| {
        format!("drop all->0 certificate,fast,notarize,finalize in rounds {round}-{}", round + 1)
    });
    let missed: Vec<_> = missed.collect();
    let mut faults = vec!["delay 0 8s", "at 2s drop all->0 block for 10s"];
    faults.extend(missed.iter().map(String::as_str));
    let report = run("replicas: 6\ndelta: 100ms\npayload: 1KB", &faults, 110).0;
    assert!(lag(&report) <= 3 && report["checkpoints"] == 0, "{}", lag(&report));
}

#[test]
fn past_its_peers_retention_a_replica_rejoins_from_a_checkpoint() {
    for retention in ["retain_blocks: 20", "retain_bytes: 20KB"] {
        let (_, mut watched) =
            run(&format!("{SEVEN}\nstore: {{{retention}}}"), &["at 1s crash 3 for 10s"], 11);
        assert_eq!(watched.finalize(10)["checkpoints"], 1);
        assert!(watched.observed.summary().contains("resumed from a checkpoint"));
    }
}

#[test]
fn a_long_stretch_without_finalization_is_finalized_whole() {
    // With so small a bound every rank proposes and draws votes, so hardly anyone may vote to
    // finalize.
    let yaml =
        "replicas: 4\nprotocol: icc\ndelta: 60ms\npayload: 100B\nstore: {retain_blocks: 1000}";
    let (report, mut watched) = run(yaml, &["delay all 2s for 400s"], 400);
    assert!(number(&report["replicas"][0]["round"]) > number(&report["finalized_height"]) + 64);
    assert_eq!(watched.finalize(100)["checkpoints"], 0);
    let implicit = |event: &&banyan_bft::event::Event| {
        matches!(event.what, What::Report(0, Report::Finalized { path: Path::Implicit, .. }))
    };
    assert!(watched.events.iter().filter(implicit).count() > 64);
}

#[test]
fn those_who_got_the_losing_block_of_an_equivocator_fetch_the_winner_at_once() {
    let yaml = "replicas: 32\nsignatures: simulated\ndelta: 740ms\nfaults: [equivocate 5, crash 3]";
    let report = Watched::start(Mode::Sim, yaml).run_for(Duration::from_secs(6));
    for replica in
        report["replicas"].as_array().unwrap().iter().filter(|replica| replica["state"] == "up")
    {
        assert_eq!(replica["finalized_height"], 34);
    }
}

#[test]
fn proposers_hold_payloads_back_rather_than_push_undecided_blocks_out_of_the_stores() {
    let yaml = "replicas: 4\npayload: 1MB\ndelta: 30ms\nnetwork: {delay: 20ms}";
    let (before, mut watched) = run(yaml, &["crash 0", "at 1s delay all 200ms for 60s"], 60);
    assert!(number(&before["replicas"][1]["round"]) > number(&before["finalized_height"]) + 100);
    assert_eq!(watched.finalize(200)["checkpoints"], 0);
    let lengths = watched.events.iter().filter_map(|event| match event.what {
        What::Report(1, Report::Finalized { payload_len, .. }) => Some(payload_len),
        _ => None,
    });
    let mut lengths: Vec<_> = lengths.collect();
    lengths.dedup();
    // Each proposer goes by its own store, so full and empty blocks alternate around each change.
    assert!(
        lengths.starts_with(&[1_000_000, 0]) && lengths.ends_with(&[0, 1_000_000]),
        "{lengths:?}"
    );
}
