//! Simplex, Minimmit and Votor as whole clusters, and the two measures that compare all protocols.

use std::time::Duration;

use banyan_bft::cluster::Mode;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::common::sample::few_or_all;
use crate::common::shell::Shell;
use crate::common::{Watched, figure, number};
use crate::distances::{network, random_distances, twice, votes};

fn start(protocol: &str, yaml: &str) -> Watched {
    Watched::start(Mode::Sim, &format!("signatures: simulated\nprotocol: {protocol}\n{yaml}"))
}

#[test]
fn every_proposers_latency_equals_the_closed_form() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for n in [4, 6, 7, 11, 16, 21].into_iter().flat_map(|n| vec![n; few_or_all(1, 6)]) {
        let d = random_distances(n, &mut rng);
        for protocol in ["simplex", "minimmit", "votor"] {
            let mut watched = start(protocol, &format!("replicas: {n}\nnetwork: {}", network(&d)));
            let report = watched.finalize(2 * n as u64);
            let mut sum = 0.0;
            for leader in 0..n {
                let micros = match protocol {
                    "simplex" => twice(&d, n - (n - 1) / 3, leader),
                    "minimmit" => votes(&d, n - (n - 1) / 5, leader, leader),
                    _ => votes(&d, (4 * n).div_ceil(5), leader, leader).min(twice(
                        &d,
                        (3 * n).div_ceil(5),
                        leader,
                    )),
                };
                let expected = micros as f64 / 1000.0;
                let latency = &report["replicas"][leader]["latency_ms"];
                assert_eq!(
                    [&latency["min"], &latency["max"]],
                    [expected; 2],
                    "{protocol}, n={n}, r{leader}: {d:?}"
                );
                sum += expected;
            }
            assert!((figure(&report["limit_ms"]) - sum / n as f64).abs() < 0.002, "{protocol}");
        }
    }
}

#[test]
fn of_eleven_replicas_each_protocol_can_spare_as_many_as_its_thresholds_say() {
    let latencies = |protocol| {
        ["9,10", "8,9,10", "7,8,9,10", "6,7,8,9,10"].map(|crashed| {
            let mut watched =
                start(protocol, &format!("replicas: 11\nfaults: ['crash {crashed}']"));
            let report = watched.run_for(Duration::from_secs(20));
            assert!(report["safety"] == "ok" && report["liveness"] != "failed", "{report}");
            report["latency_ms"]["max"].as_f64()
        })
    };
    assert_eq!(latencies("simplex"), [Some(150.0), Some(150.0), None, None]);
    assert_eq!(latencies("minimmit"), [Some(100.0), None, None, None]);
    assert_eq!(latencies("votor"), [Some(100.0), Some(150.0), Some(150.0), None]);
}

#[test]
fn minimmit_finalizes_a_long_chain_of_notarized_blocks_once_enough_replicas_are_back() {
    let mut watched = start("minimmit", "replicas: 6\nfaults: ['at 1s crash 4,5 for 60s']");
    let before = number(&watched.run_for(Duration::from_secs(60))["finalized_height"]);
    let report = watched.finalize(5);
    assert!(
        before < 12 && number(&report["finalized_height"]) > 200 && report["checkpoints"] == 0,
        "{report}"
    );
}

#[test]
fn each_has_its_own_default_f_and_refuses_a_larger_one() {
    let shell = Shell::new();
    let compared = shell.json("banyan compare worldwide --protocol all --duration 2s --json");
    let sizes = |run: &Value| format!("{} {}", run["protocol"].as_str().unwrap(), run["f"]);
    assert_eq!(
        compared["runs"].as_array().unwrap().iter().map(sizes).collect::<Vec<_>>(),
        [
            "banyan 6",
            "icc 6",
            "hotstuff 6",
            "streamlet 6",
            "simplex 6",
            "minimmit 3",
            "votor 3",
            "jolteon 6",
            "kudzu 5"
        ]
    );
    shell.write("t.yaml", "replicas: 7\nf: 2\nsignatures: simulated");
    shell.fails(
        "banyan run t.yaml --mode sim --headless --protocol votor",
        2,
        "it needs n >= 5f+1",
    );
    let lowered = shell.json("banyan compare t.yaml --protocol simplex,votor --duration 1s --json");
    assert_eq!([&lowered["runs"][0]["f"], &lowered["runs"][1]["f"]], [2, 1]);
    assert!(shell.ok("banyan check t.yaml").contains("Minimmit   f=1"));
}

#[test]
fn on_uniform_links_a_transaction_waits_half_a_block_interval_longer_than_its_block() {
    for (protocol, latency) in [("banyan", 100.0), ("simplex", 150.0), ("hotstuff", 350.0)] {
        let report = start(protocol, "replicas: 7").run_for(Duration::from_secs(10));
        let [transaction, everywhere] =
            [&report["transaction_latency_ms"], &report["everywhere_ms"]];
        for (key, expected) in
            [("min", 0.0), ("mean", 50.0), ("p50", 50.0), ("p99", 99.0), ("max", 100.0)]
        {
            assert!(
                (figure(&transaction[key]) - latency - expected).abs() < 1.0,
                "{protocol}: {transaction}"
            );
        }
        assert_eq!(everywhere["max"], latency, "{protocol}");
        assert!(number(&everywhere["count"]) >= 7 * number(&report["latency_ms"]["count"]));
    }
}

#[test]
fn a_stall_shows_in_a_transactions_latency_and_hardly_in_a_blocks() {
    let yaml = "replicas: 4\nfaults: ['at 10s partition 0,1|2,3 for 10s']";
    let report = start("simplex", yaml).run_for(Duration::from_secs(40));
    // A quarter of all moments fall in the stall, and those wait five seconds on average.
    let mean = figure(&report["transaction_latency_ms"]["mean"]);
    assert!(
        (1400.0..1800.0).contains(&mean) && figure(&report["latency_ms"]["mean"]) < 200.0,
        "{report}"
    );
}

#[test]
fn latency_everywhere_counts_a_slow_honest_replica_and_no_byzantine_one() {
    let longest = |faults: &str| {
        let yaml = format!(
            "replicas: 7\ndelta: 1s\nleaders: [0, 1]\nfaults: ['delay all->6 200ms', {faults}]"
        );
        figure(&start("banyan", &yaml).run_for(Duration::from_secs(5))["everywhere_ms"]["max"])
    };
    assert_eq!([longest(""), longest("silent 6")], [300.0, 100.0]);
}

#[test]
fn on_measured_round_trips_latency_everywhere_is_within_6_percent_of_the_published() {
    let Ok(data) = std::fs::canonicalize("../shared/data/aws-rtt/p50.json") else {
        return eprintln!("skipped: the measured round trips are absent");
    };
    let shell = Shell::new();
    let built_in = shell.ok("banyan experiment successors --print");
    let measured = built_in
        .replace("{bandwidth: 1Gbps}", &format!("{{bandwidth: 1Gbps, latency_file: {data:?}}}"))
        .replace(
            "&all [banyan, icc, hotstuff, streamlet, simplex, minimmit, votor, jolteon, kudzu]",
            "&all [simplex, minimmit]",
        );
    shell.write("measured.yaml", &measured);
    shell.ok("banyan experiment measured.yaml --study published --duration 10s --out out");
    let summary: Value = serde_json::from_str(&shell.read("out/summary.json")).unwrap();
    let points = summary["studies"][0]["points"].as_array().unwrap();
    assert_eq!(points.len(), 2);
    for point in points {
        let ratio = figure(&point["everywhere_mean_ms"]["mean"])
            / figure(&point["published_everywhere_ms"]);
        assert!((0.94..=1.06).contains(&ratio), "{point}");
    }
}

#[test]
fn minimmits_close_replicas_do_not_outrun_the_votes_of_the_far_ones() {
    let row = |from: usize| {
        (0..6)
            .map(|to| {
                if from == to {
                    0
                } else if from.max(to) < 3 {
                    1
                } else {
                    100
                }
            })
            .collect::<Vec<_>>()
    };
    let matrix: Vec<_> = (0..6).map(row).collect();
    let mut watched = start(
        "minimmit",
        &format!("replicas: 6\ndelta: 105ms\nleaders: [0, 1, 2]\nnetwork: {{matrix: {matrix:?}}}"),
    );
    let report = watched.run_for(Duration::from_secs(5));
    assert!(
        figure(&report["longest_gap_ms"]) < 500.0 && number(&report["finalized_height"]) > 100,
        "{report}"
    );
}

#[test]
fn a_lower_f_makes_no_protocol_slower() {
    let d = random_distances(11, &mut ChaCha8Rng::seed_from_u64(2));
    for protocol in ["icc", "streamlet", "hotstuff", "simplex", "votor"] {
        let [largest, lowered] = ["", "f: 1\n"].map(|f| {
            let yaml = format!("replicas: 11\n{f}network: {}", network(&d));
            figure(&start(protocol, &yaml).finalize(22)["limit_ms"])
        });
        assert!(lowered <= largest, "{protocol}: {lowered} against {largest}");
    }
    let mut spared = start("simplex", "replicas: 7\nf: 1\nfaults: ['crash 5,6']");
    assert_eq!(spared.finalize(10)["latency_ms"]["max"], 150.0);
}

/// Skips rounds from the first second on for `seconds`, under further `faults`, and returns how
/// many rounds that was and how many deltas then pass until all that run have finalized a block.
fn recovery(protocol: &str, n: usize, seconds: u64, faults: &[String]) -> (u64, u128) {
    let outage = format!("at 1s drop all->all block,relay for {seconds}s");
    let faults = [&[outage], faults].concat();
    let yaml = format!("replicas: {n}\ndelta: 2ms\nnetwork: {{delay: 1ms}}\nfaults: {faults:?}");
    let mut watched = start(protocol, &yaml);
    for _ in 0..=seconds {
        watched.events.clear();
        watched.run_for(Duration::from_secs(1));
    }
    let before = watched.observed.finalized_height();
    let healed = watched.cluster.now();
    let report = watched.finalize(1);
    assert!(report["liveness"] == "ok" && report["checkpoints"] == 0, "{protocol}: {report}");
    (watched.observed.finalized_height() - before, (watched.cluster.now() - healed).as_millis() / 2)
}

#[test]
fn replicas_that_missed_thousands_of_skipped_rounds_vote_again_within_a_few_deltas() {
    // Two are absent in turn, and cannot fetch what they missed. The others' crashes make both
    // needed.
    for (protocol, n, crashed) in [("simplex", 4, "0"), ("minimmit", 6, "0"), ("votor", 6, "0,1")] {
        let faults = [
            "at 1s isolate 2 for 5s".to_owned(),
            "at 6100ms isolate 3 for 4900ms".to_owned(),
            "at 1s drop all->all sync for 10s".to_owned(),
            format!("at 11s crash {crashed}"),
        ];
        let (rounds, deltas) = recovery(protocol, n, 10, &faults);
        assert!(rounds > 1500 && deltas <= 20, "{protocol}: {rounds} rounds, {deltas} deltas");
    }
}

#[test]
fn every_block_of_a_long_outage_counts_as_abandoned() {
    let faults = "faults: ['at 100ms drop all->all block for 30s']";
    let yaml = format!("replicas: 4\ndelta: 2ms\nnetwork: {{delay: 1ms}}\n{faults}");
    let report = start("simplex", &yaml).run_for(Duration::from_secs(31));
    let [rounds, blocks, abandoned] =
        [&report["finalized_height"], &report["latency_ms"]["count"], &report["abandoned_blocks"]]
            .map(number);
    assert!(abandoned > 5000 && abandoned + blocks == rounds, "{report}");
}

#[test]
#[ignore = "slow; .ci/full runs it"]
fn more_skipped_rounds_than_there_is_room_for_certificates_stall_nobody() {
    let faults = ["at 1s isolate 2 for 220s", "at 220s restart 1,3", "at 221s crash 0"];
    let (rounds, deltas) = recovery("simplex", 4, 220, &faults.map(str::to_owned));
    assert!(rounds > 33_000 && deltas <= 20, "{rounds} rounds, {deltas} deltas");
}

#[test]
fn the_manuals_table_names_a_winner_only_where_no_interval_overlaps_its_own() {
    let page = include_str!("../../docs/successors.md");
    let table = page.lines().skip_while(|line| !line.contains("Best of all"));
    let rows = table.take_while(|line| line.starts_with('|'));
    let rows =
        Vec::from_iter(rows.map(|row| Vec::from_iter(row.split('|').map(str::trim).skip(2))));
    assert!(rows.len() > 10);
    for row in &rows[3..] {
        let interval = |(column, cell): (usize, &&str)| {
            let (mean, half) = cell.split_once('±')?;
            let [mean, half] = [mean, half].map(|it| it.replace(',', "").parse::<u32>().unwrap());
            Some((mean + half, mean - half, rows[0][column]))
        };
        for (columns, named) in [(7, row[10]), (10, row[11])] {
            let mut all = Vec::from_iter(row[..columns].iter().enumerate().filter_map(interval));
            all.sort();
            let (highest, _, name) = all[0];
            let is_clear = all[1..].iter().all(|(_, lowest, _)| *lowest > highest);
            assert_eq!(named, if is_clear { name } else { "none" }, "{row:?}");
        }
    }
}
