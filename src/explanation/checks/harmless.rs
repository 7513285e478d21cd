//! The second check: a fault that changes nothing about a round is never named in its account.
//!
//! The simulator repeats a run, so each is played with and without one more fault. A round is
//! unchanged at a viewer if it was settled before the fault struck, or if the fault changes no
//! event at all. Under a slight delay or loss it is enough that it has the same outcome and trips.

use serde_json::Value;

use super::findings::Findings;
use super::reading::Reading;
use super::schedule::{Dice, Schedule, events_of, seeds};
use crate::consensus::Time;
use crate::event::{Event, What};
use crate::explanation::{Explanation, recorded_rounds};
use crate::fault::Action;

/// A fault that is likely to change nothing, or nothing before it strikes.
fn draw_harmless(schedule: &Schedule, events: &[Event], dice: &mut Dice) -> String {
    let who = dice.within(0..schedule.n);
    let links = dice.pick(&[who.to_string(), schedule.links(&mut Dice::new(who))]);
    let moment = schedule.moment(dice);
    let in_force = events.iter().filter_map(|event| match &event.what {
        What::Fault(action)
            if !action.is_remedy() && !matches!(action, Action::Amnesia(_) | Action::ByHand(_)) =>
        {
            Some(format!(
                "at {}us {}",
                event.at.as_micros() + 1000,
                action.named(schedule.n as usize)
            ))
        }
        _ => None,
    });
    let repeats: Vec<_> = in_force.collect();
    match dice.within(0..9) {
        0 => format!("delay {links} 1us"),
        1 => format!("delay {links} 1ms"),
        2 => format!("drop {links} in round 100000"),
        3 => format!("drop {who}->all {}", dice.pick(&["share", "fast", "finalize", "sync"])),
        4 => format!("loss {links} 0.0001%"),
        5 => format!(
            "at {moment}ms {} {who} for {}ms",
            dice.pick(&["silent", "withhold"]),
            schedule.link * 3
        ),
        6 | 7 if !repeats.is_empty() => dice.pick(&repeats),
        _ => {
            format!("at {moment}ms {} {who}", dice.pick(&["crash", "isolate", "freeze", "restart"]))
        }
    }
}

fn is_fault(event: &&Event) -> bool {
    matches!(event.what, What::Fault(_))
}

/// How a round ended, and after how many trips.
fn course(account: &Explanation) -> [Value; 2] {
    let json = account.json();
    ["outcome", "trips"].map(|key| json[key].clone())
}

#[test]
fn a_harmless_fault_is_never_named() {
    let mut findings = Findings::default();
    for seed in seeds(11, 350) {
        let schedule = Schedule::draw(seed);
        let recording = schedule.record();
        let events = events_of(&recording);
        let plain = Reading::of(&recording);
        let dice = &mut Dice::new(seed);
        for _ in 0..2 {
            let mut longer = schedule.clone();
            longer.faults.push(draw_harmless(&schedule, &events, dice));
            compare(&mut findings, (&events, &plain), &longer);
        }
    }
    findings.conclude();
    assert!(findings.sum("unchanged") > 1000 && findings.sum("unchanged with causes") > 100);
}

/// Compares the accounts of a `plain` run with those of the same run under a `longer` schedule.
fn compare(findings: &mut Findings, (events, plain): (&[Event], &Reading), longer: &Schedule) {
    let recording = longer.record();
    let new_events = events_of(&recording);
    let with_fault = Reading::of(&recording);
    let Some(added) = new_events.iter().filter(is_fault).find(|event| !events.contains(event))
    else {
        return;
    };
    let What::Fault(action) = &added.what else { return };
    // Until this time the replicas do and send exactly the same in both runs.
    let [old, new] =
        [events, &new_events].map(|events| events.iter().filter(|event| !is_fault(event)));
    let parting = old
        .zip(new)
        .find(|(old, new)| old != new)
        .map_or(Time::MAX, |(old, new)| old.at.min(new.at));
    // Any other fault is harmless only for as long as it has changed no event.
    let is_slight = matches!(action, Action::Delay(_, delay) if delay.as_millis() <= 1)
        || matches!(action, Action::Loss(_, 1));

    for round in recorded_rounds(&plain.at_end).take(20) {
        for viewer in plain.at_end.params().replicas().iter() {
            let accounts = [plain, &with_fault].map(|reading| reading.tell(round, Some(viewer)));
            let [Some(before), Some(after)] = accounts else { continue };
            let facts = &after.of_round.as_ref().unwrap().facts;
            let is_untouched = parting == Time::MAX
                || facts.outcome.time().is_some_and(|at| at < parting.min(added.at));
            if !(is_untouched || (is_slight && course(&before) == course(&after))) {
                continue;
            }
            findings.add(if facts.causes.is_empty() {
                "unchanged"
            } else {
                "unchanged with causes"
            });
            let quote = format!("`{}`", action.named(longer.n as usize));
            let is_cause = facts.causes.iter().any(|it| (it.at, &it.action) == (added.at, action));
            let is_repeat = events.iter().any(|event| event.what == added.what);
            let is_quoted = !is_repeat && after.text(10_000).contains(&quote);
            let example = || {
                format!(
                    "{longer}\nround {round}\n{}\nand without the last fault\n{}",
                    after.text(400),
                    before.text(400)
                )
            };
            findings
                .note((is_cause || is_quoted).then_some("a harmless fault is not named"), example);
            let has_other_causes =
                parting == Time::MAX && before.json()["causes"] != after.json()["causes"];
            findings
                .note(has_other_causes.then_some("the same events have the same causes"), example);
        }
    }
}
