//! Plays a recording, and stops at each round once enough has happened to tell it.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, RangeInclusive};

use super::round::{Incidents, Refusal, SettledRound};
use crate::consensus::{Report, Round, Time};
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::recording::{Player, Recording, RecordingError};

/// A finalized round is told once this many more have begun, so that its late votes are in.
const ROUNDS_TO_SETTLE: Round = 2;
/// A round that stays open is told once this many more have begun, before the trees drop it.
const MOST_ROUNDS_AWAITED: Round = 40;

/// Which rounds are to be told, and how.
#[derive(Clone)]
pub struct RoundsToTell {
    pub rounds: RangeInclusive<Round>,
    /// The replica from whose side they are told. Without one, each round has its own.
    pub viewer: Option<ReplicaId>,
    /// No event after this time is looked at.
    pub until: Time,
}

/// The rounds that begin in a recording, given the state at its end.
pub fn recorded_rounds(at_end: &Observed) -> RangeInclusive<Round> {
    let first = at_end.model().begins_after().map_or(1, |before| before.saturating_add(1));
    first..=at_end.highest_round()
}

/// Calls `visit` with each round in order, soon after it was decided, until that breaks off.
pub fn for_each_round(
    recording: &Recording,
    RoundsToTell { rounds, viewer, until }: RoundsToTell,
    mut visit: impl FnMut(SettledRound<'_>) -> ControlFlow<()>,
) -> Result<(), RecordingError> {
    let mut player = Player::new(recording.clone())?;
    let before = player.time_of_round(rounds.start().saturating_sub(ROUNDS_TO_SETTLE))?;
    player.seek(before.unwrap_or_default().min(until))?;
    let mut observed = player.observed().clone();
    let mut untold = rounds;
    let mut incidents = BTreeMap::new();
    let mut is_broken_off = false;
    let mut tell = |observed: &Observed, round, incidents: Option<Incidents>| {
        visit(SettledRound::new(observed, round, viewer, incidents.unwrap_or_default()))
    };
    recording.for_each_event_since(player.position() + Time::from_micros(1), |event| {
        if event.at > until || untold.is_empty() {
            return ControlFlow::Break(());
        }
        note_incidents(&observed, event, &untold, &mut incidents);
        observed.apply(event);
        while is_settled(&observed, *untold.start(), viewer)
            && let Some(round) = untold.next()
        {
            is_broken_off = tell(&observed, round, incidents.remove(&round)).is_break();
            if is_broken_off {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    })?;
    for round in untold.take_while(|&round| !is_broken_off && round <= observed.highest_round()) {
        if tell(&observed, round, incidents.remove(&round)).is_break() {
            break;
        }
    }
    Ok(())
}

/// Files a restart or a refusal under each of the `untold` rounds that it bears on.
fn note_incidents(
    observed: &Observed,
    event: &Event,
    untold: &RangeInclusive<Round>,
    incidents: &mut BTreeMap<Round, Incidents>,
) {
    let What::Report(replica, ref report) = event.what else { return };
    if !observed.params().replicas().contains(replica) {
        return;
    }
    let own_round = observed.tree(replica).round;
    match *report {
        Report::Started { tip } if !event.at.is_zero() => {
            let open = untold
                .clone()
                .take_while(|&round| round <= own_round)
                .take(MOST_ROUNDS_AWAITED as usize);
            for round in open.filter(|&round| round > tip.round) {
                incidents.entry(round).or_default().restarts.push((event.at, replica));
            }
        }
        Report::Rejected { from, reason } if untold.contains(&own_round) => {
            let refusal = Refusal { at: event.at, by: replica, from, reason };
            incidents.entry(own_round).or_default().refusals.push(refusal);
        }
        _ => {}
    }
}

/// Whether enough has happened since `round` to tell it.
fn is_settled(observed: &Observed, round: Round, viewer: Option<ReplicaId>) -> bool {
    let rounds_since = observed.highest_round().saturating_sub(round);
    let has_finalized = |replica| observed.tree(replica).tip.round >= round;
    let is_decided = || match viewer {
        Some(viewer) => has_finalized(viewer),
        None => {
            observed.finalized_height() >= round
                && observed.model().flights().target(round).is_none_or(has_finalized)
        }
    };
    rounds_since >= MOST_ROUNDS_AWAITED || rounds_since > ROUNDS_TO_SETTLE && is_decided()
}

impl SettledRound<'_> {
    /// The round in which the chain forks, if that is this round or an earlier one.
    pub fn fork_so_far(&self) -> Option<Round> {
        let fork = self.observed.safety().fork.as_ref()?;
        Some(fork.round()).filter(|&forked| forked <= self.round)
    }
}
