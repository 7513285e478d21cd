//! The short reasons that stand beside a gap or a lane: why a replica lacks a block or a vote, and
//! what a fault has made of a replica in one round.
//!
//! Each is a coarser form of a [`Fate`], a [`Passage`] or a [`Lapse`]. A fault that a replica
//! merely has is no reason, and a round that the journal lacks has none.

use super::abstention::withholding;
use super::casting;
use super::lapse::{Lapse, lapse};
use super::passage::Passage;
use super::vote::{Abstention, Ballot, Fate};
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{BlockId, MessageKind, Round, Time};
use crate::crypto::ReplicaId;
use crate::fault::{Action, Behaviour, Setting, State};
use crate::observe::Observed;
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::Page;
use crate::observe::model::flights::FlightStatus;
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

fn stopped(state: State) -> Trouble {
    if state == State::Frozen { Trouble::Frozen } else { Trouble::Crashed }
}

/// The reason for a message from `from` to `to` that never arrived because of `dropper`.
fn of_loss((from, to): (ReplicaId, ReplicaId), dropper: Option<&Strike>) -> Absence {
    match dropper.map(|strike| &strike.action) {
        Some(Action::OnMessages(_) | Action::ByHand(_)) => Absence::Dropped,
        Some(Action::Crash(who)) if who.contains(to) => Absence::Of(to, Trouble::Crashed),
        Some(Action::Isolate(who)) if who.contains(to) => Absence::Of(to, Trouble::Isolated),
        Some(Action::Isolate(who)) if who.contains(from) => Absence::Of(from, Trouble::Isolated),
        _ => Absence::Lost,
    }
}

/// The reason that one copy gives, with its rank. One that is still coming says more than one that
/// never will, and one that has arrived explains nothing unless its receiver is frozen.
fn of_copy(observed: &Observed, copy: &Passage<'_>) -> (u8, Option<Absence>) {
    match copy.status {
        FlightStatus::Arrives(at) if at > observed.now() => (1, Some(Absence::InFlight)),
        FlightStatus::Arrives(_) | FlightStatus::Unknown => {
            let arrival = copy.status.arrival().unwrap_or(copy.sent);
            let freeze = observed.journal().faults().at(&Setting::Frozen(copy.to), observed.now());
            let is_unread = freeze.is_some_and(|freeze| freeze.at <= arrival);
            (0, is_unread.then_some(Absence::Of(copy.to, Trouble::Frozen)))
        }
        FlightStatus::Held(_) => (2, Some(Absence::HeldBack)),
        FlightStatus::Dropped(_) | FlightStatus::Lost => {
            (3, Some(of_loss((copy.sending.from, copy.to), copy.dropper())))
        }
    }
}

/// Why `replica` has no block that `proposer` signed in `round`, if that is known.
pub fn of_block(
    observed: &Observed,
    round: Round,
    proposer: ReplicaId,
    replica: ReplicaId,
) -> Option<Absence> {
    let journal = observed.journal();
    let page = journal.page(round)?;
    if !journal.has_messages() {
        return stopped_in(observed, round, replica).map(|it| Absence::Of(replica, it));
    }
    let senders =
        std::iter::once(proposer).chain(journal.params().replicas().without(proposer).iter());
    let messages = senders.flat_map(|sender| page.messages(sender)).filter(|sent| {
        let envelope = sent.sending.envelope;
        (matches!(envelope.kind, MessageKind::Block | MessageKind::Relay)
            || envelope.has_fragment())
            && envelope
                .block()
                .and_then(|it| page.origin(it))
                .is_some_and(|it| it.proposer == proposer)
    });
    let copies = messages.filter_map(|sent| Passage::of(journal, sent, replica));
    copies.map(|copy| of_copy(observed, &copy)).min_by_key(|(rank, _)| *rank)?.1
}

/// Why `viewer` lacks the vote of `voter` for `block` that counts towards `row`, if it does and a
/// message or a fault is the reason.
pub fn of_vote(
    observed: &Observed,
    (row, block): (&CertificateRow, BlockId),
    voter: ReplicaId,
    viewer: ReplicaId,
) -> Option<Absence> {
    let journal = observed.journal();
    let page = journal.page(block.round)?;
    match (Ballot { journal, page, counter: viewer, deadline: None }).fate(voter, row, block) {
        Fate::Forgotten => Some(Absence::Forgotten),
        Fate::Dropped(dropper) => Some(of_loss((voter, viewer), dropper.as_ref())),
        Fate::InFlight | Fate::NotTakenIn => {
            let (kind, _) = casting::cast(journal, page, voter, row, block)?;
            of_copy(
                observed,
                &casting::passage_of_vote(journal, page, (voter, viewer), kind, block)?,
            )
            .1
        }
        Fate::NotCast(Abstention::Stopped(state)) => Some(Absence::Of(voter, stopped(state))),
        Fate::NotCast(Abstention::Withholding) => {
            Some(Absence::Of(voter, Trouble::Behaving(Behaviour::Withhold)))
        }
        _ => None,
    }
}

/// The trouble that kept `replica` out of `round`, if it did not get through that round with the
/// others.
pub fn stopped_in(observed: &Observed, round: Round, replica: ReplicaId) -> Option<Trouble> {
    let journal = observed.journal();
    let page = journal.page(round)?;
    let settings = [
        (Setting::Crashed(replica), Trouble::Crashed),
        (Setting::Frozen(replica), Trouble::Frozen),
        (Setting::Isolated(replica), Trouble::Isolated),
    ];
    // Most replicas have never had such a fault, and the rest takes a look at every replica.
    if settings.iter().all(|(setting, _)| journal.faults().spans(setting).is_empty()) {
        return None;
    }
    let began = page.beginning()?.0.at;
    let ended = journal.params().replicas().iter().filter_map(|id| page.left_at(id)).min();
    let until = match (ended, page.entered_at(replica)) {
        (Some(ended), Some(_)) => ended.saturating_add(observed.model().delta()),
        _ => ended.unwrap_or(Time::MAX),
    };
    if page.entered_at(replica).and(page.left_at(replica)).is_some_and(|left| left <= until) {
        return None;
    }
    let held = |setting| journal.faults().during(setting, began..=until).is_some();
    settings.iter().find(|(setting, _)| held(setting)).map(|(_, trouble)| *trouble)
}

/// Whether somebody else signs with the key of `replica` in `round`, and who.
pub fn in_other_hands(observed: &Observed, round: Round, replica: ReplicaId) -> Option<Trouble> {
    if observed.model().compromised().contains(replica) {
        return Some(Trouble::Compromised);
    }
    let mut messages = observed.journal().page(round)?.messages(replica).iter();
    messages.any(|sent| sent.sending.is_from_twin).then_some(Trouble::Twinned)
}

/// The trouble of `replica` that has shown in what it did or left undone in `round`, if one has.
pub fn conduct(observed: &Observed, round: Round, replica: ReplicaId) -> Option<Trouble> {
    let journal = observed.journal();
    let as_leader = || {
        let page = journal.page(round).filter(|page| page.blocks_of_rank(0).next().is_none())?;
        let leads = journal.leader(page) == Some(replica);
        let until = page.left_at(replica).unwrap_or(observed.now());
        let is_silent = leads && matches!(lapse(journal, page, replica, until), Lapse::Silent(_));
        is_silent.then_some(Trouble::Behaving(Behaviour::Silent))
    };
    stopped_in(observed, round, replica)
        .or_else(|| in_other_hands(observed, round, replica))
        .or_else(as_leader)
        .or_else(|| misconduct(journal, journal.page(round)?, replica).map(Trouble::Behaving))
}

/// The Byzantine behaviour that shows in the blocks and votes of `replica` on `page`.
fn misconduct(journal: &Journal, page: &Page, replica: ReplicaId) -> Option<Behaviour> {
    let had = |behaviour, at| journal.faults().at(&Setting::Behaviour(replica, behaviour), at);
    let mut own_blocks = page.origins.iter().filter(|origin| origin.proposer == replica);
    if own_blocks
        .nth(1)
        .is_some_and(|second| had(Behaviour::Equivocate, second.moment.at).is_some())
    {
        return Some(Behaviour::Equivocate);
    }
    let is_garbled =
        |block| journal.params().replicas().iter().any(|id| page.garbling(id, block).is_some());
    let mut own_blocks = page.origins.iter().filter(|origin| origin.proposer == replica);
    if own_blocks.any(|it| had(Behaviour::Garble, it.moment.at).is_some() && is_garbled(it.block)) {
        return Some(Behaviour::Garble);
    }
    let mut votes =
        page.messages(replica).iter().filter(|it| it.sending.envelope.kind.vote().is_some());
    let first = votes.next().map(|sent| sent.sending.envelope.block());
    let for_another = votes.find(|sent| Some(sent.sending.envelope.block()) != first);
    if for_another.is_some_and(|sent| had(Behaviour::DoubleVote, sent.moment.at).is_some()) {
        return Some(Behaviour::DoubleVote);
    }
    let row = journal.tables().certificate(Proves::FAST)?;
    let block = page.blocks_of_rank(0).next()?.block;
    withholding(journal, page, replica, row, block)?;
    casting::cast(journal, page, replica, row, block).is_none().then_some(Behaviour::Withhold)
}
