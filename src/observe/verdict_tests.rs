//! Tests that a run gets the verdict "ok" only for what the monitors have checked.

use std::sync::Arc;
use std::time::Duration;

use super::final_chain::{Capacity, FinalChain, RoundRange};
use super::prospect::Prospect;
use super::tests::{after, block, finalized};
use super::*;
use crate::cluster::Mode;
use crate::consensus::{Certificate, VoteKind};
use crate::testkit::simulate;

fn feed(observed: &mut Observed, millis: u64, what: What) {
    observed.apply(&Event::new(Duration::from_millis(millis), what));
}

fn certified(block: BlockId) -> Report {
    Report::Certified { certificate: Arc::new(Certificate::new(block, Vec::new())) }
}

/// The chain's block of `round`.
fn chain_block(round: Round) -> BlockId {
    if round == 0 { BlockId::GENESIS } else { block(round, 0xaa) }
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
        let (caught_up, rival) = (chain(3, 1..=round - 1), block(round, 0xbb));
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
fn certificates_conflict_although_nobody_finalizes_their_blocks() {
    let (a, b, child) = (chain_block(1), block(1, 0xbb), block(2, 0xcc));
    assert_eq!(
        violation(&[], &[&[(0, certified(a)), (1, certified(b))]]),
        "r0 holds a finalization of aaaa in round 1, but r1 holds a finalization of bbbb"
    );
    // The child's parent may become known before its certificate or after it.
    let parent = [(2, Report::Admitted { block: child, parent: b, proposer: 2, from: 2 })];
    let (first, second) = ([(0, certified(a))], [(1, certified(child))]);
    for order in
        [[&first[..], &parent, &second], [&first, &second, &parent], [&parent, &second, &first]]
    {
        assert!(violation(&[], &order).contains("in round 1, but"));
    }
}

#[test]
fn a_block_conflicts_with_one_that_passes_over_its_round() {
    let (skipping, skipped) = (
        [(0, finalized(chain_block(3), chain_block(0)))],
        [(1, finalized(block(2, 0xbb), chain_block(0)))],
    );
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
    let (liars, far_ahead) = ([says(1, 0xaa), says(2, 0xbb)].concat(), chain(1, 2..=200));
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

fn liveness(observed: &Observed) -> String {
    observed.liveness_verdict().to_string()
}

#[test]
fn a_stall_is_undecided_until_the_patience_runs_out_and_only_a_real_change_restarts_that() {
    // Seven replicas with delta 100 ms get 2 * 8 + 4 * 14 + 4 * 7 deltas, after 50 ms in flight.
    let at_end = |action: Action, millis| {
        let mut observed = after(&[], vec![]);
        feed(&mut observed, 5000, What::Fault(action));
        feed(&mut observed, millis, What::End);
        liveness(&observed)
    };
    for idle in [
        Action::Heal,
        Action::Thaw([1].into()),
        Action::Rejoin(None),
        Action::Honest([1].into(), None),
    ] {
        assert_eq!([at_end(idle.clone(), 10_000), at_end(idle, 10_001)], ["undecided", "failed"]);
    }
    for real in [Action::Crash([1].into()), Action::Restart([1].into())] {
        assert_eq!([at_end(real.clone(), 15_050), at_end(real, 15_051)], ["undecided", "failed"]);
    }
}

#[test]
fn the_patience_is_what_the_manual_says() {
    for (keys, millis) in [
        ("protocol: hotstuff\ndelta: 100ms", 100 * (16 + 8 * 13 + 28)),
        ("leaders: beacon\ndelta: 100ms", 100 * (16 + 8 * 56 + 28)),
        ("delta: adaptive from 10ms\nfaults: [delay 1 25ms]", 200 * (16 + 8 * 56 + 28) + 32_000),
        (
            "delta: adaptive from 10ms\npayload: 1KB\nnetwork: {bandwidth: 1Mbps}",
            196 * (16 + 8 * 56 + 28) + 32_000,
        ),
    ] {
        assert_eq!(
            simulate(&format!("replicas: 7\n{keys}"), &[], 0.001).patience().as_millis(),
            millis,
            "{keys}"
        );
    }
}

#[test]
fn a_large_bound_does_not_make_a_dead_cluster_look_live() {
    let verdict =
        |faults: &[&str], seconds| liveness(&simulate("replicas: 4\ndelta: 60s", faults, seconds));
    assert_eq!(verdict(&[], 0.05), "undecided");
    assert_eq!(verdict(&[], 3.0), "ok");
    assert_eq!(verdict(&["at 1s crash leader"], 3.0), "undecided");
    assert_eq!(verdict(&["at 2.9s crash 1,2"], 3.0), "expected-stall");
    assert_eq!(verdict(&["at 2.5s partition 0,1|2,3"], 3.0), "expected-stall");
    assert_eq!(verdict(&["at 2.5s loss 0,1->2,3 1%"], 3.0), "ok");
}

#[test]
fn a_replica_that_never_catches_up_is_not_excused_by_its_amnesia_or_by_the_others_progress() {
    for fault in ["restart 3 amnesia", "restart 3", "isolate 3"] {
        let mut observed = after(&[fault], vec![]);
        let mut verdicts = Vec::new();
        for round in 1..=110 {
            for replica in [0, 1, 2, 4, 5, 6] {
                feed(
                    &mut observed,
                    100 * round,
                    What::Report(replica, finalized(chain_block(round), chain_block(round - 1))),
                );
            }
            if [10, 11, 110].contains(&round) {
                verdicts.push(liveness(&observed));
            }
            if round == 20 && fault != "isolate 3" {
                assert!(
                    observed
                        .summary()
                        .contains("undecided: r3 finalized nothing in the last 2.00 s"),
                    "{}",
                    observed.summary()
                );
            }
        }
        assert_eq!(
            verdicts,
            if fault == "isolate 3" { ["ok"; 3] } else { ["ok", "undecided", "failed"] },
            "{fault}"
        );
    }
}

#[test]
fn progress_is_promised_wherever_some_n_minus_f_replicas_are_joined() {
    // Dropping the worst-connected r0 first leaves too few; it is its three strangers that must go.
    let cuts = ["loss 0->1,2,3 100%", "loss 1->4 100%", "loss 2->5 100%", "loss 3->6 100%"];
    let prospect = |faults: &[&str]| simulate("replicas: 10", faults, 0.001).prospect();
    assert_eq!(prospect(&cuts), Prospect::Promised([0, 4, 5, 6, 7, 8, 9].into()));
    assert_eq!(prospect(&[&cuts[..], &["loss 7->8 100%"]].concat()), Prospect::Divided(6));
    assert_eq!(prospect(&[&cuts[..], &["loss 7->8 99%"]].concat()), Prospect::Untimely);

    let pairs: Vec<_> =
        (0..22).map(|pair| format!("loss {}->{} 1%", 2 * pair, 2 * pair + 1)).collect();
    let tangled =
        simulate("replicas: 64", &pairs.iter().map(String::as_str).collect::<Vec<_>>(), 0.001);
    assert_eq!((tangled.prospect(), liveness(&tangled).as_str()), (Prospect::Unclear, "undecided"));
}

#[test]
fn a_pause_is_named_and_is_blamed_on_neither_the_processor_nor_the_protocol() {
    let length = Duration::from_secs(40);
    let held_up = |round, millis| Report::Finalized {
        block: chain_block(round),
        parent: chain_block(round - 1),
        proposer: 1,
        path: crate::consensus::Path::Fast,
        payload_len: 0,
        latency: Some(Duration::from_millis(millis)),
    };
    for (millis, pause, who) in [
        (10, What::Suspended(length), "banyan itself"),
        (40_010, What::Paused { replica: 1, length }, "r1"),
    ] {
        let mut observed = after(&[], vec![]);
        feed(&mut observed, millis - 1, What::Compromised(ReplicaSet::EMPTY));
        feed(&mut observed, millis, pause);
        feed(&mut observed, 40_020, What::Paused { replica: 1, length });
        feed(&mut observed, 40_050, What::Report(1, held_up(1, 40_045)));
        feed(&mut observed, 40_050, What::Lag { replica: 1, messages: 1, total: length });
        feed(&mut observed, 40_200, What::Report(1, held_up(2, 100)));
        let (report, summary) = (observed.report(), observed.summary());
        assert!(
            report["cpu_bound"] == false
                && report["latency_ms"]["max"] == 100.0
                && report["liveness"] != "failed"
        );
        assert_eq!(report["pauses"].as_array().unwrap().len(), 1);
        assert!(summary.contains(&format!("{who} was paused for 40.0 s at 10 ms")), "{summary}");
        assert!(summary.contains("leaves out one block"));
    }
}

#[test]
fn a_halt_fails_a_run_even_if_the_replica_comes_back() {
    let mut observed = simulate("replicas: 4", &[], 1.0);
    assert_eq!(observed.outcome(), Outcome::Passed);
    feed(&mut observed, 1000, What::Halted { replica: 2, reason: "disk \x1b[2J full".to_owned() });
    feed(&mut observed, 1001, What::Fault(Action::Restart([2].into())));
    assert_eq!(
        observed.report()["halts"],
        serde_json::json!([{"replica": 2, "reason": "disk ?[2J full", "at_ms": 1000.0}])
    );
    assert_eq!(
        (observed.outcome(), observed.outcome_of_checks()),
        (Outcome::Failed, Outcome::Passed)
    );
    assert!(observed.summary().contains("and came back"));
}

#[test]
fn a_cluster_in_which_too_few_finalize_is_stalled_and_those_left_behind_are_named() {
    let yaml = "replicas: 4\nnetwork: {delay: 20ms}\nstore: {retain_blocks: 8}";
    let named =
        |who| format!("liveness of {who}, standing still under faults that promise no progress");
    let observed = simulate(yaml, &["at 2s restart 0,1,2 amnesia"], 5.0);
    assert_eq!(
        (liveness(&observed), observed.unchecked()),
        ("expected-stall".to_owned(), vec![named("r0, r1 and r2")])
    );
    assert!(
        observed
            .summary()
            .contains("Nothing is being finalized at r0, r1 and r2: r0, r1 and r2 are recovering")
    );
    let observed = simulate(yaml, &["at 2s isolate 3"], 5.0);
    assert_eq!((liveness(&observed), observed.unchecked()), ("ok".to_owned(), vec![named("r3")]));
    assert!(simulate(yaml, &["at 1s crash 3 for 3.9s"], 5.0).unchecked().is_empty());
    assert!(simulate(yaml, &["at 1s partition 0,1|2,3"], 5.0).unchecked().is_empty());
}

#[test]
fn a_lifted_delay_that_still_holds_messages_up_leaves_liveness_undecided() {
    let yaml = "replicas: 4\ndelta: 60ms\nnetwork: {delay: 20ms}";
    assert_eq!(liveness(&simulate(yaml, &["at 1s delay 0,1,2->3 1h for 100ms"], 5.0)), "undecided");
    let summary = simulate(yaml, &["at 2s delay all 10s for 1s"], 9.0).summary();
    assert!(
        summary.contains("a failure only at 27.1 s") && summary.contains("a lifted delay"),
        "{summary}"
    );
    let generous = "replicas: 4\ndelta: 2s\nnetwork: {delay: 20ms}";
    let verdict =
        |seconds| liveness(&simulate(generous, &["at 3s delay all 1h for 100ms"], seconds));
    assert_eq!([verdict(3.7), verdict(3.9)], ["ok", "undecided"]);
}

#[test]
fn a_cluster_that_has_given_up_undecided_blocks_goes_on_and_those_rounds_are_called_unchecked() {
    let yaml = "replicas: 4\nprotocol: icc\ndelta: 10ms\nnetwork: {delay: 5ms}";
    for (seconds, checkpoints, safety) in [(400, 0, "ok"), (1500, 4, "undecided")] {
        let fault = format!("delay all 40ms for {seconds}s");
        let report = simulate(yaml, &[&fault], f64::from(seconds + 2)).report();
        assert!(report["checkpoints"] == checkpoints && report["liveness"] == "ok", "{report}");
        assert_eq!(report["safety"], safety);
    }
}

#[test]
fn a_stall_begins_after_ten_deltas_with_a_promise_and_four_without() {
    for (fault, mode, millis, stall) in [
        ("heal", Mode::Sim, 1000, "undecided"),
        ("heal", Mode::InProcess, 2000, "undecided"),
        ("loss all 1%", Mode::Sim, 400, "expected-stall"),
    ] {
        let mut observed = after(&[fault], vec![]);
        Arc::make_mut(&mut observed.run).options.mode = mode;
        for (round, replica) in
            (1..=30).flat_map(|round| (0..7).map(move |replica| (round, replica)))
        {
            feed(
                &mut observed,
                100 * round,
                What::Report(replica, finalized(chain_block(round), chain_block(round - 1))),
            );
        }
        let verdicts = [0, 1].map(|more| {
            feed(&mut observed, 3000 + millis + more, What::End);
            liveness(&observed)
        });
        assert_eq!(verdicts, ["ok", stall]);
        assert_eq!(observed.patience().as_secs(), if mode == Mode::Sim { 10 } else { 30 });
        assert!(!observed.summary().contains("lifted delay"));
    }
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
    let is_taken = |change: fn(&mut ObservedState)| {
        let mut forged = genuine.clone();
        change(&mut forged.state);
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
    let mut observed = Observed::new(Run::clone(&earlier.run));
    observed.apply(&earlier.resumption());
    assert!(observed.safety_in_words().ends_with("there were no blocks to compare"));
    for round in 11..=13 {
        let parent = observed.tree(0).tip;
        feed(&mut observed, 1100, What::Report(0, finalized(chain_block(round), parent)));
    }
    assert_eq!(observed.safety_in_words(), "ok: all replicas agree on rounds 12 to 13");
    assert_eq!(
        observed.unchecked_safety(),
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

/// The liveness verdicts of a run at each tenth of a second from the tenth second to the twentieth.
fn verdicts_over_time(yaml: &str) -> std::collections::BTreeSet<String> {
    let topology = crate::topology::Topology::from_yaml(&format!("signatures: simulated\n{yaml}"));
    let options = crate::cluster::Options::new(Mode::Sim);
    let mut cluster = crate::cluster::Cluster::start(topology.unwrap(), options).unwrap();
    let mut observed = Observed::new(cluster.run().clone());
    let verdict_at = |tenths: u64| {
        let until = Duration::from_millis(100 * tenths);
        while cluster.now() < until {
            cluster.advance(until).iter().for_each(|event| observed.apply(event));
        }
        let stall = observed.explain_stall().map(|_| " with a stall on the screen");
        format!("{}{}", observed.liveness_verdict(), stall.unwrap_or_default())
    };
    (100..=200).map(verdict_at).collect()
}

#[test]
fn a_cluster_that_only_waits_out_dead_leaders_is_ok_whenever_the_run_ends() {
    for yaml in [
        "protocol: votor\nreplicas: 10\nfaults: ['crash 6,7,8,9']",
        "protocol: votor\nreplicas: 11\nnetwork: {delay: 20ms}\nfaults: ['partition 0,1,2,3|4,5,6,7,8,9,10']",
        // None of these is promised progress, and each has a quorum all the same.
        "protocol: icc\nreplicas: 10\nf: 1\nfaults: ['crash 6,7,8,9']",
        "protocol: simplex\nreplicas: 13\nf: 1\nfaults: ['isolate 1,2,3,4']",
        "replicas: 7\nfaults: ['silent 1,2,3,4']",
        "replicas: 4\nfaults: ['delay all 250ms']",
        // Its dead leader has many turns in a row.
        "protocol: simplex\nreplicas: 4\ndelta: 60ms\nleaders: [1,0,0,0,0,0,0,0,0,0]\nfaults: [at 11s crash 0]",
    ] {
        assert_eq!(verdicts_over_time(yaml), ["ok".to_owned()].into(), "{yaml}");
    }
}

#[test]
fn a_quorum_whose_leaders_all_fail_has_stalled() {
    for protocol in crate::testkit::shipped_protocols() {
        let yaml = format!("protocol: {}\nreplicas: 7", protocol.word());
        let observed = simulate(&yaml, &["at 7s silent all"], 10.0);
        assert_eq!(liveness(&observed), "expected-stall", "{protocol}");
        assert!(observed.stall_in_words().ends_with("and then no progress is promised."));
    }
}

#[test]
fn votor_promises_progress_to_60_percent_unless_a_leader_can_equivocate() {
    let prospect =
        |faults: &[&str]| simulate("protocol: votor\nreplicas: 10", faults, 0.1).prospect();
    let six = Prospect::Promised([0, 1, 2, 3, 4, 5].into());
    assert_eq!(prospect(&["crash 6,7,8,9"]), six);
    assert_eq!(prospect(&["crash 6,7,8", "silent 9"]), six);
    assert_eq!(prospect(&["crash 5,6,7,8,9"]), Prospect::TooManyFaulty);
    assert_eq!(prospect(&["silent 8,9"]), Prospect::TooManyFaulty);
    assert_eq!(prospect(&["crash 6,7,8", "equivocate 9"]), Prospect::TooManyFaulty);
    assert_eq!(prospect(&["partition 0,1,2,3,4|5,6,7,8,9"]), Prospect::Divided(5));
}

#[test]
fn a_votor_that_finalizes_nothing_with_two_of_six_crashed_fails() {
    // The monitor is not told that the final votes are lost, so to it the slow path is broken.
    let yaml = "signatures: simulated\nprotocol: votor\nreplicas: 6\nfaults: ['crash 4,5', 'drop all->all finalize']";
    let topology = crate::topology::Topology::from_yaml(yaml).unwrap();
    let options = crate::cluster::Options::new(Mode::Sim);
    let mut cluster = crate::cluster::Cluster::start(topology, options).unwrap();
    let (mut observed, end) = (Observed::new(cluster.run().clone()), Duration::from_secs(30));
    while cluster.now() < end {
        let is_told = |event: &&Event| !matches!(event.what, What::Fault(Action::OnMessages(_)));
        cluster.advance(end).iter().filter(is_told).for_each(|event| observed.apply(event));
    }
    assert_eq!((liveness(&observed).as_str(), observed.outcome()), ("failed", Outcome::Failed));
    let words =
        "the faults leave the 4 correct replicas that Votor needs, so progress was promised";
    assert!(observed.stall_in_words().contains(words), "{}", observed.stall_in_words());
}

#[test]
fn a_stall_on_thin_uplinks_is_put_down_to_them_even_if_they_are_idle_at_times() {
    for protocol in crate::testkit::shipped_protocols() {
        let network = "network: {delay: 20ms, bandwidth: 100kbps}";
        let yaml = format!("protocol: {}\nreplicas: 7\n{network}", protocol.word());
        let observed = simulate(&yaml, &[], 30.0);
        let stall = observed.explain_stall();
        assert!(stall.is_some() || protocol != Protocol::Simplex);
        assert!(stall.iter().all(|words| words.contains("uplinks of 0.1 Mbps")), "{stall:?}");
    }
    let ample = simulate("replicas: 7\nnetwork: {delay: 20ms, bandwidth: 10Mbps}", &[], 2.0);
    assert!(!ample.state.uplinks.were_overloaded_since(Time::ZERO));
}
