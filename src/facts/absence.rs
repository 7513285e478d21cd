//! What is known of why a replica lacks a block or a vote, for the short labels beside the gap.
//!
//! It goes by what became of the messages. A fault that a replica merely has is no reason.

use crate::consensus::{BlockId, MessageKind, Round, VoteKind};
use crate::crypto::ReplicaId;
use crate::fault::Behaviour;
use crate::observe::Observed;
use crate::observe::model::flights::{Flight, FlightStatus};
use crate::observe::model::trouble::Trouble;

/// Why a replica lacks a block or a vote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    InFlight,
    HeldBack,
    Dropped,
    Lost,
    /// It had it, and has restarted since.
    Forgotten,
    /// This trouble kept this replica from sending or receiving.
    Of(ReplicaId, Trouble),
}

/// The troubles with which a replica neither sends nor receives.
const STOPPING: [Trouble; 3] = [Trouble::Crashed, Trouble::Frozen, Trouble::Isolated];

/// The trouble with which `replica` may have kept its messages of `round` to itself.
pub fn silencing_trouble(observed: &Observed, round: Round, replica: ReplicaId) -> Option<Trouble> {
    observed.model().troubles_in(round, replica).find(|trouble| {
        matches!(trouble, Trouble::Behaving(Behaviour::Silent | Behaviour::Withhold))
            || STOPPING.contains(trouble)
    })
}

/// Why `replica` has got no block that `proposer` signed in `round`, if that is known.
pub fn of_block(
    observed: &Observed,
    round: Round,
    proposer: ReplicaId,
    replica: ReplicaId,
) -> Option<Absence> {
    let messages = observed.model().flights().of_rounds(round..=round);
    if messages.clone().next().is_none() {
        // The events have no messages of this round, or those are no longer kept.
        let trouble = stopped_in(observed, round, replica)?;
        return Some(Absence::Of(replica, trouble));
    }
    let is_wanted = |flight: &Flight| {
        matches!(flight.kind(), MessageKind::Block | MessageKind::Relay)
            && flight.block.is_some_and(|block| {
                observed.proposer(round, block.rank).is_none_or(|signer| signer == proposer)
            })
    };
    let copies = messages.filter_map(|message| message.flight_to(replica));
    of_copies(observed, round, copies.filter(is_wanted))
}

/// Why `viewer` does not hold a vote that `voter` has cast, if that is known.
pub fn of_vote(
    observed: &Observed,
    (kind, block): (VoteKind, BlockId),
    voter: ReplicaId,
    viewer: ReplicaId,
) -> Option<Absence> {
    let here = observed.tree(viewer).block(block);
    if here.is_some_and(|here| here.ever_counted(kind).contains(voter)) {
        return Some(Absence::Forgotten);
    }
    let flights = observed.model().flights();
    let between = |kind| flights.between(voter, viewer, kind, block);
    let is_in_block = observed.tables().leaders_vote == Some(kind)
        && observed.proposer(block.round, 0) == Some(voter);
    let in_block = between(MessageKind::Block).filter(|_| is_in_block && block.rank == 0);
    let mut copies = between(kind.into()).chain(in_block).peekable();
    if copies.peek().is_some() {
        return of_copies(observed, block.round, copies);
    }
    let trouble = silencing_trouble(observed, block.round, voter)?;
    matches!(trouble, Trouble::Behaving(_)).then_some(Absence::Of(voter, trouble))
}

/// The trouble that stopped `replica` while `round` was open, if it did not get through that round.
pub fn stopped_in(observed: &Observed, round: Round, replica: ReplicaId) -> Option<Trouble> {
    let view = observed.tree(replica).rounds.get(&round);
    let has_left = view.is_some_and(|view| view.entered_at.is_some() && view.left_on.is_some());
    let mut troubles = observed.model().troubles_in(round, replica);
    troubles.find(|trouble| !has_left && STOPPING.contains(trouble))
}

/// What became of the `copies` of one message for one receiver. One that is still coming says more
/// than one that never will, and one that has arrived explains nothing.
fn of_copies(
    observed: &Observed,
    round: Round,
    copies: impl Iterator<Item = Flight>,
) -> Option<Absence> {
    let model = observed.model();
    let had = |replica, trouble| {
        let has_had_it = model.troubles_in(round, replica).any(|known| known == trouble);
        has_had_it.then_some(Absence::Of(replica, trouble))
    };
    let of_copy = |copy: Flight| match copy.status {
        FlightStatus::Arrives(at) if at > observed.now() => (1, Some(Absence::InFlight)),
        FlightStatus::Arrives(_) | FlightStatus::Unknown => {
            let is_frozen = model.conditions().frozen.contains(copy.to());
            (0, is_frozen.then_some(Absence::Of(copy.to(), Trouble::Frozen)))
        }
        FlightStatus::Held(_) => (2, Some(Absence::HeldBack)),
        FlightStatus::Dropped(_) => (3, Some(Absence::Dropped)),
        FlightStatus::Lost => {
            let trouble = had(copy.to(), Trouble::Crashed)
                .or_else(|| had(copy.to(), Trouble::Isolated))
                .or_else(|| had(copy.from(), Trouble::Isolated));
            (3, trouble.or(Some(Absence::Lost)))
        }
    };
    copies.map(of_copy).min_by_key(|(order, _)| *order)?.1
}
