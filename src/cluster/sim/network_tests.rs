//! Tails, packet loss and bandwidths, judged by what arrives in whole runs.

use std::time::Duration;

use crate::event::{CopyStatus, What};
use crate::testkit::{cluster, few_or_all, shipped_protocols, simulate};
use crate::topology::Topology;

/// One copy of a message.
struct Arrival {
    link: (u16, u16),
    millis: f64,
}

fn copies(yaml: &str, seconds: u64) -> Vec<Arrival> {
    let mut cluster = cluster(yaml, &[]);
    let until = Duration::from_secs(seconds);
    let mut copies = Vec::new();
    while cluster.now() < until {
        for event in cluster.advance(until) {
            let What::Sending(sending) = event.what else { continue };
            for to in sending.to.iter() {
                let CopyStatus::ArrivesAfter(time) = sending.copy_status(to) else {
                    panic!("a message is lost: {sending:?}")
                };
                copies.push(Arrival { link: (sending.from, to), millis: time.as_secs_f64() * 1e3 });
            }
        }
    }
    copies
}

fn percentiles<'a>(copies: impl IntoIterator<Item = &'a Arrival>) -> [f64; 3] {
    let mut times = Vec::from_iter(copies.into_iter().map(|copy| copy.millis));
    times.sort_by(f64::total_cmp);
    [50, 90, 99].map(|percent| times[times.len() * percent / 100])
}

#[test]
fn what_arrives_has_the_median_and_the_p90_that_were_asked_for() {
    for protocol in shipped_protocols() {
        for p90 in few_or_all(vec![150.0], vec![55.0, 100.0, 150.0, 500.0]) {
            let yaml = format!("replicas: 4\nprotocol: {protocol}\nnetwork: {{p90: {p90}ms}}");
            let [median, high, highest] = percentiles(&copies(&yaml, p90 as u64));
            assert!((50.0..55.0).contains(&median), "{protocol}: {median}");
            assert!((0.9..1.1).contains(&(high / p90)), "{protocol}: {high} for {p90}");
            assert!(highest - 50.0 > 2.0 * (p90 - 50.0), "{protocol}: {highest} for {p90}");
        }
    }
}

#[test]
fn each_link_has_the_tail_that_its_files_give() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    let medians = file("p50.csv", "a,b,100\na,c,40\nb,c,60\na,a,4");
    let p90 = file("p90.json", r#"{"data": {"a": {"b": 300, "c": 44}, "b": {"c": 60}}}"#);
    let network = format!("network: {{latency_file: {medians:?}, p90_file: {p90:?}}}");
    let copies = copies(&format!("replicas: [a, b, c, a]\n{network}"), 300);
    for (link, wanted) in
        [((0, 1), [50.0, 150.0]), ((2, 0), [20.0, 22.0]), ((1, 2), [30.0; 2]), ((0, 3), [2.0; 2])]
    {
        let [median, high, _] = percentiles(copies.iter().filter(|copy| copy.link == link));
        for ratio in [median / wanted[0], high / wanted[1]] {
            assert!((0.9..1.1).contains(&ratio), "{link:?}: {median} and {high}");
        }
    }
}

#[test]
fn lost_packets_lose_no_message_and_cost_large_blocks_more_whatever_delta_is() {
    for protocol in shipped_protocols() {
        let yaml = |keys: &str| {
            format!("replicas: 6\nprotocol: {protocol}\nnetwork: {{packet_loss: 1%}}\n{keys}")
        };
        let [median, _, highest] = percentiles(&copies(&yaml(""), 10));
        assert!(median == 50.0 && highest > 200.0, "{protocol}: {median} and {highest}");
        let latency = |keys: &str| {
            let observed = simulate(&yaml(keys), &[], 30.0);
            assert_eq!(observed.report()["liveness"], "ok", "{protocol}");
            observed.figures().everywhere().mean().unwrap().as_secs_f64()
        };
        let [small, large, patient] =
            ["delta: 2s", "delta: 2s\npayload: 500KB", "delta: 20s"].map(latency);
        assert!(large > small + 0.04, "{protocol}: {small} and {large}");
        assert!((0.8..1.25).contains(&(patient / small)), "{protocol}: {small} and {patient}");
    }
}

#[test]
fn a_region_has_its_own_bandwidth_in_runs_and_in_predictions() {
    let yaml = "replicas: [{count: 2, bandwidth: 8Mbps}, {count: 3}, {count: 2, bandwidth: unlimited}]\n\
                payload: 20KB\nnetwork: {delay: 50ms, bandwidth: 80Mbps}";
    for dissemination in ["direct", "coded"] {
        let observed = simulate(&format!("{yaml}\ndissemination: {dissemination}"), &[], 10.0);
        let topology = &observed.run().topology;
        assert_eq!(Topology::from_yaml(&topology.to_yaml()).unwrap(), *topology);
        let latency = |id| observed.figures().latency_of(id).mean().unwrap();
        assert!(latency(1) > latency(4) && latency(4) > latency(6), "{dissemination}");
        for (id, limit) in (0..).zip(topology.limits()) {
            let ratio = latency(id).div_duration_f64(limit.banyan());
            assert!((0.97..1.1).contains(&ratio), "{dissemination}, r{id}: {ratio}");
        }
    }
}

#[test]
fn a_retransmission_that_is_far_longer_than_delta_is_no_failure_and_no_stop() {
    for protocol in shipped_protocols() {
        for (loss, faults) in [("0.1%", &[][..]), ("0.9%", &["crash 5"])] {
            let network = format!("network: {{delay: 1ms, packet_loss: {loss}}}");
            let yaml = format!("replicas: 6\nprotocol: {protocol}\ndelta: tight\n{network}");
            let observed = simulate(&yaml, faults, 3.0);
            assert_eq!(observed.report()["liveness"], "ok", "{}", observed.summary());
        }
    }
    let yaml = "replicas: 4\ndelta: tight\nnetwork: {delay: 1ms, packet_loss: 0.5%}";
    let report = simulate(yaml, &[], 10.0).report();
    assert!(report["longest_gap_ms"].as_f64() > Some(190.0) && report["liveness"] == "ok");
    assert_eq!(simulate(yaml, &["at 8s crash 0,1"], 10.0).report()["stopped"], true);
}

#[test]
fn a_tail_ends_the_fast_path_of_a_small_p_long_before_that_of_a_large_one() {
    let fast_share = |p, p90| {
        let yaml = format!("replicas: 39\np: {p}\npayload: 1KB\nnetwork: {{p90: {p90}}}");
        simulate(&yaml, &[], 4.0).figures().fast_share().unwrap()
    };
    assert!(fast_share(1, "1.1x") > 0.95 && fast_share(1, "2.5x") < 0.2);
    assert!(fast_share(8, "2x") > 0.8 && fast_share(8, "10x") < 0.4);
}
