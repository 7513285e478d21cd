//! Events come back from a frame as they went in.

use std::sync::Arc;
use std::time::Duration;

use super::{pack, unpack};
use crate::consensus::{Firing, Reading, Report};
use crate::event::{Event, What};
use crate::testkit;

fn events_of(yaml: &str, faults: &[&str]) -> Vec<Event> {
    let mut cluster = testkit::cluster(yaml, faults);
    let mut events = Vec::new();
    let end = Duration::from_secs(3);
    while cluster.now() < end {
        events.extend(cluster.advance(end));
    }
    events
}

fn assert_comes_back(events: &[Event]) {
    assert!(events.len() > 500 && unpack(&pack(events).concat()).unwrap() == events);
}

#[test]
fn the_events_of_rough_runs_come_back() {
    let faults = [
        "loss 1 20%",
        "twin 2",
        "at 1s equivocate 3",
        "delay 4 300ms fast,notarize",
        "drop 5->6 in rounds 3-9",
        "at 2s restart 0",
    ];
    for protocol in testkit::shipped_protocols() {
        for keys in [
            "",
            "leaders: beacon\npayload: 9KB\nnetwork: {delay: 9ms, jitter: 30ms, bandwidth: 20Mbps}",
        ] {
            let events =
                events_of(&format!("replicas: 10\nprotocol: {}\n{keys}", protocol.word()), &faults);
            assert_comes_back(&events);
            assert_comes_back(&events[events.len() / 2..]);
        }
    }
}

#[test]
fn so_do_late_reports_and_messages_that_no_replica_would_send() {
    let mut events = events_of("replicas: 7\nnetwork: {jitter: 30ms}", &[]);
    for (index, event) in events.iter_mut().enumerate() {
        // Over TCP a replica handles its messages in batches, a little after they are due.
        event.at = Duration::from_millis(event.at.as_millis() as u64 + 2);
        if let What::Sending(sending) = &mut event.what {
            let sending = Arc::make_mut(sending);
            match index % 17 {
                0 => sending.micros.clear(),
                1 => sending.micros.push(7),
                2 => sending.micros.fill(u64::MAX),
                3 => sending.from = u16::MAX,
                4 => sending.to |= [sending.from].into(),
                _ => {}
            }
        }
    }
    assert_comes_back(&events);
}

#[test]
fn so_do_rules_without_their_reports_and_more_of_them_than_tags() {
    let mut events = events_of("replicas: 7", &[]);
    let mut firings = 0;
    for (index, event) in events.iter_mut().enumerate() {
        let What::Report(replica, report) = &mut event.what else { continue };
        match (report, index % 7) {
            (Report::Fired(_), 0) => *replica += 1,
            (Report::Fired(firing), _) => {
                firings += 1;
                firing.reading = Reading::after(Duration::from_millis(firings % 200));
            }
            (report, 1) => *report = Report::Fired(Firing::of("stray")),
            _ => {}
        }
    }
    assert!(firings > 400);
    assert_comes_back(&events);
}

#[test]
fn a_rule_takes_no_tag_of_its_own() {
    let mut events = events_of("replicas: 7", &[]);
    let tags = |events: &[Event]| pack(events)[0].len();
    let with_rules = tags(&events);
    events.retain(|event| !matches!(event.what, What::Report(_, Report::Fired(_))));
    assert_eq!(with_rules, tags(&events));
}
