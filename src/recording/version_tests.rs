//! Tests of the reports that version 4 adds, and of the recordings from before it.

use std::collections::BTreeSet;
use std::time::Duration;

use super::tests::MemoryFile;
use super::*;
use crate::cluster::Cluster;
use crate::consensus::Report;
use crate::event::{Event, What};
use crate::os::Stop;
use crate::session::Session;
use crate::testkit;

fn events_of(recording: &Recording) -> Vec<Event> {
    recording.frames.iter().flat_map(|frame| frame.events().unwrap()).collect()
}

fn is_detail(event: &Event) -> bool {
    matches!(&event.what, What::Report(_, report) if report.is_detail())
}

/// Returns the names of the rules in `recording`, and asserts that in each frame every act follows
/// its rule, and every rule is followed by its act.
fn rules_in(recording: &Recording) -> BTreeSet<String> {
    let mut rules = BTreeSet::new();
    for frame in recording.frames.iter() {
        let mut fired = None;
        for Event { at, what } in frame.events().unwrap() {
            let acted = match what {
                What::Report(
                    replica,
                    Report::Proposed { .. } | Report::Voted { .. } | Report::Entered { .. },
                ) => Some((at, replica)),
                _ => None,
            };
            assert_eq!(fired.take(), acted, "{what:?}");
            if let What::Report(replica, Report::Fired(firing)) = what {
                fired = Some((at, replica));
                rules.insert(firing.rule.into_owned());
            }
        }
        assert_eq!(fired, None);
    }
    rules
}

#[test]
fn each_act_follows_its_rule_whoever_lies_or_restarts() {
    let faults = [
        "equivocate 1 for 2s",
        "at 1s double-vote 2 for 2s",
        "at 2s withhold 3",
        "at 2s crash 4 for 1s",
        "twin 5",
    ];
    let mut all = BTreeSet::new();
    for protocol in testkit::shipped_protocols() {
        let yaml =
            format!("replicas: 11\nprotocol: {}\nnetwork: {{jitter: 30ms}}", protocol.word());
        all.extend(rules_in(&testkit::record(&yaml, &faults, 4.0)));
    }
    let outside_rules = ["start", "restore", "equivocate", "double-vote", "withhold"];
    for rule in outside_rules.into_iter().chain(["propose", "vote", "next round"]) {
        assert!(all.contains(rule), "{rule}: {all:?}");
    }
}

/// A branch relies on this.
#[test]
fn an_old_run_is_repeated_with_the_same_events_but_for_the_details() {
    for name in ["recording-v2", "release-2/recordings/streamlet", "release-2/recordings/votor"] {
        let old = Recording::open(format!("tests/fixtures/{name}.banyan")).unwrap();
        let cluster =
            Cluster::start(old.run().topology.clone(), old.run().options.clone()).unwrap();
        let file = MemoryFile::new();
        let recorder = Recorder::new(cluster.run(), file.clone()).unwrap();
        Session::new(&cluster, Some(recorder)).watch(cluster, old.end(), &Stop::default(), |_| ());
        let new = Recording::from_bytes(file.bytes()).unwrap();
        assert!(rules_in(&new).contains("vote"), "{name}");
        let mut events = events_of(&new);
        events.retain(|event| !is_detail(event));
        assert!(events == events_of(&old), "{name}");
    }
}

#[test]
fn a_copy_of_an_old_recording_has_its_events_and_no_others() {
    for version in 1..=3 {
        let old = Recording::open(format!("tests/fixtures/recording-v{version}.banyan")).unwrap();
        assert_eq!(old.frames[0].version, version);
        let file = MemoryFile::new();
        old.save(file.clone(), Duration::ZERO).unwrap();
        let copy = Recording::from_bytes(file.bytes()).unwrap();
        assert_eq!(copy.frames[0].version, 4);
        assert!(events_of(&copy) == events_of(&old) && !events_of(&old).iter().any(is_detail));
        assert_eq!(copy.verify(|_| ()).unwrap().observed.report(), old.observe().unwrap().report());
    }
}
