//! Tests that safety is "ok" only for what the monitors have checked, and when a run is beyond `f`.

use std::sync::Arc;
use std::time::Duration;

use super::final_chain::{Capacity, FinalChain, RoundRange};
use super::liveness::Liveness;
use super::safety::Safety;
use crate::consensus::{BlockId, Certificate, Protocol, Report, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::What;
use crate::observe::Observed;
use crate::observe::tests::{after, block, chain_block, feed, finalized};
use crate::sentences;
use crate::testkit::simulate;

fn certified(block: BlockId) -> Report {
    Report::Certified { certificate: Arc::new(Certificate::new(block, Vec::new())) }
}

/// The reports with which `replica` finalizes the chain's blocks of `rounds`.
fn chain(replica: ReplicaId, rounds: std::ops::RangeInclusive<Round>) -> Vec<(ReplicaId, Report)> {
    rounds.map(|round| (replica, finalized(chain_block(round), chain_block(round - 1)))).collect()
}

/// The violation that `reports` amount to, or the safety verdict if there is none.
fn violation(faults: &[&str], reports: &[&[(ReplicaId, Report)]]) -> String {
    let report = after(faults, reports.concat()).report();
    report["violation"].as_str().unwrap_or(report["safety"].as_str().unwrap()).to_owned()
}

#[test]
fn a_fork_is_found_however_late_its_other_side_comes() {
    let long = chain(0, 1..=10_000);
    for round in [1, 2, 5000, 9936, 9937, 10_000] {
        let caught_up = chain(3, 1..=round - 1);
        let rival = block(round, 0xbb);
        let late = |report| violation(&[], &[&long, &caught_up, &[(3, report)]]);
        assert_eq!(late(finalized(chain_block(round), chain_block(round - 1))), "ok");
        for report in [finalized(rival, chain_block(round - 1)), Report::Started { tip: rival }] {
            assert_eq!(
                late(report),
                format!("r0 finalized aaaa in round {round}, but r3 finalized bbbb")
            );
        }
        assert_eq!(
            late(certified(rival)),
            format!("r0 finalized aaaa in round {round}, but r3 holds a finalization of bbbb")
        );
    }
}

#[test]
fn a_side_is_named_at_a_replica_that_has_not_left_its_block_out() {
    let resumed = [(0, Report::Checkpoint { from: 0, block: chain_block(3) })];
    let rival = [(3, finalized(block(1, 0xbb), chain_block(0)))];
    assert_eq!(
        violation(&[], &[&chain(1, 1..=3), &resumed, &rival]),
        "r1 finalized aaaa in round 1, but r3 finalized bbbb"
    );
}

#[test]
fn certificates_conflict_although_nobody_finalizes_their_blocks() {
    let a = chain_block(1);
    let b = block(1, 0xbb);
    let child = block(2, 0xcc);
    assert_eq!(
        violation(&[], &[&[(0, certified(a)), (1, certified(b))]]),
        "r0 holds a finalization of aaaa in round 1, but r1 holds a finalization of bbbb"
    );
    // The child's parent may become known before its certificate or after it.
    let parent = [(2, Report::Admitted { block: child, parent: b, proposer: 2, from: 2 })];
    let first = [(0, certified(a))];
    let second = [(1, certified(child))];
    for order in
        [[&first[..], &parent, &second], [&first, &second, &parent], [&parent, &second, &first]]
    {
        assert!(violation(&[], &order).contains("in round 1, but"));
    }
}

#[test]
fn a_block_conflicts_with_one_that_passes_over_its_round() {
    let skipping = [(0, finalized(chain_block(3), chain_block(0)))];
    let skipped = [(1, finalized(block(2, 0xbb), chain_block(0)))];
    let words =
        "r1 finalized bbbb in round 2, but r0 finalized aaaa in round 3, which passes over it";
    assert_eq!(violation(&[], &[&skipping, &skipped]), words);
    assert_eq!(violation(&[], &[&skipped, &skipping]), words);
    assert_eq!(violation(&[], &[&skipping, &chain(0, 4..=500), &skipped]), words);
}

#[test]
fn a_chain_that_skips_or_repeats_a_block_is_broken() {
    for round in [2, 4] {
        let words =
            format!("r1 finalized a block in round {round} that does not follow its last one");
        assert_eq!(
            violation(&[], &[&chain(0, 1..=5), &chain(1, 1..=2), &chain(1, round..=round)]),
            words
        );
    }
    assert!(
        violation(&[], &[&[(0, finalized(chain_block(0), chain_block(0)))]])
            .contains("does not follow")
    );
}

#[test]
fn a_cluster_that_forgets_and_finalizes_anew_has_forked() {
    let observed = simulate("replicas: 4\npayload: 8", &["at 20s restart all amnesia"], 21.0);
    assert!(observed.report()["violation"].as_str().unwrap().contains("in round 1, but"));
}

#[test]
fn a_fork_is_named_between_honest_replicas_as_soon_as_two_differ() {
    let says = |replica, tag| [(replica, finalized(block(1, tag), chain_block(0)))];
    let named = |reports: &[&[_]]| violation(&["equivocate 1,2"], reports);
    let liars = [says(1, 0xaa), says(2, 0xbb)].concat();
    let far_ahead = chain(1, 2..=200);
    assert_eq!(
        named(&[&liars]),
        "faulty r1 finalized aaaa in round 1, but faulty r2 finalized bbbb"
    );
    assert_eq!(
        named(&[&liars, &says(4, 0xbb)]),
        "faulty r1 finalized aaaa in round 1, but r4 finalized bbbb"
    );
    assert_eq!(
        named(&[&liars, &says(4, 0xbb), &says(5, 0xaa)]),
        "r4 finalized bbbb in round 1, but r5 finalized aaaa"
    );
    assert_eq!(
        named(&[&says(1, 0xaa), &says(5, 0xaa), &says(4, 0xbb)]),
        "r5 finalized aaaa in round 1, but r4 finalized bbbb"
    );
    assert_eq!(
        named(&[&says(1, 0xaa), &far_ahead, &says(4, 0xbb), &says(5, 0xcc)]),
        "r4 finalized bbbb in round 1, but r5 finalized cccc"
    );
    assert_eq!(
        named(&[&[(4, certified(chain_block(1))), (4, certified(block(1, 0xbb)))], &says(4, 0xaa)]),
        "r4 finalized aaaa in round 1, but r4 also holds a finalization of bbbb"
    );

    let mut observed = after(&["equivocate 1,2"], liars);
    for (millis, is_settled) in [(1600, false), (1601, true)] {
        feed(&mut observed, millis, What::Compromised(ReplicaSet::EMPTY));
        assert_eq!(observed.has_settled_violation(), is_settled);
    }
}

#[test]
fn a_checkpoint_that_cannot_be_tied_to_the_chain_leaves_safety_undecided() {
    let jump = [(3, Report::Checkpoint { from: 0, block: chain_block(9) })];
    let report = after(&[], [&chain(0, 1..=4)[..], &jump].concat()).report();
    assert_eq!(report["safety"], "undecided");
    assert_eq!(
        report["unchecked"][0],
        "safety in rounds 5 to 9, where the chain was not seen to link up"
    );
    assert_eq!(
        violation(&[], &[&chain(0, 1..=4), &jump, &chain(3, 10..=300), &chain(0, 5..=9)]),
        "ok"
    );

    let mut observed = after(&[], vec![(0, certified(chain_block(2)))]);
    assert_eq!(observed.report()["safety"], "ok", "its block may still come");
    feed(&mut observed, 2, What::End);
    assert!(observed.summary().contains("safety     undecided"));
}

#[test]
fn what_the_chain_forgets_is_owned_up_to() {
    let mut chain =
        FinalChain::new(Capacity { recent: 2, above_a_hole: 3, archived: 4, undecided: 1 });
    let grow = |chain: &mut FinalChain, rounds: std::ops::RangeInclusive<Round>| {
        for round in rounds {
            chain.add(0, chain_block(round), Some(chain_block(round - 1))).unwrap();
        }
    };
    grow(&mut chain, 1..=10);
    assert!(chain.add(1, block(5, 0xbb), None).is_err() && chain.uncompared.is_none());
    assert!([4, 2].iter().all(|&round| chain.add(1, block(round, 0xbb), None).is_ok()));
    assert_eq!(chain.uncompared, Some(RoundRange { first: 2, last: 4 }));

    chain.add(0, chain_block(20), None).unwrap();
    grow(&mut chain, 21..=24);
    assert_eq!(chain.add(1, block(15, 0xbb), None), Ok(()));
    assert_eq!(chain.holes().collect::<Vec<_>>(), [RoundRange { first: 11, last: 20 }]);
}

#[test]
fn no_flood_of_votes_hides_a_second_fast_vote_and_a_very_late_one_is_undecided() {
    let vote = |kind, block| (2, Report::Voted { block, kind });
    let [first, second] = [0xaa, 0xbb].map(|tag| [vote(VoteKind::Fast, block(1, tag))]);
    let flood: Vec<_> = (1..100).map(|tag| vote(VoteKind::Notarize, block(1, tag))).collect();
    let words = "honest r2 signed conflicting messages in round 1";
    assert_eq!(violation(&[], &[&first, &flood, &second]), words);
    let later =
        |last| (2..=last).map(|round| vote(VoteKind::Fast, chain_block(round))).collect::<Vec<_>>();
    assert_eq!(violation(&[], &[&first, &later(8), &second]), words);
    assert_eq!(violation(&[], &[&first, &later(9), &second]), "undecided");
    let proposal = |tag| (2, Report::Proposed { block: block(1, tag), parent: chain_block(0) });
    assert_eq!(violation(&[], &[&[proposal(1), proposal(1), proposal(2)]]), words);
}

#[test]
fn evidence_against_a_replica_without_an_excuse_is_a_violation() {
    let mut cluster = crate::testkit::cluster("replicas: 7\ndelta: 100ms", &["double-vote 2"]);
    let mut events =
        std::iter::repeat_with(|| cluster.advance(Duration::from_secs(1))).take(100).flatten();
    let caught = events.find_map(|event| match event.what {
        What::Report(replica, report @ Report::Caught { .. }) => Some([(replica, report)]),
        _ => None,
    });
    assert_eq!(violation(&["double-vote 2"], &[caught.as_ref().unwrap()]), "ok");
    assert!(violation(&[], &[&caught.unwrap()]).starts_with("honest r2 signed conflicting"));
}

#[test]
fn a_keyframe_is_taken_only_if_its_monitors_fit_the_cluster() {
    let genuine = after(&[], chain(0, 1..=3));
    let is_taken = |change: fn(&mut Observed)| {
        let mut forged = genuine.clone();
        change(&mut forged);
        genuine.clone().restore(&forged.keyframe())
    };
    assert!(is_taken(|_| {}));
    assert!(!is_taken(|state| state
        .safety
        .chain
        .add(7, chain_block(4), Some(chain_block(3)))
        .unwrap()));
    assert!(
        !is_taken(|state| state.safety = Safety::new(6, Protocol::Banyan, Capacity::default()))
    );
    assert!(!is_taken(|state| state.liveness = Liveness::new(6)));
}

#[test]
fn a_verdict_on_a_run_that_was_joined_late_names_the_rounds_that_it_covers() {
    let earlier = simulate("replicas: 4", &[], 1.05);
    let mut observed = Observed::new(earlier.run().clone());
    observed.apply(&earlier.model().resumption());
    assert!(sentences::safety_in_words(&observed).ends_with("there were no blocks to compare"));
    for round in 11..=13 {
        let parent = observed.tree(0).tip;
        feed(&mut observed, 1100, What::Report(0, finalized(chain_block(round), parent)));
    }
    assert_eq!(sentences::safety_in_words(&observed), "ok: all replicas agree on rounds 12 to 13");
    assert_eq!(
        sentences::unchecked_safety(&observed),
        ["safety up to round 11, which began before the watching did"]
    );
}

#[test]
fn replicas_that_could_lie_in_one_round_are_beyond_f_although_never_faulty_at_once() {
    let faults = [
        "partition 0,1,2|3",
        "at 2s partition 2,3|0,1",
        "at 2s crash 2",
        "at 2.1s restart 2 amnesia",
        "at 4s partition 0,1,2|3",
        "at 7s partition 1,3|0,2",
        "at 7s crash 1",
        "at 7.3s restart 1 amnesia",
    ];
    let yaml = "replicas: 4\nleaders: [3, 0, 1, 2]\nnetwork: {delay: 20ms}";
    assert_eq!(simulate(yaml, &faults, 6.9).report()["beyond_f"], false);
    let with_twin = [&faults[..5], &["at 7s partition 1b,3|0,1,2", "at 7.3s twin 1"]].concat();
    for faults in [&faults[..], &with_twin] {
        let forked = simulate(yaml, faults, 10.0).report();
        assert!(forked["safety"] == "violated" && forked["beyond_f"] == true, "{forked}");
    }
}

#[test]
fn replicas_that_forget_or_lie_one_after_another_are_within_f() {
    let faults = [
        "at 1s restart 1 amnesia",
        "at 4s restart 2 amnesia",
        "at 7s equivocate 3 for 2s",
        "at 12s double-vote 0 for 2s",
    ];
    for protocol in crate::testkit::shipped_protocols() {
        let yaml = format!("replicas: 6\nprotocol: {}", protocol.word());
        assert_eq!(simulate(&yaml, &faults, 16.0).report()["beyond_f"], false, "{protocol}");
    }
    // Both sign for round 1 on starting, which all others have long finalized.
    let faults = ["at 5s restart 1 amnesia", "at 11s restart 3 amnesia"];
    assert_eq!(
        simulate("replicas: 4\nprotocol: hotstuff", &faults, 15.0).report()["beyond_f"],
        false
    );
}
