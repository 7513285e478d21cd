//! The sweep of mutants: the search must find each threshold that is lowered by one and each rule
//! that is left out, apart from those which the manual lists as harmless.

use std::collections::{BTreeMap, BTreeSet};

use super::first_find;
use crate::consensus::Protocol;
use crate::protocols::Sabotage;
use crate::testkit::{self, few_or_all};
use crate::topology::Topology;

/// How many seeds a mutant gets in each cluster.
const SEEDS: u64 = 3000;

/// The clusters in which `protocol`'s mutants are tried. In the smaller one, some rules stand in
/// for each other, and some thresholds have a vote to spare.
fn clusters_of(protocol: Protocol) -> Vec<Topology> {
    let sizes = if testkit::tolerates_one_of_four(&protocol) { [4, 7] } else { [6, 10] };
    let yaml = |n| format!("protocol: {}\nreplicas: {n}", protocol.word());
    sizes.map(|n| Topology::from_yaml(&yaml(n)).unwrap()).to_vec()
}

/// Each mutant of the cluster, with its name in the manual, which leaves out a threshold's number.
fn mutants_of(Topology { protocol, params, .. }: &Topology) -> Vec<(String, Sabotage)> {
    let all = [Sabotage::thresholds_of(*protocol, *params, -1), Sabotage::omissions_of(*protocol)];
    let name = |mutant: Sabotage| mutant.to_string().split('=').next().unwrap().to_owned();
    all.concat().into_iter().map(|mutant| (name(mutant), mutant)).collect()
}

/// The mutants of `protocol` that the manual's table of harmless ones has.
fn listed_as_harmless(protocol: Protocol) -> BTreeSet<String> {
    let manual =
        std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/testing.md")).unwrap();
    let section = manual.split("\n#").find(|part| part.contains("The sweep of mutants\n")).unwrap();
    let rows = section.lines().filter_map(|line| line.strip_prefix("| `")?.split_once("` |"));
    let is_its = |rest: &str| rest.split('|').next().unwrap().contains(&protocol.to_string());
    rows.filter(|(_, rest)| is_its(rest)).map(|(name, _)| name.to_owned()).collect()
}

#[test]
fn every_mutant_is_found_or_is_in_the_manuals_list_of_harmless_ones() {
    let all = Vec::from_iter(testkit::shipped_protocols());
    // This one has no harmless mutant, on which all the seeds would be spent.
    for protocol in few_or_all(vec![Protocol::parse("simplex").unwrap()], all) {
        let mut finds = BTreeMap::new();
        for topology in clusters_of(protocol) {
            for (name, mutant) in mutants_of(&topology) {
                let find = finds.entry(name).or_insert(None);
                if find.is_none() {
                    *find = first_find(&topology, Some(mutant), 1..SEEDS + 1).1;
                    let found = find.as_ref().map(|find| (find.finding.kind(), find.case.seed));
                    println!("{protocol} n={} {mutant}: {found:?}", topology.params.n());
                }
            }
        }
        finds.retain(|_, find| find.is_none());
        let missed = BTreeSet::from_iter(finds.into_keys());
        assert_eq!(missed, listed_as_harmless(protocol), "{protocol}");
    }
}
