//! The figures of a load, against a queue of single transactions and against what must hold.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::Value;

use crate::consensus::Report;
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::testkit::{cluster, shipped_protocols, simulate};

const WORLD: &str =
    "replicas: [us-east-1, us-west-2, eu-west-1, ap-south-1, sa-east-1, ap-northeast-1]";

fn load_of(yaml: &str, faults: &[&str], seconds: f64) -> Value {
    simulate(yaml, faults, seconds).report()["load"].clone()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// Follows every transaction through `events`. Gives the senders' waits in milliseconds, in order,
/// and how many transactions are in no block. It fails if a block has another length than it
/// should.
fn one_by_one(observed: &Observed, events: &[Event]) -> (Vec<f64>, usize) {
    let topology = &observed.run().topology;
    let offered = observed.model().offered().unwrap();
    let of_replica = |id| {
        let times = (0..).map(move |number| (offered.time_of(id, number), id));
        times.take_while(|(time, _)| *time <= observed.now())
    };
    let mut pool = Vec::from_iter(topology.params.replicas().iter().flat_map(of_replica));
    pool.sort();
    let room = offered.load.count_in(topology.payload) as usize;
    let (mut proposed, mut contents, mut waits) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    for event in events {
        match event.what {
            What::Report(_, Report::Proposed { block, .. }) => {
                proposed.insert(block, event.at);
            }
            What::Report(replica, Report::Finalized { block, proposer, payload_len, .. }) => {
                let taken = contents.entry(block).or_insert_with(|| {
                    let has_come = |(time, from): &mut (Duration, u16)| {
                        *time + topology.network.delay(*from, proposer) <= proposed[&block]
                    };
                    Vec::from_iter(pool.extract_if(.., has_come).take(room))
                });
                assert_eq!(taken.len() as u32 * offered.load.size, payload_len, "{block:?}");
                let own = taken.iter().filter(|(_, from)| *from == replica);
                waits.extend(own.map(|(time, _)| (event.at - *time).as_secs_f64() * 1e3));
            }
            _ => {}
        }
    }
    waits.sort_by(f64::total_cmp);
    (waits, pool.len())
}

#[test]
fn the_bulk_figures_are_those_of_single_transactions_under_every_protocol() {
    for protocol in shipped_protocols() {
        for (rate, payload) in [(40, "1MB"), (3000, "1MB"), (3000, "30KB")] {
            let keys = format!("load: {{rate: {rate}, size: 100B}}\npayload: {payload}");
            let mut cluster = cluster(&format!("{WORLD}\nprotocol: {protocol}\n{keys}"), &[]);
            let mut observed = Observed::new(cluster.run().clone());
            let mut events = Vec::new();
            while cluster.now() < Duration::from_secs(8) {
                events.extend(cluster.advance(Duration::from_secs(8)));
            }
            events.iter().for_each(|event| observed.apply(event));

            let (waits, left) = one_by_one(&observed, &events);
            let load = observed.figures().load().unwrap();
            let ended = &observed.metrics().load.latency;
            assert_eq!((load.backlog, ended.count()), (left as u64, waits.len() as u64));
            let mean = waits.iter().sum::<f64>() / waits.len() as f64;
            for (found, wanted) in [
                (ended.mean(), mean),
                (ended.quantile(0.5), waits[waits.len() / 2]),
                (ended.quantile(0.99), waits[waits.len() * 99 / 100]),
            ] {
                let ratio = found.unwrap().as_secs_f64() * 1e3 / wanted;
                assert!((0.985..1.015).contains(&ratio), "{protocol}, {keys}: {ratio}");
            }
        }
    }
}

#[test]
fn a_cluster_is_saturated_just_above_what_its_blocks_carry_and_not_just_below() {
    for protocol in shipped_protocols() {
        let yaml = |rate: f64| {
            format!("replicas: 6\nprotocol: {protocol}\npayload: 100KB\nload: {{rate: {rate}}}")
        };
        // A block holds 400 transactions, and there is one every 100 ms.
        let [below, above, flooded] = [3700.0, 4200.0, 1e6].map(|it| load_of(&yaml(it), &[], 20.0));
        let saturated = [&below, &above, &flooded].map(|load| load["saturated"] == true);
        assert_eq!(saturated, [false, true, true], "{protocol}: {below} {above}");
        assert!(number(&below["latency_ms"]["p99"]) < 600.0, "{protocol}: {below}");
        assert!(number(&above["latency_ms"]["p99"]) > 900.0, "{protocol}: {above}");
        assert!((3850.0..4000.0).contains(&number(&flooded["finalized_per_s"])), "{flooded}");
        // Nearly all are still waiting, for half the run on average.
        assert!((9800.0..10_200.0).contains(&number(&flooded["latency_ms"]["mean"])), "{flooded}");
    }
}

#[test]
fn no_fault_loses_a_transaction_or_counts_one_twice() {
    for protocol in shipped_protocols() {
        for fault in [
            "at 1s crash 1",
            "at 1s crash all for 1s",
            "at 1s restart 2 amnesia",
            "at 1s isolate 3 for 6s",
            "at 1s equivocate 1",
            "at 1s twin 1",
            "at 1s partition 0,1,2|3,4,5 for 3s",
        ] {
            let keys = "delta: tight\nload: {rate: 2000, size: 50B}\nstore: {retain_blocks: 8}";
            let observed =
                simulate(&format!("replicas: 6\nprotocol: {protocol}\n{keys}"), &[fault], 15.0);
            let load = observed.figures().load().unwrap();
            assert!(
                !load.is_saturated && load.backlog < 3000,
                "{protocol}, {fault}: {}",
                load.backlog
            );
            let finalized = observed.metrics().load.finalized();
            assert!(load.latency().count() + 1500 > finalized, "{protocol}, {fault}");
            if !fault.contains("twin") {
                assert_eq!(observed.metrics().payload_bytes / 50, finalized, "{protocol}, {fault}");
            }
        }
    }
}

#[test]
fn senders_wait_for_their_own_replica_unless_it_is_crashed() {
    let longest = |faults: &[&str]| {
        let load = load_of("replicas: 4\ndelta: tight\nload: {rate: 1000}", faults, 10.0);
        number(&load["latency_ms"]["max"])
    };
    // The way to the leader and the wait for its turn take 150 ms, and the block's other replicas
    // finalize it within another 100.
    assert!((245.0..=250.0).contains(&longest(&[])));
    assert!(longest(&["crash 3"]) < 600.0);
    assert!(longest(&["at 2s isolate 3"]) > 7900.0);
}

#[test]
fn a_stall_never_makes_the_senders_waits_look_better() {
    let yaml =
        "replicas: 4\npayload: 100KB\nload: {rate: 1000}\nexpect: [load.latency_ms.p50 < 1h]";
    let [healthy, stalled] =
        [&[][..], &["at 2s crash 0,1"]].map(|it| simulate(yaml, it, 10.0).report());
    let load = &stalled["load"];
    assert_eq!((&load["saturated"], &healthy["load"]["saturated"]), (&true.into(), &false.into()));
    assert!(number(&load["backlog"]) > 7800.0 && number(&load["latency_ms"]["p50"]) > 3000.0);
    assert_eq!([&healthy, &stalled].map(|it| it["expectations"][0]["met"] == true), [true, false]);
}

#[test]
fn thin_uplinks_saturate_a_cluster_long_before_its_blocks_are_full() {
    for protocol in shipped_protocols() {
        let yaml = |bandwidth| {
            let keys =
                format!("payload: 32MB\nload: {{rate: 500}}\nnetwork: {{bandwidth: {bandwidth}}}");
            format!("replicas: 6\nprotocol: {protocol}\n{keys}")
        };
        let [thin, wide] = ["700kbps", "20Mbps"].map(|it| load_of(&yaml(it), &[], 30.0));
        assert!(
            thin["saturated"] == true && wide["saturated"] == false,
            "{protocol}: {thin} {wide}"
        );
    }
}

#[test]
fn a_cluster_that_keeps_up_or_catches_up_is_not_saturated() {
    for protocol in shipped_protocols() {
        let yaml =
            format!("replicas: 6\nprotocol: {protocol}\npayload: 200KB\nload: {{rate: 1000}}");
        for (fault, seconds) in [
            ("heal", 0.3),
            ("heal", 1.0),
            ("heal", 3.0),
            ("at 4s delay all 80ms", 10.0),
            ("at 6s delay all 80ms", 10.0),
            ("at 9s crash 1", 10.0),
            ("at 2s partition 0,1|2,3|4,5 for 4s", 12.0),
        ] {
            let load = load_of(&yaml, &[fault], seconds);
            assert_eq!(load["saturated"], false, "{protocol}, {fault}, {seconds} s: {load}");
        }
    }
    // Every block since the healing is full, and the backlog shrinks by 3,000 a second.
    let yaml = "replicas: 4\npayload: 200KB\nload: {rate: 5000}";
    let load = load_of(yaml, &["at 5s partition 0,1|2,3 for 5s"], 15.0);
    assert!(load["saturated"] == false && number(&load["backlog"]) > 10_000.0, "{load}");
}
