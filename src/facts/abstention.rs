//! What stood in the way of a vote that a replica never cast.

use super::casting::{basis, cast, follows_notarization, ready_at};
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Adoption, BlockId, Time};
use crate::crypto::ReplicaId;
use crate::fault::{Behaviour, Setting, State};
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::{Moment, Page};

/// What was so of a replica that never cast a vote. No rule fires for that, so these are the
/// circumstances that stood in its way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abstention {
    /// There was no block to vote for.
    NoBlock,
    /// It was down or frozen when the vote was due.
    Stopped(State),
    Withholding,
    /// It had voted for this other block, which is nil for skipping the round.
    VotedFor(BlockId),
    /// It had voted to notarize the block, and for this rival too.
    AlsoVotedFor(BlockId),
    /// It had voted for this block of a later rank, or to skip the round, before it had the whole
    /// block.
    GaveUpFor(BlockId),
    /// It did not have the whole block while it was in the round. Unless it `has_left` the round,
    /// it may still get it.
    LackedBlock {
        has_left: bool,
    },
    /// It found that the block's fragments do not fit together.
    FoundGarbled,
    /// Like `LackedBlock`, for seeing the block notarized.
    LackedNotarization {
        has_left: bool,
    },
    /// It had not seen the block's parent notarized when it left the round.
    LackedParent,
    /// It had a finalization for the round no later than a notarization of the block.
    HadFinalization,
    /// It had two blocks of the proposer when it saw this one notarized, and its protocol casts no
    /// finalization vote then.
    SawTwoBlocks,
    NeverEntered,
    /// The events show nothing in its way.
    Unknown,
}

/// The fault that kept `voter` down or frozen when it should have cast its vote for `block`.
pub fn stop_before_vote<'a>(
    journal: &'a Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Option<(State, &'a Strike)> {
    let network = &journal.run().topology.network;
    let replicas = journal.params().replicas().iter();
    let began = page.origin(block).map(|it| it.moment).or(page.beginning().map(|it| it.0))?.at;
    // The vote is due when what it follows could have reached the voter over sound links.
    let (ready, first_anywhere) = if block.is_nil() {
        let skips = replicas.filter_map(|other| cast(journal, page, other, row, block));
        (None, skips.map(|(_, at)| at).min())
    } else if follows_notarization(journal, row) {
        let anywhere = replicas.filter_map(|other| page.notarized_at(other, block)).min();
        (page.notarized_at(voter, block), anywhere)
    } else {
        (ready_at(journal, page, voter, row, block), Some(began))
    };
    let furthest = network.delays.iter().map(|from| from[usize::from(voter)]).max()?;
    let due = first_anywhere.unwrap_or(began).saturating_add(furthest + network.jitter);
    if ready.is_some_and(|ready| ready <= due) {
        return None;
    }
    let faults = journal.faults();
    let crash = faults.during(&Setting::Crashed(voter), began..=due);
    let freeze = || Some((State::Frozen, faults.at(&Setting::Frozen(voter), due)?));
    crash.map(|crash| (State::Crashed, crash)).or_else(freeze)
}

/// The fault that made `voter` withhold its vote for `block`, if one did.
pub fn withholding<'a>(
    journal: &'a Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Option<&'a Strike> {
    let fast = journal.tables().certificate(Proves::FAST)?;
    if !row.counts.iter().all(|kind| fast.counts.contains(kind)) {
        return None;
    }
    let due = ready_at(journal, page, voter, row, block)?.max(page.entered_at(voter)?);
    let had_voted_otherwise =
        page.votes_of(voter).next().is_some_and(|(it, _, of)| of != block && it.moment.at <= due);
    if had_voted_otherwise || page.left_at(voter).is_some_and(|left_at| left_at < due) {
        return None;
    }
    journal.faults().at(&Setting::Behaviour(voter, Behaviour::Withhold), due)
}

/// What stood in the way of the vote for `block` that `voter` never cast. A fault that struck after
/// the `deadline` did not.
pub fn abstention(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
    deadline: Time,
) -> Abstention {
    if withholding(journal, page, voter, row, block).is_some_and(|it| it.at <= deadline) {
        return Abstention::Withholding;
    }
    let stop = stop_before_vote(journal, page, voter, row, block).filter(|it| it.1.at <= deadline);
    // Where later rounds finalize a block, a replica that has voted to skip may still vote for it.
    let may_follow_skip = journal.tables().finalizes_by_later_rounds();
    let rules_it_out =
        |other: BlockId| other != block && !(may_follow_skip && (other.is_nil() || block.is_nil()));
    let other_vote = page.votes_of(voter).find(|&(.., other)| rules_it_out(other));
    // A replica that had its own fragment may have voted on that alone, whatever it found later.
    let has_found_garbled = basis(journal, page, voter, row.counts, block).is_none()
        && page.garbling(voter, block).is_some_and(|found| {
            found.moment.at <= deadline
                && other_vote.is_none_or(|(it, ..)| it.moment > found.moment)
        });
    match (stop, other_vote) {
        (Some((state, stop)), _) if other_vote.is_none_or(|(it, ..)| it.moment.at >= stop.at) => {
            return Abstention::Stopped(state);
        }
        _ if block.is_nil() => return Abstention::Unknown,
        _ if has_found_garbled => return Abstention::FoundGarbled,
        (_, Some((entry, _, other))) => {
            let had_block = basis(journal, page, voter, row.counts, block)
                .is_some_and(|it| it.moment < entry.moment);
            let has_given_up = !had_block && (other.is_nil() || other.rank > block.rank);
            let has_backed_it = follows_notarization(journal, row)
                && page.votes_of(voter).any(|(.., it)| it == block);
            return if has_backed_it && !other.is_nil() {
                Abstention::AlsoVotedFor(other)
            } else if has_given_up {
                Abstention::GaveUpFor(other)
            } else {
                Abstention::VotedFor(other)
            };
        }
        _ => {}
    }

    let left_at = page.left_at(voter).unwrap_or(Time::MAX);
    let has_left = left_at < Time::MAX;
    let in_round = |at: Option<Time>| at.filter(|&at| at <= left_at);
    let has_block = in_round(ready_at(journal, page, voter, row, block)).is_some();
    if follows_notarization(journal, row) {
        let Some(notarized_at) = in_round(page.notarized_at(voter, block)) else {
            return Abstention::LackedNotarization { has_left };
        };
        let mut blocks = page.blocks_of_rank(block.rank).filter(|origin| {
            page.header(voter, origin.block).is_some_and(|it| it.moment.at <= notarized_at)
        });
        let is_finalization = |(moment, adoption): (Moment, &Adoption)| {
            moment.at <= notarized_at
                && adoption.finalizes.is_some_and(|(round, _)| round >= page.round)
        };
        if journal.tables().two_blocks_stop_finalizing && blocks.nth(1).is_some() {
            return Abstention::SawTwoBlocks;
        } else if has_block && page.certificates(voter).any(is_finalization) {
            return Abstention::HadFinalization;
        }
    }
    if !has_block {
        Abstention::LackedBlock { has_left }
    } else if page.entered_at(voter).is_none() {
        Abstention::NeverEntered
    } else if lacked_parent(journal, page, voter, block, left_at) {
        Abstention::LackedParent
    } else {
        Abstention::Unknown
    }
}

/// Whether `voter` is known not to have seen the parent of `block` notarized or final by `time`.
fn lacked_parent(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    block: BlockId,
    time: Time,
) -> bool {
    let parent = page.origin(block).and_then(|origin| origin.parent);
    let Some((parent, page)) = parent.and_then(|it| Some((it, journal.page(it.round)?))) else {
        return false;
    };
    let decided_at = page.decision(voter).map(|entry| entry.moment.at);
    let known_at = page.notarized_at(voter, parent).into_iter().chain(decided_at).min();
    journal.shows_all_of(page, voter) && known_at.is_none_or(|at| at > time)
}
