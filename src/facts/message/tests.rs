//! The facts about messages, held against the raw events of seeded runs of every protocol.

use std::collections::BTreeMap;
use std::time::Duration;

use super::*;
use crate::consensus::{BlockId, Protocol, Report, Time};
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::observe::model::flights::{Broadcast, Flight};
use crate::sentences;
use crate::testkit::{cluster, few_or_all, shipped_protocols};

/// Schedules in which each message is taken in as it arrives.
const SCHEDULES: [&[&str]; 5] = [
    &["at 130ms crash 4 for 150ms", "equivocate 1"],
    &["drop all->3 fast,notarize,finalize", "at 250ms restart 3"],
    &["drop 1,2->4 block", "crash 5"],
    &["at 90ms restart all", "loss 0 30%"],
    &["delay all->2 70ms block", "at 300ms restart 2"],
];

fn run(protocol: Protocol, faults: &[&str], seed: usize) -> (Observed, Vec<Event>) {
    let dissemination = if seed % 2 == 1 { "coded\npayload: 100B" } else { "direct" };
    let yaml = format!(
        "replicas: 6\ndelta: 50ms\nnetwork: {{delay: 20ms, jitter: {}ms}}\nprotocol: {}\n\
         dissemination: {dissemination}",
        3 + seed % 11,
        protocol.word()
    );
    let mut cluster = cluster(&yaml, faults);
    let mut observed = Observed::with_journal(cluster.run().clone());
    let mut events = Vec::new();
    let until = Duration::from_millis(450);
    while cluster.now() < until {
        events.extend(cluster.advance(until));
    }
    events.iter().for_each(|event| observed.apply(event));
    (observed, events)
}

/// Checks the effect of a `flight` that arrived `at` some time, given its receiver's `reports`.
fn check(flight: &Flight, at: Time, effect: &Effect, reports: &[(Time, &Report)]) -> bool {
    let (from, Some(about)) = (flight.from(), flight.block) else { return true };
    let until_then = &reports[..reports.partition_point(|(time, _)| *time <= at)];
    let start = until_then.iter().rposition(|(_, it)| matches!(it, Report::Started { .. }));
    let remembered = &until_then[start.unwrap_or(0)..];
    let has = |is_wanted: &dyn Fn(&Report) -> bool| remembered.iter().any(|(_, it)| is_wanted(it));
    let at_once = |is_wanted: &dyn Fn(&Report) -> bool| {
        remembered.iter().any(|(time, it)| *time == at && is_wanted(it))
    };
    let is_about = |block: BlockId| block == about;
    let brings = |report: &Report| {
        matches!(*report, Report::Admitted { block, from: peer, .. } | Report::PayloadReceived { block, from: peer, .. }
            if is_about(block) && peer == from)
    };
    let awaits =
        |report: &Report| matches!(*report, Report::PayloadAwaited { block } if is_about(block));
    let has_header = has(
        &|it| matches!(*it, Report::Admitted { block, .. } | Report::Proposed { block, .. } if is_about(block)),
    );
    let has_payload = has_header
        && (!has(&awaits)
            || has(&|it| match *it {
                Report::PayloadReceived { block, .. } | Report::Rebuilt { block } => {
                    is_about(block)
                }
                _ => false,
            }));
    let is_garbled = has(&|it| *it == Report::Garbled { block: about });
    let adopts = |report: &Report| matches!(report, Report::Adopted(it) if is_about(it.block) && it.from == Some(from));
    let hears = |report: &Report| {
        matches!(*report, Report::Heard { block, kind, voters, .. }
            if is_about(block) && flight.kind().vote() == Some(kind) && voters.contains(from))
    };
    match *effect {
        Effect::Outdated { was_finalized } => until_then.iter().any(|(_, report)| match **report {
            Report::Finalized { block, .. } if was_finalized => is_about(block),
            Report::Finalized { block, .. } => block.round >= about.round,
            _ => false,
        }),
        Effect::BroughtBlock { vote, .. } => {
            let is_cast = |kind| {
                reports
                    .iter()
                    .any(|(time, it)| *time >= at && **it == Report::Voted { block: about, kind })
            };
            at_once(&brings) && has_payload && vote.is_none_or(is_cast)
        }
        Effect::BroughtHeader => at_once(&brings) && at_once(&awaits),
        Effect::BroughtFragment { held, needed, holding, is_spare } => {
            let is_fragment = |it: &Report| matches!(*it, Report::FragmentReceived { block, .. } if is_about(block));
            let is_this = |it: &Report| matches!(*it, Report::FragmentReceived { from: peer, .. } if peer == from);
            let fragments = remembered.iter().filter(|(_, it)| is_fragment(it));
            let is_judged = matches!(holding, Holding::Whole | Holding::Garbled);
            at_once(&|it| is_fragment(it) && is_this(it))
                && fragments.take_while(|(_, it)| !is_this(it)).count() + 1 == held
                && (is_spare || is_judged == (held == needed))
                && (holding != Holding::Whole || has_payload)
                && (holding != Holding::Garbled || is_garbled)
        }
        Effect::SpareBlock(Holding::Garbled) => is_garbled,
        Effect::SpareBlock(Holding::Whole) => has_payload,
        Effect::SpareBlock(Holding::Header) => has_header && !has_payload,
        Effect::SpareBlock(Holding::Nothing) => !has_header,
        Effect::Finalized { round, has_delivered, .. } => {
            let delivers = |it: &Report| matches!(*it, Report::Finalized { block, .. } if block.round == round);
            at_once(&adopts) && (!has_delivered || at_once(&delivers))
        }
        Effect::Certified { entered, .. } => {
            at_once(&adopts)
                && (entered.is_none() || at_once(&|it| *it == Report::Entered { parent: about }))
        }
        Effect::SpareCertificate { .. } => !at_once(&adopts),
        Effect::Vote(Vote::Repeat) => has(&hears),
        Effect::Vote(Vote::NotCounted) => !has(&hears),
        Effect::Vote(Vote::Counted(_)) => reports.iter().any(|(time, it)| *time >= at && hears(it)),
        Effect::Sync => true,
        _ => false,
    }
}

#[test]
fn what_a_message_is_said_to_have_done_is_in_the_events() {
    let mut sorts = BTreeMap::<_, usize>::new();
    for (turn, protocol) in shipped_protocols().enumerate() {
        for seed in 0..few_or_all(2, 60) {
            let faults = SCHEDULES[(2 * turn + seed) % SCHEDULES.len()];
            let (observed, events) = run(protocol, faults, seed);
            let mut reports = vec![Vec::new(); 6];
            for event in &events {
                if let What::Report(replica, report) = &event.what {
                    reports[usize::from(*replica)].push((event.at, report));
                }
            }
            for flight in observed.model().flights().of_rounds(..).flat_map(Broadcast::flights) {
                let words = sentences::explain_flight(&observed, &flight);
                let names_a_path = words.contains(" fast") || words.contains(" slow");
                assert!(observed.tables().has_two_paths() || !names_a_path, "{words}");
                let Some(at) = flight.status.arrival().filter(|&at| at < observed.now()) else {
                    continue;
                };
                let effect = Effect::of(&observed, &flight);
                let reports = &reports[usize::from(flight.to())];
                // Where votes carry fragments, a certificate acts only once its block is there.
                let may_wait = observed.tables().fragments.travel_in_votes
                    && matches!(effect, Effect::Finalized { .. } | Effect::Certified { .. });
                let adopted = reports.iter().find(|(time, report)| {
                    let Report::Adopted(it) = report else { return false };
                    *time >= at && Some(it.block) == flight.block && it.from == Some(flight.from())
                });
                let at = adopted.filter(|_| may_wait).map_or(at, |(time, _)| *time);
                let is_true = check(&flight, at, &effect, reports);
                assert!(is_true, "{protocol} {faults:?} {seed}, at {at:?}: {words}");
                let name = format!("{effect:?}");
                *sorts.entry(name.split([' ', '(']).next().unwrap().to_owned()).or_default() += 1;
            }
        }
    }
    for sort in [
        "BroughtBlock",
        "BroughtHeader",
        "BroughtFragment",
        "SpareBlock",
        "Finalized",
        "Certified",
        "Vote",
    ] {
        assert!(sorts.contains_key(sort), "{sorts:?}");
    }
}

#[test]
fn the_messages_that_led_to_a_finalization_arrived_before_it() {
    for (turn, protocol) in shipped_protocols().enumerate() {
        for seed in 0..few_or_all(2, 30) {
            let faults = SCHEDULES[(turn + seed) % SCHEDULES.len()];
            let (observed, events) = run(protocol, faults, seed);
            for event in &events {
                let What::Report(replica, Report::Finalized { block, path, .. }) = event.what
                else {
                    continue;
                };
                let words = sentences::explain_finalization(&observed, replica, block.round);
                let story = format!("{protocol} {faults:?} {seed}: {words}");
                let lead_up = LeadUp::of(&observed, replica, block.round).expect(&story);
                assert_eq!((lead_up.block, lead_up.path), (block, path), "{story}");
                for &id in lead_up.messages.keys() {
                    let arrival = observed.model().flights().find(id).unwrap().status.arrival();
                    assert!(arrival.is_some_and(|at| at <= event.at), "{story}");
                }
                let names_a_path = words.contains(" fast") || words.contains(" slow");
                assert!(observed.tables().has_two_paths() || !names_a_path, "{story}");
            }
        }
    }
}
