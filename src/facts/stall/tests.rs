//! The facts about stalls, held against the raw events of seeded runs of every protocol.

use std::time::Duration;

use super::*;
use crate::consensus::{Protocol, Report};
use crate::event::{Event, What};
use crate::facts::vote::{Count, Fate};
use crate::fault::{Conditions, State};
use crate::sentences;
use crate::testkit::{cluster, few_or_all, shipped_protocols, simulate};

/// Schedules under which no protocol finalizes anything among six replicas. The first fault of each
/// must be named.
const STALLS: [&[&str]; 8] = [
    &["crash 3,4,5"],
    &["partition 0,1,2|3,4,5"],
    &["drop all->all fast,notarize"],
    &["freeze 1,3,5", "restart 0"],
    &["isolate 0,1,2", "restart 4"],
    &["loss all 100%"],
    &["silent all"],
    &["drop all->all block,relay,sync"],
];
const HARMLESS: [&str; 3] = ["delay 2 1ms", "drop 0->1 in round 9000", "drop 1->2 share"];

fn yaml(protocol: Protocol) -> String {
    format!("replicas: 6\ndelta: 50ms\nnetwork: {{delay: 20ms}}\nprotocol: {}", protocol.word())
}

/// A run of `faults` that strike at `millis`, beside the harmless ones, with its events.
fn stalled(protocol: Protocol, faults: &[&str], millis: u64) -> (Observed, Vec<Event>) {
    let timed: Vec<_> = faults.iter().map(|fault| format!("at {millis}ms {fault}")).collect();
    let all: Vec<_> = timed.iter().map(String::as_str).chain(HARMLESS).collect();
    let mut cluster = cluster(&yaml(protocol), &all);
    let mut observed = Observed::with_journal(cluster.run().clone());
    let mut events = Vec::new();
    let until = Duration::from_millis(millis + 2000);
    while cluster.now() < until {
        events.extend(cluster.advance(until));
    }
    events.push(cluster.stop());
    events.iter().for_each(|event| observed.apply(event));
    (observed, events)
}

/// The reports of `replica` since it last started.
fn reports(events: &[Event], replica: ReplicaId) -> Vec<&Report> {
    let mut reports = Vec::new();
    for event in events {
        match &event.what {
            What::Report(id, Report::Started { .. }) if *id == replica => reports.clear(),
            What::Report(id, report) if *id == replica => reports.push(report),
            _ => {}
        }
    }
    reports
}

fn check_count(events: &[Event], replica: ReplicaId, count: &Count) {
    let is_wanted = |block, kind| Some(block) == count.block && count.row.counts.contains(&kind);
    let heard = reports(events, replica).into_iter().filter_map(|report| match *report {
        Report::Heard { block, kind, voters, .. } if is_wanted(block, kind) => Some(voters),
        Report::Voted { block, kind } if is_wanted(block, kind) => Some([replica].into()),
        _ => None,
    });
    assert_eq!(heard.fold(ReplicaSet::EMPTY, |all, voters| all | voters), count.counted);
    assert!(count.counted.len() < count.needed);
    for absent in &count.absent {
        let has_cast = events.iter().any(|event| {
            matches!(event.what, What::Report(id, Report::Voted { block, kind })
                if id == absent.voter && is_wanted(block, kind))
        });
        assert!(!(has_cast && matches!(absent.fate, Fate::NotCast(_))), "{absent:?}");
    }
}

fn check_waiting(events: &[Event], replica: ReplicaId, waiting: &Waiting) {
    let own = reports(events, replica);
    let entered = own.iter().rev().find_map(|report| match report {
        Report::Entered { parent } => Some(parent.round + 1),
        _ => None,
    });
    assert_eq!(entered, Some(waiting.round));
    let has_seen_notarized = |round| {
        let mut reports = own.iter();
        reports.any(|it| matches!(it, Report::Notarized { block } if block.round == round && !block.is_nil()))
    };
    waiting.skip.iter().for_each(|count| check_count(events, replica, count));
    match &waiting.need {
        Need::Votes(count) => check_count(events, replica, count),
        Need::Block { leader, proposal } => {
            let has_proposed = events.iter().any(|event| {
                matches!(event.what, What::Report(id, Report::Proposed { block, .. })
                    if id == *leader && block.round == waiting.round)
            });
            assert_eq!(has_proposed, matches!(proposal, Proposal::Made(_)));
            let has_one = |it: &&Report| matches!(it, Report::Admitted { block, .. } if block.round == waiting.round);
            assert!(!own.iter().any(has_one));
        }
        Need::Finalization { rounds, shortage } => match shortage {
            Shortage::NothingNotarized => assert!(!rounds.clone().any(has_seen_notarized)),
            Shortage::Gaps(gaps) => assert!(!gaps.iter().copied().any(has_seen_notarized)),
            Shortage::Votes(_, counts) => {
                counts.iter().for_each(|it| check_count(events, replica, it))
            }
            Shortage::Unknown => {}
        },
        Need::Certificate { block, .. } => assert!(!has_seen_notarized(block.round)),
        Need::Unknown(_) => panic!("r{replica} waits for something unknown"),
        _ => {}
    }
}

#[test]
fn waits_hold_against_the_events_and_only_faults_that_bear_on_them_are_named() {
    for (turn, protocol) in shipped_protocols().enumerate() {
        for case in 0..few_or_all(3, 10 * STALLS.len()) {
            let faults = STALLS[(3 * turn + case) % STALLS.len()];
            let millis = 200 + (37 * turn + 13 * case) as u64 % 200;
            let (observed, events) = stalled(protocol, faults, millis);
            let facts = StallFacts::of(&observed);
            let told = sentences::waits::waits(&observed, (0..).zip(&facts.waits));
            let summary = sentences::stall_in_words(&observed);
            let story = format!("{protocol} {faults:?} at {millis} ms: {summary} {told:#?}");
            println!("{story}");

            let mut conditions = Conditions::default();
            for event in &events {
                if let What::Fault(action) = &event.what {
                    conditions.apply(action);
                }
            }
            for (replica, wait) in (0..).zip(&facts.waits) {
                match wait {
                    Wait::Stopped(state) => assert_eq!(*state, conditions.state(replica)),
                    Wait::For(waiting) => {
                        assert_eq!(conditions.state(replica), State::Up);
                        check_waiting(&events, replica, waiting);
                    }
                    Wait::Compromised | Wait::Finalizing => panic!("r{replica} has no wait"),
                }
            }
            let named = facts.faults.iter().map(|it| it.strike.action.named(6).to_string());
            let named: Vec<_> = named.collect();
            let verb = faults[0].split(' ').next().unwrap();
            assert!(named.iter().any(|it| it.starts_with(verb)), "{named:?}");
            let all_words = format!("{named:?} {summary} {told:?}");
            for sign in ["delay", "9000", "share"] {
                assert!(!all_words.contains(sign), "{all_words}");
            }
        }
    }
}

#[test]
fn a_lifted_delay_is_named_while_it_still_holds_one_replica_up() {
    let faults = ["at 200ms delay 0,1,2->3 1h for 100ms", "delay 0 1ms"];
    let observed = simulate("replicas: 4\ndelta: 50ms\nnetwork: {delay: 20ms}", &faults, 1.2);
    let facts = StallFacts::of(&observed);
    assert_eq!(Standstill::of(&observed), Standstill::At([3].into()));
    assert!(matches!(facts.waits[..], [Wait::Finalizing, _, _, Wait::For(_)]));
    let named: Vec<_> =
        facts.faults.iter().map(|it| (it.strike.action.delay(), it.standing)).collect();
    assert_eq!(named, [(Some(Duration::from_secs(3600)), Standing::Over)]);
}

fn summary(protocol: &str, more: &str, faults: &[&str], seconds: f64) -> String {
    let yaml = format!("replicas: 6\ndelta: 50ms\nprotocol: {protocol}\n{more}");
    sentences::stall_in_words(&simulate(&yaml, faults, seconds))
}

#[test]
fn healing_is_said_to_resume_a_stall_only_if_it_restores_the_promise() {
    let faults = ["partition 0,1,2|3,4,5"];
    let over = |network| summary("simplex", network, &faults, 0.5);
    assert!(over("network: {delay: 20ms}").ends_with("Healing resumes it."));
    assert!(!over("network: {delay: 400ms}").contains("Healing"));
}

#[test]
fn a_short_stall_has_a_small_unit_and_says_what_the_votes_are_needed_for() {
    let told = summary("minimmit", "network: {delay: 20ms}", &["crash 4,5", "delay 4 1ms"], 0.3);
    assert_eq!(
        told,
        "Nothing finalized for 300 ms: r4 and r5 are down. That is 2 faulty, more than f=1, \
         and a block needs 5 votes to be finalized."
    );
}

#[test]
fn links_are_said_to_be_slow_or_lossy_only_if_that_voids_the_promise() {
    let told = |faults| summary("simplex", "network: {delay: 20ms}", faults, 0.5);
    assert!(told(&["delay all 4s", "loss 1->2 1%"]).contains(": links take longer than delta"));
    assert!(told(&["loss all 95%", "delay 1->2 4s"]).contains(": links lose messages, and then"));
}

#[test]
fn of_the_faults_on_messages_only_those_that_void_the_promise_are_quoted() {
    let faults = ["drop 0->1 relay", "drop all->all finalize", "delay 1->2 1ms block"];
    let told = summary("simplex", "network: {delay: 20ms}", &faults, 0.5);
    assert!(told.contains(" finalize`, and resent") && !told.contains("relay"), "{told}");
}

#[test]
fn the_summary_is_the_same_with_a_fault_that_voids_the_promise_and_stops_nothing() {
    let cases: [(&str, &[&str], &str); 6] = [
        ("simplex", &["drop all->all finalize"], "loss all 0.01%"),
        ("simplex", &["drop all->all finalize"], "withhold 0,1"),
        ("banyan", &["partition 0,1|2,3"], "silent 0,1"),
        ("simplex", &["crash 1", "isolate 2"], "double-vote 3"),
        ("icc", &["delay all 5s"], "loss all 0.01%"),
        ("banyan", &["crash 1,2,3"], "withhold 0"),
    ];
    for (protocol, faults, harmless) in cases {
        let yaml = format!("replicas: 4\nprotocol: {protocol}");
        let cause = |faults: &[&str]| match Cause::of(&simulate(&yaml, faults, 2.0)) {
            Cause::OnMessages { faults, .. } => format!("{faults:?}"),
            Cause::Divided { .. } => "divided".to_owned(),
            other => format!("{other:?}"),
        };
        assert_eq!(cause(&[faults, &[harmless]].concat()), cause(faults), "{harmless}");
    }
}
