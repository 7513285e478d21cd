//! Plays the public Twins scenarios in `../shared/data/twins` on every protocol that they fit.
//!
//! A scenario's round is its sender's current round, and here it is the message's own. A round that
//! a scenario leaves out is not disturbed, and the network heals when the scenario has had its
//! time.

use std::collections::BTreeMap;
use std::time::Duration;

use banyan_bft::cluster::{Cluster, Mode, Options};
use banyan_bft::observe::Observed;
use banyan_bft::topology::Topology;
use serde::Deserialize;

type ByRound<T> = BTreeMap<u64, T>;

#[derive(Deserialize)]
struct File {
    num_of_nodes: usize,
    num_of_twins: usize,
    scenarios: Vec<Scenario>,
}

#[derive(Deserialize)]
struct Scenario {
    round_leaders: ByRound<Vec<usize>>,
    round_partitions: ByRound<Vec<Vec<usize>>>,
    #[serde(default)]
    firewall: ByRound<BTreeMap<usize, Vec<usize>>>,
}

/// The scenario as a topology. Groups may overlap, so each link that is cut gets a `drop` of its
/// own.
fn topology(file: &File, scenario: &Scenario, protocol: &str) -> String {
    let n = file.num_of_nodes;
    let nodes = 0..file.num_of_nodes + file.num_of_twins;
    let name = |node: usize| if node < n { node.to_string() } else { format!("{}b", node - n) };
    let mut faults: Vec<_> = (0..file.num_of_twins).map(|id| format!("twin {id}")).collect();
    for (round, groups) in &scenario.round_partitions {
        for (from, to) in nodes.clone().flat_map(|from| nodes.clone().map(move |to| (from, to))) {
            let is_joined = groups.iter().any(|group| group.contains(&from) && group.contains(&to));
            let walls = scenario.firewall.get(round).and_then(|walls| walls.get(&from));
            if from % n != to % n && (!is_joined || walls.is_some_and(|walls| walls.contains(&to)))
            {
                faults.push(format!("drop {}->{} in round {round}", name(from), name(to)));
            }
        }
    }
    faults.push("at 4s heal".to_owned());

    // After the scenario's rounds every replica leads in turn, so that progress is promised again.
    let last = *scenario.round_leaders.keys().last().unwrap();
    let leader =
        |round| scenario.round_leaders.get(&round).map_or(round as usize, |nodes| nodes[0]) % n;
    let leaders: Vec<_> = (1..=last + 2 * n as u64).map(leader).collect();
    format!(
        "protocol: {protocol}\nreplicas: {n}\nsignatures: simulated\ndelta: 100ms\nleaders: {leaders:?}\nfaults: {faults:?}"
    )
}

#[test]
fn no_scenario_forks_a_protocol_and_each_recovers() {
    let Ok(folder) = std::fs::read_dir("../shared/data/twins") else {
        return eprintln!("skipped: ../shared/data/twins is absent");
    };
    let mut played = 0;
    let mut with_rivals = 0;
    for path in folder.map(|entry| entry.unwrap().path()) {
        let file: File = serde_json::from_str(&std::fs::read_to_string(&path).unwrap()).unwrap();
        // Four replicas are too few for Minimmit and Votor to tolerate a twin.
        for protocol in ["banyan", "icc", "hotstuff", "streamlet", "simplex", "jolteon", "kudzu"] {
            for scenario in &file.scenarios {
                let yaml = topology(&file, scenario, protocol);
                let mut cluster =
                    Cluster::start(Topology::from_yaml(&yaml).unwrap(), Options::new(Mode::Sim))
                        .unwrap();
                let mut observed = Observed::new(cluster.run().clone());
                let end = Duration::from_secs(9);
                while cluster.now() < end {
                    cluster.advance(end).iter().for_each(|event| observed.apply(event));
                }
                observed.apply(&cluster.stop());
                let report = observed.report();
                let is_good = report["safety"] == "ok"
                    && report["liveness"] == "ok"
                    && observed.finalized_height() > 12;
                assert!(is_good, "{yaml}\n{}", observed.summary());
                played += 1;
                with_rivals += u32::from(report["evidence"] != 0);
            }
        }
    }
    assert_eq!(played, 7 * 102);
    assert!(with_rivals > 100, "the twins were caught signing twice in only {with_rivals} runs");
}
