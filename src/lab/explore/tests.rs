use std::ops::Range;

use super::*;
use crate::consensus::Edition;
use crate::input::yaml;
use crate::observe::figures::metrics::Rare;
use crate::observe::monitor::violation::Violation;
use crate::protocols::{Harm, Sabotage};
use crate::testkit::{self, few_or_all};
use crate::topology::Topology;

fn search(
    yaml: &str,
    sabotage: Option<Sabotage>,
    seeds: u64,
) -> (Coverage, Option<(Case, Finding)>) {
    let topology = Topology::from_yaml(yaml).unwrap();
    let (coverage, find) = first_find(&topology, sabotage, 1..seeds + 1);
    (coverage, find.map(|find| (find.case, find.finding)))
}

fn harm_of(finding: &Finding) -> Option<Harm> {
    match finding {
        Finding::Unsafe(violation) => {
            matches!(**violation, Violation::Fork(_)).then_some(Harm::Fork)
        }
        Finding::Stalled(_) => Some(Harm::Stall),
        Finding::LostBlocks => Some(Harm::LostBlocks),
        Finding::Delayed(_) => Some(Harm::Delay),
        Finding::Disputed(_) => Some(Harm::Dispute),
        Finding::Panicked(_) => None,
    }
}

#[test]
fn the_protocol_survives_a_slice_of_the_search_which_reaches_every_rare_branch() {
    let clusters = ["replicas: 4", "replicas: 7", "replicas: 9\np: 2", "replicas: 10"];
    for yaml in few_or_all(&clusters[..1], &clusters) {
        let (coverage, failure) = search(yaml, None, 250);
        assert_eq!(failure.map(|(case, finding)| (case.seed, finding)), None, "{yaml}");
        let Rare { condition_two, notarized_but_locked, implicit, checkpoints, evidence } =
            coverage.reached;
        assert_eq!(
            [coverage.runs, coverage.liveness_unchecked, coverage.safety_undecided],
            [250, 0, 0]
        );
        assert!(
            [condition_two, notarized_but_locked, implicit, checkpoints, evidence]
                .iter()
                .all(|&runs| runs > 0),
            "{yaml}: {coverage:?}"
        );
    }
}

#[test]
fn icc_and_clusters_without_fault_tolerance_survive_too() {
    for yaml in ["replicas: 7\nprotocol: icc", "replicas: 3", "replicas: 4\np: 0\nrelay: block"] {
        assert_eq!(
            search(yaml, None, few_or_all(15, 150)).1.map(|(case, finding)| (case.seed, finding)),
            None,
            "{yaml}"
        );
    }
}

#[test]
fn the_baselines_the_beacon_and_an_adaptive_bound_survive_too() {
    for protocol in testkit::shipped_protocols().map(|protocol| protocol.word()) {
        for keys in [
            "replicas: 4",
            "replicas: 6",
            "replicas: 7\nleaders: beacon",
            "replicas: 6\ndissemination: coded",
            "replicas: 4\ndelta: adaptive from 20ms",
        ] {
            let yaml = format!("protocol: {protocol}\n{keys}");
            // The protocols that keep every certificate take about three times as long for a seed.
            let keeps_certificates = Topology::from_yaml(&yaml)
                .unwrap()
                .protocol
                .definition()
                .rules
                .remembers
                .certificates();
            assert_eq!(
                search(&yaml, None, few_or_all(5, if keeps_certificates { 30 } else { 100 }))
                    .1
                    .map(|(case, finding)| (case.seed, finding)),
                None,
                "{yaml}"
            );
        }
    }
}

#[test]
fn catching_up_survives_a_block_with_one_honest_holder_and_a_question_lost_under_a_large_bound() {
    for (yaml, seed) in
        [("replicas: 6\nprotocol: votor", 2249), ("replicas: 4\nprotocol: minimmit", 3724)]
    {
        let case = Case::generate(&Topology::from_yaml(yaml).unwrap(), None, seed);
        let played = case.play(case.start().unwrap(), None);
        assert!(played.finding.is_none() && played.has_recovered, "{yaml}: {:?}", played.finding);
    }
}

#[test]
fn without_their_lock_the_baselines_fork() {
    for protocol in ["hotstuff", "streamlet"] {
        let found = search(
            &format!("replicas: 4\nprotocol: {protocol}"),
            Some(testkit::sabotage("no-unlock")),
            5000,
        )
        .1;
        assert!(
            found.is_some_and(|(_, finding)| harm_of(&finding) == Some(Harm::Fork)),
            "{protocol}"
        );
    }
}

#[test]
fn each_sabotage_ends_in_its_harm_which_is_shrunk_saved_and_found_again() {
    for (name, sabotage) in Sabotage::named() {
        let (_, failure) = search(&testkit::cluster_for(sabotage), Some(sabotage), 2000);
        let (case, finding) = failure.unwrap_or_else(|| panic!("{name} was missed"));
        assert_eq!(harm_of(&finding), sabotage.harm(), "{name}");
        // A random run takes seconds to shrink.
        if few_or_all(case.plot.is_none(), false) {
            continue;
        }
        let shrunk = case.clone().shrink(&finding, &|| false);
        assert!(shrunk.to_yaml().len() < case.to_yaml().len(), "{name}");
        assert!(shrunk.keys.len() <= 2);

        let saved = yaml::read(&shrunk.to_yaml(), Case::read).unwrap();
        assert_eq!(saved, shrunk);
        assert_eq!(saved.finding().as_ref().and_then(harm_of), sabotage.harm(), "{name}");
        assert_eq!(
            Case { sabotage: None, ..saved }.finding(),
            None,
            "the honest rules withstand the same case"
        );
    }
}

/// What a search of these `seeds` finds on so many threads, if it goes on after a find.
fn all_finds(yaml: &str, sabotage: &str, seeds: Range<u64>, jobs: usize) -> Results {
    let topologies = &[Topology::from_yaml(yaml).unwrap()];
    let sabotage = Some(testkit::sabotage(sabotage));
    Search { topologies, sabotage, seeds, jobs, keeps_going: true }.run(|_| false).unwrap()
}

#[test]
fn the_number_of_threads_changes_no_result() {
    let [one, many] = [1, 7].map(|jobs| all_finds("replicas: 4", "no-unlock", 1..121, jobs));
    assert!(one.coverage.runs == 120 && one.find_count() > 1, "{one:?}");
    assert_eq!(one, many);
}

#[test]
fn a_case_is_drawn_without_a_look_at_the_sabotage() {
    let base = &Topology::from_yaml("replicas: 7").unwrap();
    for generate in
        [Case::generate, Case::generate_plot, Case::generate_timely, Case::generate_strained]
    {
        for (seed, (_, sabotage)) in (1..).zip(Sabotage::named()) {
            let case = generate(base, Some(sabotage), seed);
            assert_eq!(Case { sabotage: None, ..case }, generate(base, None, seed));
        }
    }
}

#[test]
fn shrinking_turns_a_fork_that_one_replica_sees_into_one_that_divides_the_honest() {
    let base = &Topology::from_yaml("replicas: 7").unwrap();
    let sabotage = Some(testkit::sabotage("no-unlock"));
    let cases = (1..).map(|seed| Case::generate_plot(base, sabotage, seed));
    let finds = cases.take(2000).filter_map(|case| Some((case.finding()?, case)));
    let (finding, case) = finds.into_iter().find(|(it, _)| !it.divides_the_honest()).unwrap();
    assert!(case.shrink(&finding, &|| false).finding().unwrap().divides_the_honest());
}

#[test]
fn hurrying_liars_stall_the_first_edition_and_not_the_latest() {
    let (_, failure) = search(
        "replicas: 4\nprotocol: icc",
        Some(testkit::sabotage("without:late-finalization-vote")),
        500,
    );
    let case = Case { sabotage: None, ..failure.unwrap().0 };
    assert_eq!(case.finding(), None);
    let first = Case { edition: Edition::unstated(), ..case };
    assert!(matches!(first.finding(), Some(Finding::Stalled(_))));
}

#[test]
fn a_block_that_misses_the_fast_path_on_a_timely_network_is_a_finding() {
    // One more vote than it should take only matters once a replica is silent.
    let (_, failure) = search("replicas: 7", Some(testkit::sabotage("threshold:fast=7")), 1000);
    let (case, finding) = failure.unwrap();
    assert!(finding.to_string().contains("when its 2 steps"), "{finding}");
    let mended = Case { sabotage: None, ..case };
    let played = mended.play(mended.start().unwrap(), None);
    assert!(played.finding.is_none() && played.blocks_in_time > 0);
}

#[test]
fn plots_and_timely_networks_are_saved_whole_and_mistakes_in_them_are_named() {
    let base = &Topology::from_yaml("replicas: 7").unwrap();
    for generate in [Case::generate_plot, Case::generate_timely] {
        for case in (1..100).map(|seed| generate(base, None, seed)) {
            assert_eq!(yaml::read(&case.to_yaml(), Case::read).unwrap(), case);
        }
    }
    let too_long = format!("plot: [{}]", ["{}"; 17].join(", "));
    for (line, topology, message) in [
        ("plot: [{vote: 1}]", "", "did you mean `votes`?"),
        ("plot: [{votes: -1}]", "", "whole number"),
        (&too_long, "", "at most 16 rounds"),
        ("plot: []", ", leaders: beacon", "not a beacon"),
        ("timely: 1", ", delta: adaptive", "a fixed `delta`"),
    ] {
        let text = format!("seed: 1\nhostile_for: 1s\n{line}\ntopology: {{replicas: 4{topology}}}");
        let refusal = yaml::read(&text, Case::read).unwrap_err().to_string();
        assert!(refusal.contains(message), "{line}: {refusal}");
    }
}

#[test]
fn a_cluster_that_does_not_recover_is_a_finding() {
    // Three replicas are cut off without the monitor being told of any fault.
    let topology = Topology::from_yaml("replicas: 7").unwrap();
    let case = Case {
        keys: [].into(),
        muted: [0, 1, 2].into(),
        twins: [].into(),
        ..Case::generate(&topology, None, 1)
    };
    assert!(matches!(case.finding(), Some(Finding::Stalled(_))));
}

#[test]
fn runs_that_saw_no_progress_are_counted_and_not_called_live() {
    let (coverage, failure) = search("replicas: 4\ndelta: 10ms\nnetwork: {delay: 50ms}", None, 12);
    assert!(failure.is_none() && coverage.liveness_unchecked > 0, "{coverage:?}");
}

#[test]
fn the_search_varies_every_setting_and_tries_every_attack() {
    let base = Topology::from_yaml("replicas: 7\ndissemination: coded").unwrap();
    let cases: Vec<_> = (1..=300).map(|seed| Case::generate(&base, None, seed)).collect();
    let traits: [fn(&Case) -> bool; 7] = [
        |case| case.topology.network.bandwidth.is_some(),
        |case| case.topology.adapts_delta,
        |case| case.topology.has_beacon,
        |case| case.topology.payload > 1000,
        |case| case.topology.retention.blocks == 1,
        |case| case.topology.retention.bytes < 100,
        |case| case.forged_rounds.last() > Some(&64),
    ];
    for (index, has) in traits.into_iter().enumerate() {
        assert!((1..200).contains(&cases.iter().filter(|case| has(case)).count()), "{index}");
    }
    assert!(
        attack::Attack::NAMED.iter().all(|&(_, attack)| cases.iter().any(|case| case.has(attack)))
    );
    for case in cases {
        assert_eq!(yaml::read(&case.to_yaml(), Case::read).unwrap(), case);
    }
}
