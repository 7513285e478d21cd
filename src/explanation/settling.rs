//! Plays a recording, and stops at each round once enough has happened to draw it.

use std::ops::{ControlFlow, RangeInclusive};

use super::account::Explanation;
use super::round::{RoundsRead, rounds_that_fit, tell_so_far};
use crate::consensus::{Round, Time};
use crate::crypto::ReplicaId;
use crate::facts::round::best_viewer;
use crate::observe::Observed;
use crate::recording::{Player, Recording, RecordingError};
use crate::sentences;

/// A round that its viewer has settled is drawn once this many more have begun, so that its late
/// votes are in.
const ROUNDS_TO_SETTLE: Round = 2;
/// A round that stays open is drawn once this many more have begun, before the trees drop it.
const MOST_ROUNDS_AWAITED: Round = 40;
/// No more rounds than this are read at once, so that all their blocks keep their letters.
const MOST_ROUNDS_IN_A_BATCH: Round = 1500;

/// Which rounds are to be told, and how.
#[derive(Clone)]
pub struct RoundsToTell {
    pub rounds: RangeInclusive<Round>,
    /// The replica from whose side they are told. Without one, each round has its own.
    pub viewer: Option<ReplicaId>,
    /// No event after this time is looked at.
    pub until: Time,
}

/// A round's account, with a state from which the round can be drawn.
pub struct SettledRound<'a> {
    pub observed: &'a Observed,
    pub round: Round,
    /// The replica from whose side it is told.
    pub viewer: ReplicaId,
    pub explanation: Explanation,
}

impl<'a> SettledRound<'a> {
    /// The round as far as it has come in `observed`.
    pub fn so_far(observed: &'a Observed, round: Round, viewer: ReplicaId) -> Self {
        let explanation = tell_so_far(observed, round, viewer).unwrap_or_else(|| {
            Explanation::new(sentences::explain_round(observed, viewer, round), round, Vec::new())
        });
        Self { observed, round, viewer, explanation }
    }

    /// Whether the viewer settles the round only after the state that it is drawn from.
    pub fn is_settled_later(&self) -> bool {
        let report = self.explanation.of_round.as_ref();
        report.and_then(|it| it.facts.outcome.time()).is_some_and(|at| at > self.observed.now())
    }

    /// The round in which the chain forks, if that is this round or an earlier one.
    pub fn fork_so_far(&self) -> Option<Round> {
        let fork = self.observed.safety().fork.as_ref()?;
        Some(fork.round()).filter(|&forked| forked <= self.round)
    }
}

/// The rounds that begin in a recording, given the state at its end.
pub fn recorded_rounds(at_end: &Observed) -> RangeInclusive<Round> {
    let first = at_end.model().begins_after().map_or(1, |before| before.saturating_add(1));
    first..=at_end.highest_round()
}

/// Calls `visit` with each round in order, soon after it was settled, until that breaks off.
pub fn for_each_round(
    recording: &Recording,
    RoundsToTell { rounds, viewer, until }: RoundsToTell,
    mut visit: impl FnMut(SettledRound<'_>) -> ControlFlow<()>,
) -> Result<(), RecordingError> {
    let mut player = Player::new(recording.clone())?;
    let batch_len = rounds_that_fit(recording).min(MOST_ROUNDS_IN_A_BATCH);
    for first in rounds.clone().step_by(batch_len as usize) {
        let batch = first..=first.saturating_add(batch_len - 1).min(*rounds.end());
        let read = RoundsRead::of(recording, &batch, until)?;
        let mut is_empty = true;
        for round in batch {
            let Some(page) = read.journal.page(round) else { continue };
            is_empty = false;
            let viewer = viewer.unwrap_or_else(|| best_viewer(&read.journal, page));
            // No round is drawn from an earlier state than the one before it, since playing a
            // recording backwards is slow.
            let time = time_to_draw(&read, round, viewer).min(until).max(player.position());
            player.seek(time)?;
            let observed = player.observed();
            let Some(explanation) = read.tell(observed, round, Some(viewer)) else { continue };
            if visit(SettledRound { observed, round, viewer, explanation }).is_break() {
                return Ok(());
            }
        }
        // Only a damaged recording names rounds that are far beyond its events.
        if is_empty {
            break;
        }
    }
    Ok(())
}

/// When enough has happened since `round` to draw it from the side of `viewer`.
fn time_to_draw(read: &RoundsRead, round: Round, viewer: ReplicaId) -> Time {
    let beginning_after = |rounds: Round| {
        let later = round.saturating_add(rounds)..=round.saturating_add(read.rounds_after);
        let first = later.filter_map(|later| read.journal.page(later)?.beginning()).next();
        first.map_or(Time::MAX, |(moment, _)| moment.at)
    };
    let decision = read.journal.page(round).and_then(|page| page.decision(viewer));
    let settled_at = decision.map_or(Time::MAX, |entry| entry.moment.at);
    let latest = beginning_after(MOST_ROUNDS_AWAITED.min(read.rounds_after));
    settled_at.max(beginning_after(ROUNDS_TO_SETTLE + 1)).min(latest)
}
