//! Tests that liveness is "ok" only where it was checked, and that a stall gets its true cause.

use std::time::Duration;

use super::liveness::patience;
use super::promise::{ProgressPromise, progress_promise};
use crate::consensus::{Protocol, Report, Time};
use crate::crypto::ReplicaSet;
use crate::event::run::Mode;
use crate::event::{Event, What};
use crate::fault::Action;
use crate::observe::tests::{after, chain_block, feed, finalized};
use crate::observe::{Observed, Outcome};
use crate::sentences;
use crate::testkit::simulate;

fn unchecked(observed: &Observed) -> Vec<String> {
    serde_json::from_value(observed.report()["unchecked"].clone()).unwrap()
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
            patience(simulate(&format!("replicas: 7\n{keys}"), &[], 0.001).model()).as_millis(),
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
    let promise =
        |faults: &[&str]| progress_promise(simulate("replicas: 10", faults, 0.001).model());
    assert_eq!(promise(&cuts), ProgressPromise::Promised([0, 4, 5, 6, 7, 8, 9].into()));
    assert_eq!(promise(&[&cuts[..], &["loss 7->8 100%"]].concat()), ProgressPromise::Divided(6));
    assert_eq!(promise(&[&cuts[..], &["loss 7->8 99%"]].concat()), ProgressPromise::Untimely);

    let pairs: Vec<_> =
        (0..22).map(|pair| format!("loss {}->{} 1%", 2 * pair, 2 * pair + 1)).collect();
    let tangled =
        simulate("replicas: 64", &pairs.iter().map(String::as_str).collect::<Vec<_>>(), 0.001);
    assert_eq!(
        (progress_promise(tangled.model()), liveness(&tangled).as_str()),
        (ProgressPromise::Unclear, "undecided")
    );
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
        let report = observed.report();
        let summary = observed.summary();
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
        (liveness(&observed), unchecked(&observed)),
        ("expected-stall".to_owned(), vec![named("r0, r1 and r2")])
    );
    assert!(
        observed
            .summary()
            .contains("Nothing is being finalized at r0, r1 and r2: r0, r1 and r2 are recovering")
    );
    let observed = simulate(yaml, &["at 2s isolate 3"], 5.0);
    assert_eq!((liveness(&observed), unchecked(&observed)), ("ok".to_owned(), vec![named("r3")]));
    assert!(unchecked(&simulate(yaml, &["at 1s crash 3 for 3.9s"], 5.0)).is_empty());
    assert!(unchecked(&simulate(yaml, &["at 1s partition 0,1|2,3"], 5.0)).is_empty());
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
#[ignore = "slow; .ci/full runs it"]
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
        observed.model.set_mode(mode);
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
        assert_eq!(patience(observed.model()).as_secs(), if mode == Mode::Sim { 10 } else { 30 });
        assert!(!observed.summary().contains("lifted delay"));
    }
}

/// The liveness verdicts of a run at each tenth of a second from the tenth second to the twentieth.
fn verdicts_over_time(yaml: &str) -> std::collections::BTreeSet<String> {
    let topology = crate::topology::Topology::from_yaml(&format!("signatures: simulated\n{yaml}"));
    let options = crate::event::run::Options::new(Mode::Sim);
    let mut cluster = crate::cluster::Cluster::start(topology.unwrap(), options).unwrap();
    let mut observed = Observed::new(cluster.run().clone());
    let verdict_at = |tenths: u64| {
        let until = Duration::from_millis(100 * tenths);
        while cluster.now() < until {
            cluster.advance(until).iter().for_each(|event| observed.apply(event));
        }
        let stall = sentences::explain_stall(&observed).map(|_| " with a stall on the screen");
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
        assert!(
            sentences::stall_in_words(&observed).ends_with("and then no progress is promised.")
        );
    }
}

#[test]
fn votor_promises_progress_to_60_percent_unless_a_leader_can_equivocate() {
    let promise = |faults: &[&str]| {
        progress_promise(simulate("protocol: votor\nreplicas: 10", faults, 0.1).model())
    };
    let six = ProgressPromise::Promised([0, 1, 2, 3, 4, 5].into());
    assert_eq!(promise(&["crash 6,7,8,9"]), six);
    assert_eq!(promise(&["crash 6,7,8", "silent 9"]), six);
    assert_eq!(promise(&["crash 5,6,7,8,9"]), ProgressPromise::TooManyFaulty);
    assert_eq!(promise(&["silent 8,9"]), ProgressPromise::TooManyFaulty);
    assert_eq!(promise(&["crash 6,7,8", "equivocate 9"]), ProgressPromise::TooManyFaulty);
    assert_eq!(promise(&["partition 0,1,2,3,4|5,6,7,8,9"]), ProgressPromise::Divided(5));
}

#[test]
fn a_votor_that_finalizes_nothing_with_two_of_six_crashed_fails() {
    // The monitor is not told that the final votes are lost, so to it the slow path is broken.
    let yaml = "signatures: simulated\nprotocol: votor\nreplicas: 6\nfaults: ['crash 4,5', 'drop all->all finalize']";
    let topology = crate::topology::Topology::from_yaml(yaml).unwrap();
    let options = crate::event::run::Options::new(Mode::Sim);
    let mut cluster = crate::cluster::Cluster::start(topology, options).unwrap();
    let mut observed = Observed::new(cluster.run().clone());
    let end = Duration::from_secs(30);
    while cluster.now() < end {
        let is_told = |event: &&Event| !matches!(event.what, What::Fault(Action::OnMessages(_)));
        cluster.advance(end).iter().filter(is_told).for_each(|event| observed.apply(event));
    }
    assert_eq!((liveness(&observed).as_str(), observed.outcome()), ("failed", Outcome::Failed));
    let words =
        "the faults leave the 4 correct replicas that Votor needs, so progress was promised";
    assert!(
        sentences::stall_in_words(&observed).contains(words),
        "{}",
        sentences::stall_in_words(&observed)
    );
}

#[test]
fn a_stall_on_thin_uplinks_is_put_down_to_them_even_if_they_are_idle_at_times() {
    for protocol in crate::testkit::shipped_protocols() {
        let network = "network: {delay: 20ms, bandwidth: 100kbps}";
        let yaml = format!("protocol: {}\nreplicas: 7\n{network}", protocol.word());
        let observed = simulate(&yaml, &[], 30.0);
        let stall = sentences::explain_stall(&observed);
        assert!(stall.is_some() || protocol != Protocol::Simplex);
        assert!(stall.iter().all(|words| words.contains("uplinks of 0.1 Mbps")), "{stall:?}");
    }
    let ample = simulate("replicas: 7\nnetwork: {delay: 20ms, bandwidth: 10Mbps}", &[], 2.0);
    assert!(!ample.model().uplinks().were_overloaded_since(Time::ZERO));
}
