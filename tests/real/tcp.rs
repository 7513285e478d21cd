//! Real clusters on loopback TCP, in both modes.

use std::collections::HashSet;
use std::time::Duration;

use banyan_bft::cluster::Mode;
use banyan_bft::consensus::{Path, Report, VoteKind};
use banyan_bft::event::{Event, What};
use banyan_bft::observe::Outcome;

use crate::common::shell::Shell;
use crate::common::{Watched, eventually, figure, number};

/// A bound that a busy test machine does not break, on links short enough to be quick.
const FOUR: &str = "replicas: 4\ndelta: 400ms\npayload: 100KB\nnetwork: {delay: 5ms}";

/// Time runs forwards, nothing is heard before it was signed or proposed, and each act follows the
/// report of its rule.
fn assert_causal(watched: &Watched) {
    assert!(watched.events.is_sorted_by_key(|event| event.at));
    for pair in watched.events.windows(2) {
        let fired = match pair[0].what {
            What::Report(replica, Report::Fired(_)) => Some(replica),
            _ => None,
        };
        let acted = match pair[1].what {
            What::Report(
                replica,
                Report::Proposed { .. } | Report::Voted { .. } | Report::Entered { .. },
            ) => Some(replica),
            _ => None,
        };
        assert_eq!(fired, acted, "{pair:?}");
    }
    let mut signed = HashSet::new();
    for event in &watched.events {
        match event.what {
            What::Report(voter, Report::Voted { block, kind }) => {
                _ = signed.insert((voter, Some(kind), block))
            }
            What::Report(proposer, Report::Proposed { block, .. }) => {
                _ = signed.insert((proposer, None::<VoteKind>, block))
            }
            What::Report(me, Report::Admitted { block, proposer, .. }) if me != proposer => {
                assert!(signed.contains(&(proposer, None, block)), "{event:?}");
            }
            What::Report(_, Report::Heard { block, kind, voters, .. }) => {
                assert!(
                    voters.iter().all(|voter| signed.contains(&(voter, Some(kind), block))),
                    "{event:?}"
                );
            }
            _ => {}
        }
    }
}

fn survives_every_kind_of_fault(mode: Mode) {
    let mut watched = Watched::start(mode, FOUR);
    assert!(number(&watched.finalize(8)["blocks"]["fast"]) > 0);

    watched.inject("equivocate 2");
    watched.until(|report| number(&report["evidence"]) > 0);
    watched.inject("honest 2");
    watched.finalize(4);
    assert_causal(&watched);

    for (fault, remedy) in [("crash 3", "restart 3"), ("freeze 1", "thaw 1"), ("isolate 0", "heal")]
    {
        watched.inject(fault);
        let height = watched.observed.finalized_height();
        watched.until(|report| number(&report["finalized_height"]) > height + 4);
        watched.inject(remedy);
        watched.finalize(2);
    }
    watched.inject("partition 0,1|2,3");
    watched.until(|report| report["liveness"] == "expected-stall");
    watched.inject("heal");
    watched.finalize(2);

    watched.inject("restart 1 amnesia");
    watched.finalize(4);
    watched.inject("restart all");
    let report = watched.finalize(4);
    assert!(report["checkpoints"] == 0 && report["liveness"] == "ok");

    watched.inject("delay all 100ms");
    // The replicas have the order by the time this returns, whatever they finalized meanwhile.
    watched.run_for(Duration::from_millis(100));
    watched.finalize(4);
    let last_latency = watched.events.iter().rev().find_map(|event| match event.what {
        What::Report(_, Report::Finalized { latency, .. }) => latency,
        _ => None,
    });
    assert!(last_latency.unwrap().as_millis() >= 210);
}

#[test]
fn tasks_survive_every_kind_of_fault() {
    survives_every_kind_of_fault(Mode::InProcess);
}

#[test]
fn processes_survive_every_kind_of_fault() {
    survives_every_kind_of_fault(Mode::MultiProcess);
}

/// Runs a cluster with f=1 through a liar, a crash and a restart of all.
fn survives_one_faulty_replica(protocol: &str, replicas: usize, mode: Mode) -> Watched {
    let yaml = FOUR.replace("replicas: 4", &format!("protocol: {protocol}\nreplicas: {replicas}"));
    let mut watched = Watched::start(mode, &yaml);
    assert_eq!(watched.finalize(2)["f"], 1);

    watched.inject("equivocate 2");
    watched.until(|report| number(&report["evidence"]) > 0);
    watched.finalize(2);
    watched.inject("honest 2");
    // Each replica leads once in this many rounds, so a dead leader's round is skipped.
    watched.inject("crash 2");
    watched.finalize(replicas as u64 + 1);
    watched.inject("restart 2");
    watched.finalize(2);
    watched.inject("restart all");
    let report = watched.finalize(4);
    assert!(report["checkpoints"] == 0 && report["liveness"] == "ok", "{report}");
    watched
}

#[test]
fn jolteon_survives_one_faulty_replica_of_four() {
    survives_one_faulty_replica("jolteon", 4, Mode::InProcess);
}

#[test]
fn coded_blocks_survive_one_faulty_replica_and_a_garbling_one() {
    let coded_banyan = "banyan\ndissemination: coded";
    for (protocol, mode) in [("kudzu", Mode::MultiProcess), (coded_banyan, Mode::InProcess)] {
        let mut watched = survives_one_faulty_replica(protocol, 4, mode);
        watched.inject("garble 2");
        watched.finalize(9);
        let is_garbled =
            |event: &Event| matches!(event.what, What::Report(0, Report::Garbled { .. }));
        assert!(watched.events.iter().any(is_garbled), "{protocol}");
    }
}

#[test]
fn simplex_survives_one_faulty_replica_of_four() {
    survives_one_faulty_replica("simplex", 4, Mode::MultiProcess);
}

#[test]
fn minimmit_survives_one_faulty_replica_of_six_and_stops_without_two() {
    let mut watched = survives_one_faulty_replica("minimmit", 6, Mode::InProcess);
    watched.inject("crash 2,4");
    watched.until(|report| report["liveness"] == "expected-stall");
    watched.inject("restart 4");
    watched.finalize(2);
}

#[test]
fn votor_survives_one_faulty_replica_of_six_and_goes_slow_without_two() {
    let mut watched = survives_one_faulty_replica("votor", 6, Mode::MultiProcess);
    watched.inject("crash 2,4");
    // Blocks that were under way may still have the votes of the two.
    let before = watched.finalize(4)["blocks"].clone();
    let after = watched.finalize(7)["blocks"].clone();
    assert!(number(&before["fast"]) > 0 && after["fast"] == before["fast"], "{before} {after}");
    assert!(number(&after["slow"]) > number(&before["slow"]), "{before} {after}");
}

#[test]
fn more_than_f_accomplices_fork_a_real_cluster() {
    for mode in [Mode::InProcess, Mode::MultiProcess] {
        let mut watched =
            Watched::start(mode, "replicas: 4\ndelta: 1s\nfaults: ['equivocate 1,2']");
        watched.until(|report| report["safety"] == "violated");
        assert_eq!(watched.observed.outcome(), Outcome::Unsafe);
    }
}

#[test]
fn faults_at_the_very_start_hold_nobody_up() {
    for mode in [Mode::InProcess, Mode::MultiProcess] {
        let yaml = format!(
            "{FOUR}\nprotocol: icc\nstore: {{durability: power-loss}}\nfaults: [crash 3, restart 2]"
        );
        assert_eq!(Watched::start(mode, &yaml).finalize(2)["blocks"]["fast"], 0);
    }
}

#[test]
fn a_frozen_replica_does_not_hold_up_large_blocks_and_catches_up_after() {
    let mut watched = Watched::start(
        Mode::MultiProcess,
        "replicas: 4\ndelta: 250ms\npayload: 2MB\nrelay: block\nnetwork: {delay: 1ms}",
    );
    watched.inject("freeze 3");
    // Its links fill up and then drop, rather than grow.
    let is_dropping = |watched: &Watched| {
        watched.events.iter().any(|e| matches!(e.what, What::Sent { lost, .. } if lost.contains(3)))
    };
    while !is_dropping(&watched) {
        assert!(number(&watched.finalize(1)["finalized_height"]) < 100);
    }
    watched.finalize(2);
    watched.inject("thaw 3");
    watched.finalize(2);
}

#[test]
#[ignore = "takes ten minutes"]
fn ten_minutes_of_random_kills_restarts_and_partitions_leave_one_chain() {
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let yaml = "replicas: 7\ndelta: 100ms\npayload: 10KB\nnetwork: {delay: 10ms, jitter: 5ms}";
    let mut watched = Watched::start(Mode::MultiProcess, yaml);
    let mut faults = 0;
    while watched.cluster.now().as_secs() < 600 {
        let mut ids = ["0", "1", "2", "3", "4", "5", "6"];
        ids.shuffle(&mut rng);
        let (some, others) = ids.split_at(rng.random_range(1..=3));
        let some = some.join(",");
        let others = others.join(",");
        let lasting = rng.random_range(1..1500);
        watched.inject(&match rng.random_range(0..10) {
            0 => "restart all".to_owned(),
            1..=3 => format!("restart {some}"),
            4..=7 => format!("crash {some} for {lasting}ms"),
            _ => format!("partition {some}|{others} for {lasting}ms"),
        });
        watched.run_for(std::time::Duration::from_millis(rng.random_range(50..2000)));
        watched.events.clear();
        faults += 1;
    }
    watched.inject("heal");
    watched.inject("restart all");
    let report = watched.finalize(10);
    println!("{faults} faults\n{}", watched.observed.summary());
    assert!(report["evidence"] == 0 && report["liveness"] == "ok");
}

#[test]
fn dropped_votes_and_certificates_slow_one_round_at_its_leader_in_every_mode() {
    // The links are long, so that even on a busy machine the fast path is ahead in the other
    // rounds.
    let yaml = "replicas: 7\ndelta: 2s\nnetwork: {delay: 400ms}\nfaults: ['drop 1,2->3 fast in round 3', 'drop all->3 certificate in round 3', 'delay 0->1 1500ms relay in round 2']";
    for mode in [Mode::InProcess, Mode::MultiProcess, Mode::Sim] {
        let mut watched = Watched::start(mode, yaml);
        let report = watched.finalize(5);
        let mut slow = Vec::new();
        let mut voted_at = None;
        let mut heard_behind_the_relay = None;
        for event in &watched.events {
            match event.what {
                What::Report(id, Report::Finalized { block, path, .. }) if path != Path::Fast => {
                    slow.push((id, block.round, path))
                }
                What::Report(0, Report::Voted { block, .. }) if block.round == 2 => {
                    voted_at = voted_at.or(Some(event.at))
                }
                What::Report(1, Report::Heard { block, from: 0, .. }) if block.round == 2 => {
                    heard_behind_the_relay = heard_behind_the_relay.or(Some(event.at))
                }
                _ => {}
            }
        }
        assert_eq!(slow, [(3, 3, Path::Slow)], "{mode}");
        assert_eq!(report["faults_not_matched"], serde_json::json!([]), "{mode}");
        // The vote that follows the delayed relay on its link overtakes it.
        assert!(
            heard_behind_the_relay.unwrap() - voted_at.unwrap() < Duration::from_millis(1900),
            "{mode}"
        );
    }
}

#[test]
fn the_other_protocols_and_the_beacon_run_over_tcp() {
    for (mode, protocol) in [
        (Mode::InProcess, "hotstuff"),
        (Mode::MultiProcess, "streamlet"),
        (Mode::MultiProcess, "banyan"),
        (Mode::MultiProcess, "simplex"),
        (Mode::InProcess, "minimmit"),
        (Mode::MultiProcess, "votor"),
    ] {
        let yaml = format!(
            "replicas: 4\nprotocol: {protocol}\nleaders: beacon\ndelta: 400ms\nnetwork: {{delay: 5ms}}"
        );
        let mut watched = Watched::start(mode, &yaml);
        watched.finalize(5);
        watched.inject("restart all");
        watched.finalize(5);
    }
}

#[test]
fn a_schedule_reaches_replica_processes() {
    let shell = Shell::new();
    shell.write("t.yaml", "replicas: 4\ndelta: 5s\nleaders: [2, 2, 0]\nnetwork: {delay: 5ms}");
    let mut run = shell.spawn(
        "banyan run t.yaml --mode multi-process --headless --duration 5m \
        --record r.banyan >/dev/null 2>&1",
    );
    let proposers = eventually("four blocks", || {
        let csv = shell.run("banyan export r.banyan --to csv").out;
        let proposers: Vec<_> = csv
            .lines()
            .skip(1)
            .take(4)
            .map(|row| row.split(',').nth(4).unwrap().to_owned())
            .collect();
        (proposers.len() == 4).then_some(proposers)
    });
    assert_eq!(run.terminate(), Some(0));
    assert_eq!(proposers, ["2", "2", "0", "2"]);
}

#[test]
fn a_load_goes_on_through_a_restart_on_links_with_tails_and_lost_packets() {
    let yaml = "replicas: [{count: 3}, {count: 1, bandwidth: 100Mbps}]\ndelta: 1s\nleaders: shuffled\n\
                load: {rate: 2000, size: 100B}\nnetwork: {delay: 5ms, p90: 10ms, packet_loss: 0.1%}";
    for mode in [Mode::InProcess, Mode::MultiProcess] {
        let mut watched = Watched::seeded(mode, yaml, 3);
        watched.finalize(8);
        watched.inject("restart 2 amnesia");
        watched.finalize(12);
        let report = watched.until(|report| number(&report["load"]["latency_ms"]["count"]) > 1000);

        // The blocks hold each finalized transaction once, and nothing else.
        let block = |event: &Event| match event.what {
            What::Report(_, Report::Finalized { block, payload_len, .. }) => {
                Some((block, payload_len))
            }
            _ => None,
        };
        let blocks = HashSet::<_>::from_iter(watched.events.iter().filter_map(block));
        let in_blocks = blocks.iter().map(|(_, len)| f64::from(len / 100)).sum::<f64>();
        let seconds = watched.observed.now().as_secs_f64();
        let finalized = figure(&report["load"]["finalized_per_s"]) * seconds;
        assert!((finalized - in_blocks).abs() < 1.0, "{mode}: {finalized} and {in_blocks}");
        assert_eq!(report["leaders"], "shuffled");
    }
}
