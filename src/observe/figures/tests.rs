//! A run never looks better because it stopped.

use std::time::Duration;

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::consensus::{BlockId, Report};
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::observe::tests::{after, block, finalized};
use crate::testkit::{seeded, shipped_protocols, simulate};
use crate::topology::Expectation;

/// The figures in which a run that never heals is no better than one that does, by their numbers.
const LOWER_IS_BETTER: [&str; 13] = [
    "latency_ms.min",
    "latency_ms.mean",
    "latency_ms.max",
    "everywhere_ms.min",
    "everywhere_ms.mean",
    "everywhere_ms.max",
    "transaction_latency_ms.min",
    "transaction_latency_ms.mean",
    "transaction_latency_ms.p50",
    "transaction_latency_ms.p99",
    "transaction_latency_ms.max",
    "block_interval_ms",
    "longest_gap_ms",
];
const HIGHER_IS_BETTER: [&str; 4] =
    ["throughput_bytes_per_s", "finalized_height", "latency_ms.count", "blocks.fast"];
/// The figures in which it can have the better number, since a few open blocks hardly move a
/// percentile or a share, and a stalled cluster may send and abandon less.
const ONLY_MARKED: [&str; 7] = [
    "latency_ms.p50",
    "latency_ms.p99",
    "everywhere_ms.p50",
    "everywhere_ms.p99",
    "messages",
    "bytes",
    "abandoned_blocks",
];

fn figure(report: &Value, name: &str) -> f64 {
    let value = name.split('.').fold(report, |value, key| &value[key]);
    value.as_f64().unwrap_or_else(|| panic!("{name} is {value}"))
}

fn meets(report: &Value, line: &str) -> bool {
    line.parse::<Expectation>().unwrap().judge(report).1
}

proptest! {
    #![proptest_config(seeded(crate::testkit::few_or_all(3, 12)))]

    #[test]
    fn a_run_that_never_heals_does_not_beat_one_that_does(
        (n, halves) in prop::sample::select(vec![(4, "0,1|2,3"), (6, "0,2,4|1,3,5"), (7, "0,1,2|3,4,5,6")]),
        (delay, jitter) in (20..60, 0..20),
        (cut_ms, outage_ms) in (1500..4000, 500..4000),
    ) {
        for protocol in shipped_protocols() {
            let yaml = format!(
                "replicas: {n}\nprotocol: {}\npayload: 100B\nnetwork: {{delay: {delay}ms, jitter: {jitter}ms}}",
                protocol.word()
            );
            let cut = format!("at {cut_ms}ms partition {halves}");
            let [never, heals] = [cut.clone(), format!("{cut} for {outage_ms}ms")]
                .map(|fault| simulate(&yaml, &[&fault], 14.0).report());
            prop_assert_eq!([&never["stopped"], &heals["stopped"]], [true, false], "{}", protocol);
            let both = |name| [&never, &heals].map(|report| figure(report, name));
            for name in LOWER_IS_BETTER {
                let [never, heals] = both(name);
                prop_assert!(never >= heals, "{protocol} {name}: {never} beats {heals}");
            }
            for name in HIGHER_IS_BETTER {
                let [never, heals] = both(name);
                prop_assert!(never <= heals, "{protocol} {name}: {never} beats {heals}");
            }
            // No expectation that a figure is good is met, however easy it is.
            let costs = LOWER_IS_BETTER.iter().chain(&ONLY_MARKED).filter(|name| !name.ends_with("min"));
            for line in costs.map(|name| format!("{name} < 1e12")) {
                prop_assert!(meets(&heals, &line) && !meets(&never, &line), "{protocol}: {line}");
            }
            prop_assert!(!meets(&never, "fast_share > 0"), "{protocol}");
        }
    }
}

#[test]
fn open_waits_count_at_the_length_that_they_have_reached() {
    // A block takes 100 ms. The 20th is final at 2 s, and the 21st is proposed then and never
    // arrives.
    let report = simulate("replicas: 4", &["at 2001ms crash all"], 30.0).report();
    assert_eq!([&report["stopped"], &report["open_blocks"]], [&json!(true), &json!(1)]);
    for (name, expected) in [
        ("latency_ms.count", 20.0),
        ("latency_ms.min", 100.0),
        ("latency_ms.mean", (20.0 * 100.0 + 28_000.0) / 21.0),
        ("latency_ms.max", 28_000.0),
        ("everywhere_ms.count", 80.0),
        ("everywhere_ms.mean", (80.0 * 100.0 + 4.0 * 28_000.0) / 84.0),
        ("transaction_latency_ms.min", 100.0),
        ("transaction_latency_ms.mean", (1900.0 * 150.0 + 28_100.0 * 14_050.0) / 30_000.0),
        ("transaction_latency_ms.max", 28_100.0),
        ("block_interval_ms", 29_900.0 / 20.0),
        ("fast_share", 20.0 / 21.0),
    ] {
        assert!((figure(&report, name) - expected).abs() < 0.002, "{name}: {report:#}");
    }
    let longest = |replica: &Value| figure(replica, "latency_ms.max");
    let longest: Vec<_> = report["replicas"].as_array().unwrap().iter().map(longest).collect();
    assert_eq!(longest, [100.0, 28_000.0, 100.0, 100.0]);
}

#[test]
fn every_way_of_stopping_counts_the_stall() {
    for protocol in shipped_protocols() {
        let yaml = format!("replicas: 6\nprotocol: {}", protocol.word());
        let faults = [
            "crash 0,1,2",
            "freeze 3,4,5",
            "loss all 100%",
            "delay all 1m",
            "drop all->all block,relay",
        ];
        for fault in faults {
            let observed = simulate(&yaml, &[&format!("at 2s {fault}")], 10.0);
            let report = observed.report();
            assert!(
                report["stopped"] == true
                    && figure(&report, "transaction_latency_ms.max") > 7800.0
                    && figure(&report, "block_interval_ms") > 400.0
                    && observed.summary().contains("one every ≥"),
                "{protocol}, {fault}: {report:#}"
            );
        }
    }
}

#[test]
fn a_run_without_a_block_has_only_the_waits_of_transactions() {
    let report = simulate("replicas: 4", &["partition 0,1|2,3"], 10.0).report();
    for name in ["/latency_ms/mean", "/everywhere_ms/max", "/block_interval_ms", "/fast_share"] {
        assert_eq!(report.pointer(name), Some(&Value::Null), "{name}");
    }
    let transaction = &report["transaction_latency_ms"];
    assert_eq!(
        json!(["count", "min", "mean", "max"].map(|key| &transaction[key])),
        json!([0, null, 5000.0, 10_000.0])
    );
}

#[test]
fn a_stop_just_before_the_end_lowers_no_figure() {
    let run = |faults| simulate("replicas: 4", faults, 2.01).report();
    let stopped = run(&["at 2005ms crash all"]);
    let healthy = run(&[]);
    assert_eq!([&stopped["stopped"], &healthy["stopped"]], [true, false]);
    for name in LOWER_IS_BETTER {
        assert!(figure(&stopped, name) >= figure(&healthy, name), "{name}");
    }
}

#[test]
fn a_cluster_that_goes_on_without_a_replica_has_not_stopped_and_says_what_it_leaves_out() {
    let observed = simulate("replicas: 4", &["at 1s isolate 3"], 10.0);
    let report = observed.report();
    assert!(report["stopped"] == false && figure(&report, "everywhere_ms.max") < 1000.0);
    let summary = observed.summary();
    assert!(summary.contains("leaves out the blocks not yet finalized at r3"), "{summary}");
    assert!(!summary.contains('≥'), "{summary}");
}

/// A cluster in which r0 proposes round 1 at the start and all finalize it after 100 ms.
fn with_one_block() -> Observed {
    let mut observed = after(&[], Vec::new());
    report_at(&mut observed, 1, 0, proposed(block(1, 1), BlockId::GENESIS));
    (0..7)
        .for_each(|id| report_at(&mut observed, 100, id, finalized(block(1, 1), BlockId::GENESIS)));
    observed
}

fn proposed(block: BlockId, parent: BlockId) -> Report {
    Report::Proposed { block, parent }
}

fn report_at(observed: &mut Observed, millis: u64, replica: u16, report: Report) {
    observed.apply(&Event::new(Duration::from_millis(millis), What::Report(replica, report)));
}

#[test]
fn a_stall_with_more_proposals_than_are_remembered_keeps_its_length() {
    let mut observed = with_one_block();
    for round in 2..=3000 {
        report_at(&mut observed, 100 * round, 0, proposed(block(round, 1), block(1, 1)));
    }
    let open = observed.report();
    assert_eq!(figure(&open, "everywhere_ms.max"), 299_800.0);
    assert_eq!(figure(&open, "transaction_latency_ms.max"), 299_999.0);

    report_at(&mut observed, 300_100, 0, finalized(block(3000, 1), block(1, 1)));
    assert_eq!(figure(&observed.report(), "transaction_latency_ms.max"), 300_099.0);
}

#[test]
fn a_pause_is_no_part_of_an_open_wait() {
    let mut observed = with_one_block();
    observed.apply(&Event::new(Duration::from_secs(1), What::Suspended(Duration::from_secs(50))));
    observed.apply(&Event::new(Duration::from_secs(60), What::End));
    assert_eq!(figure(&observed.report(), "transaction_latency_ms.max"), 9000.0);
}
