//! Blocks that travel as fragments, under every protocol.

use std::time::Duration;

use banyan_bft::cluster::Mode;
use banyan_bft::topology::Topology;
use serde_json::Value;

use crate::common::shell::Shell;
use crate::common::{PROTOCOLS, Watched, figure, number};

/// The protocols that have a choice, each with its latency on uniform links in one-way delays, with
/// whole blocks and with coded ones. Each block that the latency spans takes one hop more.
const TRIPS: [(&str, u32, u32); 8] = [
    ("banyan", 2, 3),
    ("icc", 3, 4),
    ("hotstuff", 7, 10),
    ("streamlet", 4, 6),
    ("simplex", 3, 4),
    ("minimmit", 2, 3),
    ("votor", 2, 3),
    ("jolteon", 5, 7),
];

fn start(yaml: &str) -> Watched {
    Watched::start(Mode::Sim, &format!("signatures: simulated\n{yaml}"))
}

fn coded(protocol: &str, more: &str) -> String {
    format!("protocol: {protocol}\nreplicas: 6\npayload: 6KB\ndissemination: coded\n{more}")
}

/// The events of a run of `yaml` for three seconds, as `export` writes them.
fn events(yaml: &str) -> Vec<Value> {
    let shell = Shell::new();
    shell.write("t.yaml", &format!("signatures: simulated\n{yaml}"));
    shell.ok("banyan run t.yaml --mode sim --headless --duration 3s --record r.banyan");
    let lines = shell.ok("banyan export r.banyan --to jsonl");
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn coding_costs_each_block_one_hop_as_predicted_and_kudzu_none() {
    for (protocol, whole, in_pieces) in TRIPS.into_iter().chain([("kudzu", 2, 2)]) {
        for (way, trips) in [("direct", whole), ("coded", in_pieces)] {
            let report = start(&coded(protocol, "").replace("coded", way)).finalize(18);
            let figures =
                [&report["latency_ms"]["min"], &report["latency_ms"]["max"], &report["limit_ms"]];
            assert_eq!(figures, [f64::from(50 * trips); 3], "{protocol}, {way}");
            assert_eq!(report["abandoned_blocks"], 0, "{protocol}, {way}");
        }
    }
}

#[test]
fn coding_more_than_halves_banyans_latency_with_large_blocks_as_predicted() {
    let [direct, coded] = ["direct", "coded"].map(|way| {
        let keys = "replicas: 50\npayload: 4MB\nnetwork: {bandwidth: 1Gbps}";
        let report = start(&format!("{keys}\ndissemination: {way}")).finalize(3);
        let latency = figure(&report["latency_ms"]["mean"]);
        assert!((latency / figure(&report["limit_ms"]) - 1.0).abs() < 0.01, "{report}");
        latency
    });
    assert!(coded * 2.0 < direct, "{coded} against {direct}");
}

#[test]
fn on_narrow_uplinks_every_protocol_is_close_above_its_limit() {
    for (protocol, n) in PROTOCOLS.into_iter().flat_map(|protocol| [(protocol, 4), (protocol, 11)])
    {
        let yaml = format!(
            "protocol: {protocol}\nreplicas: {n}\npayload: 100KB\ndissemination: coded\n\
             network: {{delay: 5ms, bandwidth: 10Mbps}}"
        );
        let report = start(&yaml).finalize(2 * n);
        let [mean, limit] = [&report["latency_ms"]["mean"], &report["limit_ms"]].map(figure);
        // There a leader's own vote ends its round, so the fragments of several blocks queue.
        let most = if (protocol, n) == ("minimmit", 4) { f64::INFINITY } else { 1.1 * limit };
        assert!((limit..most).contains(&mean), "{protocol}, n={n}: {mean} against {limit}");
    }
}

#[test]
fn check_gives_another_protocol_one_latency_and_not_one_for_kudzus_f() {
    let shell = Shell::new();
    shell.write(
        "t.yaml",
        "protocol: kudzu\nreplicas: 16\npayload: 1MB\ndissemination: coded\n\
         network: {bandwidth: 100Mbps}",
    );
    let text = shell.ok("banyan check t.yaml");
    let row = text.lines().find(|line| line.starts_with("  Banyan ")).unwrap();
    let latency = row.split_whitespace().nth(2).unwrap();
    assert!(text.contains(&format!("Banyan takes {latency} ms")), "{text}");
}

#[test]
fn the_default_delta_covers_the_second_hop() {
    let delta = |way| {
        let yaml = format!("replicas: 7\npayload: 1KB\ndissemination: {way}");
        Topology::from_yaml(&yaml).unwrap().config().delta
    };
    assert!(delta("coded") > delta("direct") && delta("coded") >= Duration::from_millis(100));
}

#[test]
fn all_honest_replicas_find_a_garbled_block_garbled_and_finalize_none() {
    for protocol in PROTOCOLS {
        let events = events(&coded(protocol, "faults: [garble 2]"));
        let of = |name: &'static str| events.iter().filter(move |it| it["event"] == name);
        let garbled = Vec::from_iter(of("garbled").map(|it| &it["block"]));
        let honest = Vec::from_iter(
            of("garbled").filter(|it| it["block"] == *garbled[0] && it["replica"] != 2),
        );
        assert_eq!(honest.len(), 5, "{protocol}");
        for event in of("rebuilt").chain(of("finalized")) {
            assert!(!garbled.contains(&&event["block"]), "{protocol}: {event}");
        }
        let last_finalized = of("finalized").map(|it| number(&it["round"])).max();
        assert!(last_finalized > Some(number(&honest[0]["round"])), "{protocol}");
    }
}

#[test]
fn a_garbler_that_restarts_has_signed_two_blocks_and_the_explanation_says_both() {
    let shell = Shell::new();
    shell.write("t.yaml", &coded("kudzu", "faults: [garble 2, at 120ms restart 2]"));
    shell.ok("banyan run t.yaml --mode sim --headless --duration 1s --record r.banyan");
    let text = shell.ok("banyan explain r.banyan --round 2").replace('\n', " ");
    assert!(text.contains("signed 2 blocks, and the fragments of 2A did not fit"), "{text}");
}

#[test]
fn a_replica_that_gets_no_fragment_fetches_its_blocks() {
    for protocol in PROTOCOLS {
        let faults = "faults: ['drop all->5 fragment,fast']\nleaders: [0, 1, 2, 3]";
        let report = start(&coded(protocol, faults)).run_for(Duration::from_secs(10));
        let heights = [0, 5].map(|id| number(&report["replicas"][id]["finalized_height"]));
        assert!(heights[1] > 20 && heights[1] + 10 > heights[0], "{protocol}: {heights:?}");
        assert!(report["liveness"] == "ok" && report["checkpoints"] == 0, "{protocol}: {report}");
    }
}

#[test]
fn faults_on_fragments_are_refused_where_there_are_none() {
    let shell = Shell::new();
    for fault in ["garble 1", "drop 1->2 fragment"] {
        let run = format!("banyan run minimal --mode sim --headless --fault '{fault}'");
        shell.fails(&run, 2, "dissemination: coded");
    }
}
