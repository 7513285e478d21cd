//! Leaders in a shuffled order.

use std::time::Duration;

use banyan_bft::cluster::Mode;
use banyan_bft::consensus::Report;
use banyan_bft::event::What;

use crate::common::shell::Shell;
use crate::common::{PROTOCOLS, Watched, figure_at};

/// The round, rank and proposer of each block of a run.
fn proposals(keys: &str, seed: u64) -> Vec<(u64, u16, u16)> {
    let yaml = format!("replicas: 11\nsignatures: simulated\ndelta: tight\n{keys}");
    let mut watched = Watched::seeded(Mode::Sim, &yaml, seed);
    let report = watched.run_for(Duration::from_secs(4));
    assert_eq!([&report["safety"], &report["liveness"]], ["ok", "ok"], "{keys}");
    assert_eq!(report["leaders"], "shuffled");
    let proposal = |what: &What| match *what {
        What::Report(proposer, Report::Proposed { block, .. }) => {
            Some((block.round, block.rank, proposer))
        }
        _ => None,
    };
    watched.events.iter().filter_map(|event| proposal(&event.what)).collect()
}

fn leaders(keys: &str, seed: u64) -> Vec<u16> {
    proposals(keys, seed).iter().map(|(_, _, proposer)| *proposer).take(22).collect()
}

#[test]
fn every_replica_leads_in_turn_in_an_order_that_the_seed_decides() {
    // The order is part of a cluster's identity, so it must never change.
    let order = [5, 8, 10, 4, 6, 1, 0, 7, 9, 3, 2];
    for protocol in PROTOCOLS {
        let keys = format!("protocol: {protocol}\nleaders: shuffled");
        assert_eq!(leaders(&keys, 1), order.repeat(2), "{protocol}");
    }
    let other = leaders("leaders: shuffled", 7);
    assert_ne!(other[..11], order);
    assert_eq!(leaders("leaders: Shuffled by 7", 3), other);
}

#[test]
fn the_ranks_follow_the_shuffled_order() {
    let order = leaders("leaders: shuffled", 1);
    let keys = format!("leaders: shuffled\nfaults: ['crash {},{}']", order[2], order[3]);
    assert_eq!(proposals(&keys, 1)[2..5], [(3, 2, order[4]), (4, 1, order[4]), (5, 0, order[4])]);
}

#[test]
fn shuffling_makes_the_outage_of_a_region_cheaper_and_check_says_so() {
    let shell = Shell::new();
    let regions = ["us-east-1", "eu-west-1", "ap-south-1", "sa-east-1"];
    let replicas = regions.map(|region| format!("{{region: {region}, count: 4}}")).join(", ");
    let [by_number, shuffled] = ["round-robin", "shuffled"].map(|leaders| {
        let keys = "signatures: simulated\ndelta: tight\nfaults: [crash eu-west-1]";
        shell.write("t.yaml", &format!("replicas: [{replicas}]\nleaders: {leaders}\n{keys}"));
        let run = "banyan run t.yaml --mode sim --duration 20s --seed 2 --report -";
        let report = shell.json(&format!("{run} --record t.banyan --force"));
        assert_eq!(shell.json("banyan replay t.banyan --report -"), report);
        let is_noted =
            shell.ok("banyan check t.yaml").contains("us-east-1 leads 4 rounds in a row");
        (figure_at(&report, "/transaction_latency_ms/mean"), is_noted)
    });
    assert!(by_number.0 > 1.4 * shuffled.0, "{by_number:?} {shuffled:?}");
    assert!(by_number.1 && !shuffled.1);
}
