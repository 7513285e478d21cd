//! The baselines, the beacon and the adaptive bound, as whole clusters.

use std::time::Duration;

use banyan_bft::cluster::Mode;
use banyan_bft::consensus::Report;
use banyan_bft::event::What;
use banyan_bft::observe::Outcome;
use serde_json::Value;

use crate::common::sample::few_or_all;
use crate::common::{Watched, figure, number};

const PROTOCOLS: [&str; 9] =
    ["banyan", "icc", "streamlet", "hotstuff", "simplex", "minimmit", "votor", "jolteon", "kudzu"];

/// The fewest replicas with which `protocol` tolerates `f` faults.
fn replicas_for(protocol: &str, f: usize) -> usize {
    match protocol {
        "minimmit" | "votor" => 5 * f + 1,
        "kudzu" => 3 * f + 3,
        _ => 3 * f + 1,
    }
}

fn start(protocol: &str, yaml: &str) -> Watched {
    Watched::start(Mode::Sim, &format!("signatures: simulated\nprotocol: {protocol}\n{yaml}"))
}

#[test]
fn on_uniform_links_each_takes_its_number_of_delays_with_or_without_the_beacon() {
    for (protocol, delays) in
        PROTOCOLS.into_iter().zip([2.0, 3.0, 4.0, 7.0, 3.0, 2.0, 2.0, 5.0, 2.0])
    {
        let rotating = start(protocol, "replicas: 7").finalize(30);
        let [least, most, limit] =
            [&rotating["latency_ms"]["min"], &rotating["latency_ms"]["max"], &rotating["limit_ms"]];
        assert_eq!([least, most, limit], [50.0 * delays; 3], "{protocol}");
        assert_eq!(rotating["block_interval_ms"], 100.0);

        let drawn = start(protocol, "replicas: 7\nleaders: beacon").finalize(200);
        assert_eq!(drawn["latency_ms"]["max"], 50.0 * delays, "{protocol}");
        assert!(
            (figure(&drawn["block_interval_ms"]) - 100.0).abs() < 0.5,
            "the beacon adds no delay"
        );
    }
}

#[test]
fn each_protocol_is_within_3_percent_of_its_limit_and_never_below_it_with_large_blocks_or_none() {
    let large = "payload: 1MB\nnetwork: {delay: 10ms, bandwidth: 100Mbps}";
    let networks = ["network: {delay: 10ms}", large, &large.replace("10ms", "70ms")];
    for (protocol, n) in PROTOCOLS.into_iter().flat_map(|name| [6, 11].map(|n| (name, n))) {
        for network in networks {
            let report = start(protocol, &format!("replicas: {n}\n{network}")).finalize(n);
            let [least, most] = ["min", "max"]
                .map(|key| figure(&report["latency_ms"][key]) / figure(&report["limit_ms"]));
            assert!(1.0 <= least && most <= 1.03, "{protocol}, {n}, {network}: {least} to {most}");
        }
    }
    // At these sizes Minimmit waits for the uplinks of recent leaders, apart from its first rounds.
    for n in [4, 5, 8, 9, 10] {
        let report = start("minimmit", &format!("replicas: {n}\n{large}")).finalize(4 * n);
        let ratio = figure(&report["latency_ms"]["p50"]) / figure(&report["limit_ms"]);
        assert!((0.999..=1.03).contains(&ratio), "{n}: {ratio}");
    }
    let limit = |protocol| start(protocol, &format!("replicas: 11\n{large}")).finalize(1);
    let limits = ["minimmit", "icc", "simplex"].map(|name| figure(&limit(name)["limit_ms"]));
    assert_eq!(limits, [350.0, 590.0, 590.0]);
}

#[test]
fn the_beacon_draws_every_replica_in_an_order_that_depends_on_the_keys() {
    let leaders = |seed| {
        let mut watched = Watched::seeded(Mode::Sim, "replicas: 4\nleaders: beacon", seed);
        watched.finalize(24);
        let proposer = |event: &banyan_bft::event::Event| match event.what {
            What::Report(0, Report::Finalized { proposer, .. }) => Some(proposer),
            _ => None,
        };
        watched.events.iter().filter_map(proposer).take(24).collect::<Vec<_>>()
    };
    let first = leaders(1);
    assert!(
        (0..4).all(|id| first.contains(&id)) && first[..12] != first[12..] && first != leaders(2)
    );
}

#[test]
fn crash_leader_strikes_the_replica_that_the_beacon_draws() {
    let mut watched =
        start("banyan", "replicas: 7\nleaders: beacon\nfaults: [at round 9 crash leader]");
    watched.finalize(12);
    let rank = watched.events.iter().find_map(|event| match event.what {
        What::Report(_, Report::Finalized { block, .. }) if block.round == 10 => Some(block.rank),
        _ => None,
    });
    assert_eq!(rank, Some(1));
}

#[test]
fn every_protocol_comes_through_every_fault() {
    let faults = [
        "crash 1,4",
        "freeze 0,1,2",
        "equivocate 2,5",
        "double-vote 1",
        "silent 3",
        "partition 0,1,2|3,4,5,6",
        "loss all 30%",
        "crash all",
    ];
    for protocol in PROTOCOLS {
        for (leaders, fault) in ["round-robin", "beacon"]
            .into_iter()
            .flat_map(|leaders| faults.map(|fault| (leaders, fault)))
            .take(few_or_all(faults.len(), usize::MAX))
        {
            let mut watched = start(
                protocol,
                &format!(
                    "replicas: {}\npayload: 1KB\nleaders: {leaders}\nfaults: ['at 1s {fault} for 20s']",
                    replicas_for(protocol, 2)
                ),
            );
            watched.run_for(Duration::from_secs(22));
            assert_eq!(watched.finalize(10)["checkpoints"], 0);
            assert_eq!(
                watched.observed.outcome(),
                Outcome::Passed,
                "{protocol}, {leaders}, {fault}"
            );
        }
    }
}

#[test]
fn the_baselines_keep_finalizing_with_every_fourth_leader_dead() {
    for protocol in ["hotstuff", "streamlet"] {
        let report = start(protocol, "replicas: 4\nfaults: [crash 2]").finalize(40);
        let blocks = number(&report["latency_ms"]["count"]);
        assert!(
            (28..=33).contains(&blocks),
            "{protocol}: three rounds in four have a block, not {blocks}"
        );
    }
}

#[test]
fn under_crashes_banyan_is_no_slower_than_icc() {
    for crashed in ["3", "3,9", "0,1,2", "1,4,7,10,13,16"] {
        let yaml = format!(
            "replicas: [{{region: us-east-1, count: 10}}, {{region: us-west-2, count: 9}}]\nfaults: ['crash {crashed}']"
        );
        let [banyan, icc] = ["banyan", "icc"]
            .map(|protocol| start(protocol, &yaml).run_for(Duration::from_secs(20)));
        assert!(figure(&banyan["latency_ms"]["mean"]) <= figure(&icc["latency_ms"]["mean"]));
        assert!(number(&banyan["finalized_height"]) >= number(&icc["finalized_height"]));
    }
}

#[test]
fn too_small_a_bound_stalls_a_cluster_unless_it_adapts() {
    for protocol in ["icc", "hotstuff", "streamlet"] {
        let fixed = start(protocol, "replicas: 7\ndelta: 2ms").run_for(Duration::from_secs(10));
        assert_eq!(fixed["finalized_height"], 0, "{protocol}");
    }
    for protocol in PROTOCOLS {
        let mut watched = start(protocol, "replicas: 7\ndelta: adaptive from 2ms");
        let report = watched.run_for(Duration::from_secs(60));
        assert!(
            number(&report["latency_ms"]["count"]) > 400,
            "{protocol}: {}",
            report["latency_ms"]
        );
    }
}

#[test]
fn an_adaptive_bound_grows_with_the_delay_shrinks_after_it_and_ignores_f_crashes() {
    for protocol in PROTOCOLS {
        let mut watched = start(
            protocol,
            &format!(
                "replicas: {}\ndelta: adaptive from 100ms\nfaults: ['crash 2,5 for 30s']",
                replicas_for(protocol, 2)
            ),
        );
        watched.run_for(Duration::from_secs(31));
        assert!(
            !watched
                .events
                .iter()
                .any(|event| matches!(event.what, What::Report(_, Report::Adapted { .. })))
        );
        watched.inject("delay all 1s");
        watched.run_for(Duration::from_secs(60));
        assert!(figure(&watched.finalize(5)["adapted_delta_ms"]) >= 400.0, "{protocol}");
        watched.inject("heal");
        watched.until(|report| report["adapted_delta_ms"] == 100.0);
    }
}

#[test]
fn a_dead_leader_drawn_by_the_beacon_does_not_run_the_bound_up() {
    for protocol in PROTOCOLS {
        let yaml = &format!(
            "replicas: {}\nleaders: beacon\ndelta: adaptive from 100ms\nfaults: [crash 2]",
            replicas_for(protocol, 1)
        );
        assert_eq!(
            start(protocol, yaml).run_for(Duration::from_secs(120))["adapted_delta_ms"],
            100.0,
            "{protocol}"
        );
    }
}

/// The latencies of the blocks that are finalized in the second of two minutes, and how many there
/// are in all.
fn two_minutes(protocol: &str, yaml: &str) -> (f64, u64) {
    let mut watched = start(protocol, yaml);
    let [first, both] =
        [60, 60].map(|seconds| watched.run_for(Duration::from_secs(seconds))["latency_ms"].clone());
    let sum = |latency: &Value| latency["mean"].as_f64().unwrap_or(0.0) * figure(&latency["count"]);
    (
        (sum(&both) - sum(&first)) / (figure(&both["count"]) - figure(&first["count"])),
        number(&both["count"]),
    )
}

#[test]
fn an_adaptive_bound_that_starts_far_too_small_gets_near_a_fixed_one_on_thin_or_lossy_links() {
    let set_ups = PROTOCOLS.into_iter().flat_map(|protocol| {
        [
            "replicas: 7\nnetwork: {delay: 50ms, bandwidth: 300kbps}",
            "replicas: 7\npayload: 1MB\nnetwork: {delay: 50ms, bandwidth: 100Mbps}",
            "replicas: 7\nfaults: [loss all 20%]",
        ]
        .map(|yaml| (protocol, yaml))
    });
    for (protocol, yaml) in set_ups.step_by(few_or_all(4, 1)) {
        let fixed = two_minutes(protocol, yaml);
        let adaptive = two_minutes(protocol, &format!("{yaml}\ndelta: adaptive from 10ms"));
        assert!(
            adaptive.0 <= 1.25 * fixed.0 && 4 * adaptive.1 >= 3 * fixed.1,
            "{protocol}, {yaml}: {adaptive:?}, {fixed:?}"
        );
    }
    let nineteen =
        "replicas: 19\ndelta: adaptive from 10ms\nnetwork: {delay: 20ms, bandwidth: 100kbps}";
    assert!(two_minutes("banyan", nineteen).1 > 80);
}

#[test]
fn an_adaptive_bound_comes_out_of_a_long_partition_at_once() {
    let yaml =
        "replicas: 4\ndelta: adaptive from 100ms\nfaults: ['at 1s partition 0,1|2,3 for 300s']";
    let report = start("banyan", yaml).run_for(Duration::from_secs(303));
    assert!(report["liveness"] == "ok" && report["adapted_delta_ms"] == 100.0, "{report}");
}

#[test]
fn an_outage_in_one_direction_does_not_run_the_bound_up() {
    let yaml = "replicas: 4\ndelta: adaptive from 100ms\nfaults: [crash 0, at 5s loss 2 100% for 30s, at 50s loss 2 100% for 100s]";
    let report = start("banyan", yaml).run_for(Duration::from_secs(180));
    assert!(
        report["adapted_delta_ms"] == 100.0 && number(&report["finalized_height"]) > 100,
        "{report}"
    );
}

#[test]
fn once_an_adaptive_bound_has_settled_it_leaves_no_gap_of_more_than_a_few_rounds() {
    let set_ups = PROTOCOLS.into_iter().flat_map(|protocol| {
        [
            "replicas: 7\nleaders: [0,0,1,1,2,2,3,3,4,4,5,5,6,6]\nnetwork: {delay: 50ms, jitter: 40ms}",
            "replicas: [{region: us-east-1, count: 4}, {region: eu-west-1, count: 2}, {region: ap-southeast-2, count: 1}]",
            "replicas: 4\npayload: 100KB\nnetwork: {delay: 50ms, bandwidth: 10Mbps}",
        ]
        .map(|yaml| (protocol, yaml))
    });
    for (protocol, yaml) in set_ups.step_by(few_or_all(4, 1)) {
        let mut watched = start(protocol, &format!("{yaml}\ndelta: adaptive from 10ms"));
        let report = watched.run_for(Duration::from_secs(90));
        let finalized_at = |event: &banyan_bft::event::Event| {
            matches!(event.what, What::Report(0, Report::Finalized { .. })).then_some(event.at)
        };
        let times = watched.events.iter().filter_map(finalized_at).chain([watched.cluster.now()]);
        // The last to settle is Jolteon on the thin uplinks, after 7.9 s.
        let settled: Vec<_> = times.filter(|at| at.as_secs() >= 8).collect();
        let gap = settled.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap();
        let bound = figure(&report["adapted_delta_ms"]);
        assert!(gap.as_millis() < 700 && bound <= 640.0, "{protocol}, {yaml}: {gap:?}, {bound}");
    }
}
