//! Scripts played under each protocol.

use crate::cluster::{Cluster, Mode, Options};
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Protocol, Report};
use crate::crypto::ReplicaSet;
use crate::event::What;
use crate::testkit::{record, shipped_protocols};
use crate::topology::Topology;

/// Six replicas of `protocol` on links of 100 ms, of which r1 leads the first three rounds.
fn yaml(protocol: Protocol, script: &[&str]) -> String {
    format!(
        "replicas: 6\nprotocol: {}\ndelta: 200ms\nnetwork: {{delay: 100ms}}\n\
         leaders: [1, 1, 1, 2, 3, 4, 5, 0]\nscript: {script:?}",
        protocol.word()
    )
}

/// The events of a run with `script`, which must be safe, verify, and have no message refused.
fn events(protocol: Protocol, script: &[&str], faults: &[&str], seconds: f64) -> Vec<What> {
    let recording = record(&yaml(protocol, script), faults, seconds);
    assert!(recording.verify(|_| {}).unwrap().observed.is_safe(), "{protocol}");
    let mut events = Vec::new();
    recording
        .for_each_event(|event| {
            assert!(!matches!(event.what, What::Report(_, Report::Rejected { .. })), "{event:?}");
            events.push(event.what.clone());
            Ok::<_, crate::recording::RecordingError>(())
        })
        .unwrap();
    events
}

fn named(events: &[What], name: char) -> BlockId {
    let block = events.iter().find_map(|what| match *what {
        What::Named { block, letter } if letter == name => Some(block),
        _ => None,
    });
    block.unwrap()
}

/// The replicas other than r1 that made a report which `is_wanted`.
fn honest_who(events: &[What], is_wanted: impl Fn(&Report) -> bool) -> ReplicaSet {
    let who = events.iter().filter_map(|what| match what {
        What::Report(id, report) if *id != 1 && is_wanted(report) => Some(*id),
        _ => None,
    });
    who.collect()
}

fn who_saw_notarized(events: &[What], wanted: BlockId) -> ReplicaSet {
    honest_who(events, |report| matches!(report, Report::Notarized { block } if *block == wanted))
}

#[test]
fn a_certificate_counts_under_every_protocol_if_its_votes_were_sent() {
    for protocol in shipped_protocols() {
        let kind = protocol.tables().first_vote();
        let shown_at = |time: &str| {
            let shows = format!("at {time} r1 shows A to 0 with {kind} A 1,2,3,4,5");
            // Where votes carry fragments, a certificate counts only with its block.
            let with_block = protocol.tables().fragments.travel_in_votes;
            let forwards = format!("at {time} r1 forwards A to {}", if with_block { 0 } else { 2 });
            let script = ["at 0ms r1 proposes A to 2,3,4,5", &forwards, &shows];
            let events = events(protocol, &script, &["isolate 0"], 0.35);
            who_saw_notarized(&events, named(&events, 'A')).contains(0)
        };
        assert!(shown_at("200ms") && !shown_at("50ms"), "{protocol}");
    }
}

#[test]
fn a_skip_vote_completes_a_quorum_and_a_block_leaves_that_round_out() {
    for protocol in shipped_protocols().filter(|it| it.tables().can_prove(Proves::Skipped)) {
        let params = Topology::from_yaml(&yaml(protocol, &[])).unwrap().params;
        let quorum = protocol.tables().threshold(Proves::Skipped, params).unwrap();
        // These are one too few to skip a round without r1.
        let running: ReplicaSet = (2..).take(quorum - 1).collect();
        let crash = format!("crash {}", params.replicas() - running - ReplicaSet::only(1));
        let voters = |skip: &str| {
            let events = events(
                protocol,
                &[skip, "at 700ms r1 proposes B in round 2 to all"],
                &[&crash],
                1.0,
            );
            let wanted = named(&events, 'B');
            honest_who(&events, |it| matches!(it, Report::Voted { block, .. } if *block == wanted))
        };
        assert_eq!(voters("at 500ms r1 votes skip round 1 to all"), running, "{protocol}");
        assert_eq!(voters("at 500ms r1 votes skip round 1 to nobody"), [].into(), "{protocol}");
    }
}

#[test]
fn a_certificate_can_skip_a_round() {
    for protocol in shipped_protocols().filter(|it| it.tables().can_prove(Proves::Skipped)) {
        let script = ["at 500ms r1 shows round 1 to 0 with skip round 1 1,2,3,4,5"];
        let events = events(protocol, &script, &["isolate 0"], 0.7);
        assert!(who_saw_notarized(&events, BlockId::nil(1)).contains(0), "{protocol}");
    }
}

#[test]
fn a_script_is_refused_over_tcp() {
    let yaml = yaml(Protocol::default(), &["at 0ms r1 proposes A to all"]);
    for mode in [Mode::InProcess, Mode::MultiProcess] {
        let started = Cluster::start(Topology::from_yaml(&yaml).unwrap(), Options::new(mode));
        let refusal = started.err().unwrap().to_string();
        assert_eq!(refusal, "a topology with a `script` needs `--mode sim`");
    }
}
