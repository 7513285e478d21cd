//! Explanations of what the search finds for every sabotage, and of ordinary rounds and stalls.

use super::*;
use crate::consensus::Protocol;
use crate::crypto::ReplicaSet;
use crate::lab::explore::{Case, Find, first_find};
use crate::protocols::{Harm, Sabotage};
use crate::testkit::{self, few_or_all, record, recording_of};
use crate::topology::Topology;

/// The first `wanted` cases that fail under `sabotage`, among the seeds below `end`.
fn failures(yaml: &str, sabotage: Sabotage, wanted: usize, end: u64) -> Vec<Case> {
    let topology = Topology::from_yaml(yaml).unwrap();
    let from = |seed| first_find(&topology, Some(sabotage), seed..end).1;
    let (mut cases, mut first_seed) = (Vec::new(), 1);
    while cases.len() < wanted
        && let Some(Find { case, .. }) = from(first_seed)
    {
        first_seed = case.seed + 1;
        cases.push(case);
    }
    cases
}

fn explained(recording: &Recording) -> Explanation {
    let explanation = explain(recording, Question::default()).unwrap();
    assert!(explanation.steps.is_sorted_by_key(|step| step.at) && !explanation.steps.is_empty());
    explanation
}

fn texts_of<'a>(explanation: &'a Explanation, rule: &str) -> Vec<&'a str> {
    explanation.steps.iter().filter(|step| step.rule == rule).map(|step| &*step.text).collect()
}

/// Words that the refused step has under each sabotage that forks, and the clusters to search.
const REFUSALS: [(&str, &str, &[&str]); 25] = [
    ("printed-unlock", "leaves out each block in turn", &["replicas: 7", "replicas: 10"]),
    ("no-unlock", "keeps it locked", &["replicas: 4", "replicas: 7", "replicas: 9\np: 2"]),
    (
        "no-unlock",
        "behind the lock",
        &["replicas: 4\nprotocol: hotstuff", "replicas: 4\nprotocol: streamlet"],
    ),
    (
        "small-fast-quorum",
        "votes for the fast path, and these are",
        &["replicas: 4", "replicas: 7"],
    ),
    ("fast-any-rank", "only a leader's block", &["replicas: 4", "replicas: 7"]),
    (
        "forget-votes",
        "after a restart",
        &["replicas: 4", "replicas: 7", "replicas: 4\nprotocol: icc"],
    ),
    ("send-before-store", "after a restart", &["replicas: 4", "replicas: 7"]),
    (
        "no-parent-check",
        "no proof that the parent",
        &["replicas: 4", "replicas: 7", "replicas: 4\nprotocol: icc"],
    ),
    (
        "no-signature-check",
        "is forged",
        &["replicas: 4", "replicas: 10", "replicas: 4\nprotocol: hotstuff"],
    ),
    ("commit-any-parent", "consecutive rounds", &["replicas: 4\nprotocol: jolteon"]),
    ("ignore-reports", "certificate that skips", &["replicas: 4\nprotocol: jolteon"]),
    ("final-despite-fallback", "sign both", &["replicas: 6\nprotocol: kudzu"]),
    ("no-header-check", "fetched header", &["replicas: 4", "replicas: 7"]),
    (
        "ignore-gaps",
        "no certificate that skips",
        &[
            "replicas: 4\nprotocol: simplex",
            "replicas: 6\nprotocol: minimmit",
            "replicas: 11\nprotocol: votor",
        ],
    ),
    (
        "finalize-after-nullify",
        "sign both",
        &["replicas: 4\nprotocol: simplex", "replicas: 7\nprotocol: simplex"],
    ),
    (
        "timeout-after-vote",
        "a contradiction takes",
        &["replicas: 6\nprotocol: minimmit", "replicas: 11\nprotocol: minimmit"],
    ),
    ("small-contradiction", "a contradiction takes", &["replicas: 6\nprotocol: minimmit"]),
    ("small-quorum", " takes ", &["replicas: 6\nprotocol: minimmit"]),
    ("chain-with-gaps", "consecutive rounds", &["replicas: 4\nprotocol: hotstuff"]),
    ("gapped-chain", "consecutive rounds", &["replicas: 4\nprotocol: streamlet"]),
    ("locked-parent", "no proof that the parent", &["replicas: 7"]),
    ("two-f-plus-one", " takes ", &["replicas: 5", "replicas: 6\nprotocol: simplex"]),
    ("summed-tallies", "falling back takes", &["replicas: 6\nprotocol: votor"]),
    ("final-despite-bad", "sign both", &["replicas: 6\nprotocol: votor"]),
    ("small-safe-to-skip", "falling back takes", &["replicas: 6\nprotocol: votor"]),
];

#[test]
fn every_fork_that_the_search_finds_is_put_down_to_the_rule_that_was_broken() {
    let forking = Sabotage::named().into_iter().filter(|(_, rule)| rule.harm() == Some(Harm::Fork));
    for (name, _) in forking {
        assert!(REFUSALS.iter().any(|(known, ..)| *known == name), "{name}");
    }
    let mut missed = Vec::new();
    for (name, words, clusters) in REFUSALS {
        for yaml in few_or_all(&clusters[..1], clusters) {
            // A second find of the rarest forks can take thousands of seeds.
            let is_rare = ["small-contradiction", "chain-with-gaps"].contains(&name);
            let wanted = if is_rare { 1 } else { few_or_all(1, 2) };
            let cases = failures(yaml, testkit::sabotage(name), wanted, few_or_all(51, 1500));
            if cases.is_empty() {
                missed.push((name, yaml));
            }
            for case in cases {
                let recording = recording_of(&case);
                let explanation = explained(&recording);
                let text =
                    format!("{name} on {yaml}, seed {}:\n{}", case.seed, explanation.text(120));
                let refusals = texts_of(&explanation, ExplanationStep::TRUE_RULE);
                assert!(refusals.len() == 1 && refusals[0].contains(words), "{text}");
                assert!(
                    texts_of(&explanation, "verdict")[0].contains("the fault is the rule's"),
                    "{text}"
                );

                super::fork::tests::checked_account(&recording).unwrap();
                let facts = explanation.fork.unwrap();
                let seen = recording.observe().unwrap().safety().fork.unwrap();
                assert_eq!(
                    facts.fork.sides.map(|side| side.block),
                    seen.sides.map(|side| side.block)
                );
                // Only where that is the broken rule does an honest replica sign both ways.
                assert!(
                    facts.culprits.is_subset(case.keys)
                        || ["after a restart", "sign both"].contains(&words),
                    "{text}"
                );
            }
        }
    }
    assert!(missed.len() <= few_or_all(11, 0), "{missed:?} were missed");
}

#[test]
fn every_stall_and_loss_that_the_search_finds_is_told() {
    let mut missed = Vec::new();
    let stops = |rule: Sabotage| matches!(rule.harm(), Some(Harm::Stall | Harm::LostBlocks));
    for (name, sabotage) in Sabotage::named().into_iter().filter(|&(_, rule)| stops(rule)) {
        let protocol = Protocol::all().find(|&it| sabotage.check_applies_to(it).is_ok()).unwrap();
        let clusters = [4, 7].map(|n| format!("replicas: {n}\nprotocol: {}", protocol.word()));
        for yaml in few_or_all(&clusters[..1], &clusters) {
            let Some(case) = failures(yaml, sabotage, 1, few_or_all(17, 1500)).pop() else {
                missed.push((name, yaml.clone()));
                continue;
            };
            let explanation = explained(&recording_of(&case));
            let (rule, words) = match sabotage.harm() {
                Some(Harm::LostBlocks) => (ExplanationStep::TRUE_RULE, "more than f"),
                _ => ("wait", " for "),
            };
            let is_told = texts_of(&explanation, rule).iter().any(|text| text.contains(words));
            assert!(is_told && explanation.fork.is_none(), "{name}:\n{}", explanation.text(120));
        }
    }
    assert!(missed.len() <= few_or_all(4, 0), "{missed:?} were missed");
}

#[test]
fn the_papers_bug_takes_under_25_lines_and_the_true_rule_survives_it() {
    let case = failures("replicas: 7", testkit::sabotage("printed-unlock"), 1, 1500).remove(0);
    let text = explained(&recording_of(&case)).text(120);
    assert!(text.lines().count() < 25, "{text}");
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for words in [
        "signs two blocks",
        "n-p = 6",
        "only the strongest block",
        "not more than f+p = 3",
        "within f = 2",
    ] {
        assert!(text.contains(words), "{words}: {text}");
    }
    let (mended, cluster) = case.start_under_true_rule().unwrap();
    let played = mended.play(cluster, None);
    assert!(played.finding.is_none() && played.has_recovered);
}

#[test]
fn a_fork_beyond_f_names_the_liars_and_no_rule() {
    for (protocol, liars) in [("banyan", "3,4,5"), ("icc", "1,2,3")] {
        let recording = record(
            &format!("replicas: 7\nprotocol: {protocol}"),
            &[&format!("equivocate {liars}")],
            3.0,
        );
        let explanation = explained(&recording);
        let facts = explanation.fork.unwrap_or_else(|| panic!("{protocol}"));
        assert_eq!(facts.culprits.to_string(), liars, "{protocol}");
        assert!(
            (facts.fork.sides.iter().map(|side| side.replica).collect::<ReplicaSet>()
                & facts.culprits)
                .is_empty()
        );
        assert!(
            texts_of(&explanation, ExplanationStep::TRUE_RULE).is_empty(),
            "{}",
            explanation.text(120)
        );
        assert!(texts_of(&explanation, "verdict")[0].starts_with("More than f lied"));

        let other_round =
            explain(&recording, Question { round: Some(1), replica: Some(0) }).unwrap();
        assert!(other_round.fork.is_some() && other_round.summary.contains("At r0"));
    }
}

#[test]
fn a_round_is_told_with_its_rules_and_numbers() {
    let faults = ["drop 1,2->5 fast in round 5", "drop all->5 certificate in round 5"];
    let explanation = explained(&record("replicas: 7", &faults, 3.0));
    insta::assert_snapshot!("slow-round", explanation.text(120));
}

#[test]
fn every_round_of_every_protocol_is_told_from_every_side() {
    for protocol in Protocol::all() {
        let n = if testkit::tolerates_one_of_four(&protocol) { 4 } else { 6 };
        let yaml = format!("replicas: {n}\nprotocol: {}\npayload: 1KB", protocol.word());
        let recording =
            record(&yaml, &["at 300ms crash 3 for 1s", "at 2s equivocate 1 for 500ms"], 3.0);
        let observed = recording.observe().unwrap();
        for round in 1..=observed.highest_round() {
            for replica in [None, Some(0), Some(3)] {
                let explanation =
                    explain(&recording, Question { round: Some(round), replica }).unwrap();
                let is_final = observed.tree(0).rounds[&round]
                    .real_blocks()
                    .any(|block| block.finalized.is_some());
                let tells_it =
                    explanation.steps.iter().any(|step| step.rule.starts_with("finalize"));
                assert!(
                    replica != Some(0) || !observed.is_safe() || is_final == tells_it,
                    "{protocol}:\n{}",
                    explanation.text(120)
                );
            }
        }
        let beyond = Question { round: Some(observed.highest_round() + 1), replica: None };
        assert!(matches!(explain(&recording, beyond), Err(ExplainError::NotRecorded(_))));
    }
}

#[test]
fn a_stall_says_who_waits_for_what_even_after_it_has_ended() {
    for faults in [&["at 520ms crash 4,5,6"][..], &["at 520ms crash 4,5,6 for 3s"]] {
        let explanation = explained(&record("replicas: 7", faults, 6.0));
        let waits = texts_of(&explanation, "wait");
        assert!(
            waits[0].starts_with("r0 to r3 are in round ")
                && waits[0].contains("wait for 1 more vote"),
            "{waits:?}"
        );
        assert!(
            waits[0].ends_with("4 came: r4 to r6 were down.") && waits[1] == "r4 to r6 are down.",
            "{waits:?}"
        );
        let has_ended = faults[0].ends_with("for 3s");
        let standing = if has_ended { "strikes" } else { "strikes, and stays in force" };
        assert_eq!(texts_of(&explanation, "fault"), [format!("`crash 4,5,6` {standing}.")]);
        assert_eq!(explanation.summary.contains("The next block was finalized at 3."), has_ended);
    }
}

#[test]
fn a_fork_that_the_first_release_recorded_is_told_without_its_certificates() {
    let explanation = explained(&Recording::open("tests/fixtures/fork-v1.banyan").unwrap());
    assert!(texts_of(&explanation, "unlock")[0].contains("'s proof"), "{}", explanation.text(120));
    assert!(texts_of(&explanation, ExplanationStep::TRUE_RULE)[0].contains("each block in turn"));
    assert!(
        texts_of(&explanation, "finalize fast").len() == 2
            && explanation.fork.unwrap().fork.sides.iter().all(|side| side.is_honest),
        "{}",
        explanation.text(120)
    );
}

#[test]
fn a_stall_in_which_rounds_go_on_names_the_finalization_that_is_lacking() {
    let explanation = explained(&record("replicas: 6\nprotocol: minimmit", &["crash 4,5"], 8.0));
    let waits = texts_of(&explanation, "wait");
    assert!(waits[0].contains("got only 4 of 5 notarization votes"), "{waits:?}");
}

#[test]
fn a_fault_that_stops_messages_is_told_and_those_that_only_slow_links_are_not() {
    let faults = [
        "delay 0 1ms",
        "delay 1 2ms",
        "delay 2 3ms",
        "delay 3 4ms",
        "delay 4 5ms",
        "delay 5 6ms",
        "delay 6 7ms",
        "at 1s partition 0,1,2|3,4,5,6",
    ];
    let explanation = explained(&record("replicas: 7", &faults, 6.0));
    let told = texts_of(&explanation, "fault");
    assert_eq!(told, ["`partition 0,1,2|3,4,5,6` strikes, and stays in force."]);
}

#[test]
fn a_restart_within_a_round_is_one_of_its_steps() {
    let recording = record("replicas: 4", &["at 460ms restart 3"], 2.0);
    let told = |round| {
        explain(&recording, Question { round: Some(round), replica: Some(3) }).unwrap().text(120)
    };
    assert!(told(5).contains("restart") && !told(9).contains("restart"), "{}", told(5));
}

#[test]
fn a_round_is_told_from_the_side_of_a_replica_that_never_catches_up() {
    let recording = record("replicas: 4", &["at 420ms isolate 3"], 20.0);
    let explanation = explain(&recording, Question { round: Some(5), replica: Some(3) }).unwrap();
    assert!(explanation.summary.contains("Round 5 is open"), "{}", explanation.text(120));
}

#[test]
fn a_run_that_ends_before_its_first_block_is_due_is_no_stall() {
    let summary = explained(&record("replicas: 4\nprotocol: hotstuff", &[], 0.25)).summary;
    assert!(summary.contains("Round 1 is open"), "{summary}");
}

#[test]
fn a_block_after_a_skipped_round_is_not_promised_a_chain_through_that_round() {
    let yaml = "replicas: 7\nprotocol: streamlet\ndelta: 200ms\nnetwork: {delay: 100ms}";
    let sentences = (0..30).map(|tenths| {
        let observed = testkit::simulate(yaml, &["crash 3"], f64::from(tenths) / 10.0);
        crate::sentences::explain_round(&observed, 0, 4)
    });
    let promises: Vec<_> = sentences.filter(|it| it.contains("would make it final")).collect();
    assert!(!promises.is_empty(), "round 4 is notarized before it is final");
    assert!(promises.iter().all(|it| it.contains("rounds 4, 5 and 6")), "{promises:?}");
}
