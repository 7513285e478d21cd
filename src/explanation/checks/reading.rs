//! Tells the rounds of one recording, and hands each account to the checker.

use std::collections::BTreeSet;

use super::checker::Checker;
use super::findings::Findings;
use super::raw::Raw;
use super::schedule::{Dice, events_of};
use crate::consensus::{Round, Time};
use crate::crypto::ReplicaId;
use crate::explanation::round::RoundsRead;
use crate::explanation::{Explanation, Question, explain, recorded_rounds};
use crate::facts::round::{Outcome, RoundFacts, Step, steps};
use crate::facts::vote::Fate;
use crate::observe::Observed;
use crate::recording::Recording;
use crate::sentences::explain_round;

/// A recording, read once for all its rounds.
pub struct Reading {
    pub at_end: Observed,
    pub read: RoundsRead,
}

impl Reading {
    pub fn of(recording: &Recording) -> Self {
        let at_end = recording.observe().unwrap();
        let read = RoundsRead::of(recording, &recorded_rounds(&at_end), Time::MAX).unwrap();
        Self { at_end, read }
    }

    pub fn tell(&self, round: Round, viewer: Option<ReplicaId>) -> Option<Explanation> {
        self.read.tell(&self.at_end, round, viewer)
    }

    pub fn steps(&self, facts: &RoundFacts) -> Vec<Step> {
        steps(&self.read.journal, self.read.journal.page(facts.round).unwrap(), facts)
    }
}

/// The claims of `account` and of its `steps` that do not hold.
pub fn broken_claims(
    raw: &Raw<'_>,
    account: &Explanation,
    steps: &[Step],
) -> BTreeSet<&'static str> {
    let report = account.of_round.as_ref().unwrap();
    let checker = Checker::new(raw, &report.facts);
    checker.facts();
    checker.steps(steps);
    checker.json(&account.json());
    checker.summary(&account.summary, report.trips);
    account.steps.iter().for_each(|step| checker.words(&step.text));
    checker.into_broken()
}

fn count(findings: &mut Findings, account: &Explanation) {
    let facts = &account.of_round.as_ref().unwrap().facts;
    let json = account.json();
    findings.add("accounts");
    let outcome = if matches!(facts.outcome, Outcome::Passed { .. }) {
        "passed"
    } else {
        json["outcome"].as_str().unwrap()
    };
    findings.add(format!("outcome {outcome}"));
    for (vote, absent) in json["missing"].as_array().unwrap().iter().zip(&facts.missing) {
        findings.add(format!("why {}", vote["why"].as_str().unwrap()));
        if let Fate::NotCast(abstention) = absent.fate {
            findings.add_variant("abstention", &abstention);
        }
    }
    let counts = facts.block.iter().flat_map(|block| &block.counts).chain(&facts.shortfall);
    counts.flat_map(|count| &count.absent).for_each(|it| findings.add_variant("fate", &it.fate));
    facts.lapse.iter().for_each(|lapse| findings.add_variant("lapse", lapse));
    if facts.outcome.finalization().is_some() && json["trips"].is_null() {
        findings.add("finalized without trips");
    }
    if !facts.missing.is_empty() && facts.causes.is_empty() {
        findings.add("missing without causes");
    }
}

/// Checks up to `most` rounds of `recording` from every side, and the dashboard at a few moments.
pub fn check_recording(
    findings: &mut Findings,
    name: &str,
    recording: &Recording,
    most: usize,
    dice: &mut Dice,
) {
    let events = events_of(recording);
    let raw = Raw::new(recording.run(), &events);
    let reading = Reading::of(recording);
    if reading.at_end.safety().fork.is_some() {
        findings.add("forks");
    }
    // The faults strike in the first rounds, and the last are open.
    let mut rounds: Vec<_> = recorded_rounds(&reading.at_end).collect();
    while rounds.len() > most {
        let first = if rounds.len() > 3 * most { 2 * most } else { 0 };
        rounds.remove(dice.within(first as u64..rounds.len() as u64) as usize);
    }
    for &round in &rounds {
        for viewer in raw.replicas().iter() {
            let Some(account) = reading.tell(round, Some(viewer)) else { continue };
            let facts = &account.of_round.as_ref().unwrap().facts;
            count(findings, &account);
            let rounds_later =
                facts.outcome.time().and_then(|at| Some(raw.beginning(round + 65)? < at));
            if rounds_later == Some(true) {
                findings.add("settled over 64 rounds later");
            }
            let json = account.json();
            let example = || {
                format!(
                    "{name}\nround {round} {} {} {}\n{}",
                    json["trips"],
                    json["missing"],
                    json["causes"],
                    account.text(400)
                )
            };
            findings.note(broken_claims(&raw, &account, &reading.steps(facts)), example);
            if std::env::var_os("BANYAN_SHOW").is_some() {
                println!("SHOW {}\n", example());
            }
        }
    }
    if !rounds.is_empty() {
        let round = dice.pick(&rounds);
        let viewer = reading.tell(round, None).and_then(|it| Some(it.of_round?.facts.viewer));
        let [whole, single] = [
            reading.tell(round, viewer),
            explain(recording, Question { round: Some(round), replica: viewer }).ok(),
        ]
        .map(|account| account.map(|it| Explanation { fork: None, ..it }.json().to_string()));
        let single =
            single.map(|it| it.split(" The chain forks in round ").next().unwrap().to_owned());
        let is_same = whole
            .as_ref()
            .zip(single.as_ref())
            .map_or(whole == single, |(whole, single)| whole.starts_with(single));
        findings.note((!is_same).then_some("a round is the same when read alone"), || {
            format!("{name}\n{whole:?}\n{single:?}")
        });
    }
    check_dashboard(findings, name, &raw, dice);
}

/// Checks the dashboard's sentence at some moments, against the events so far.
fn check_dashboard(findings: &mut Findings, name: &str, whole: &Raw<'_>, dice: &mut Dice) {
    let Raw { run, events, .. } = *whole;
    let mut ends = [0; 3].map(|_| {
        let at = events[dice.within(0..events.len() as u64) as usize].at;
        events.partition_point(|event| event.at <= at)
    });
    ends.sort();
    let mut observed = Observed::with_journal(run.clone());
    let mut played = 0;
    for end in ends {
        events[played..end].iter().for_each(|event| observed.apply(event));
        played = end;
        let raw = Raw::new(run, &events[..end]);
        for viewer in raw.replicas().iter() {
            let round = observed.tree(viewer).round.saturating_sub(dice.pick(&[0, 0, 1, 2, 4]));
            let Some(page) = observed.journal().page(round) else { continue };
            let text = explain_round(&observed, viewer, round);
            let facts = RoundFacts::of(observed.journal(), page, viewer);
            let checker = Checker::new(&raw, &facts);
            checker.facts();
            checker.summary(&text, facts.trips(observed.journal()));
            findings.add("dashboard sentences");
            let example = || {
                format!(
                    "{name}\nround {round} on the dashboard of r{viewer} at {:?}: {text}",
                    raw.end()
                )
            };
            findings.note(checker.into_broken(), example);
            if std::env::var_os("BANYAN_SHOW").is_some() {
                println!("SHOW {}\n", example());
            }
        }
    }
}
