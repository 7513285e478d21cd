//! The ways in which two signed messages can contradict each other.

use std::fmt;

use super::{BlockId, VoteKind};

/// A pair of messages that no honest replica signs both of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Offence {
    /// Two blocks for one round.
    TwoBlocks,
    /// Two fast votes in one round.
    TwoFastVotes,
    /// A finalization vote for one block and any vote for another of its round.
    VoteAgainstFinalization,
    /// Votes for two blocks of one round, where the protocol allows one vote a round.
    TwoVotes,
    /// A finalization vote and a vote to skip its round.
    SkipAgainstFinalization,
    /// A first vote for a block and a first vote to skip its round.
    TwoFirstVotes,
}

impl Offence {
    /// The offence, if any, in signing both. A kind of `None` stands for proposing the block.
    pub(crate) fn between(
        (first_kind, first): (Option<VoteKind>, BlockId),
        (second_kind, second): (Option<VoteKind>, BlockId),
    ) -> Option<Self> {
        if first == second || first.round != second.round {
            return None;
        }
        if first.is_nil() || second.is_nil() {
            // The kind of the vote for the block, and then that of the vote to skip.
            let kinds = if first.is_nil() {
                (second_kind?, first_kind?)
            } else {
                (first_kind?, second_kind?)
            };
            return match kinds {
                (VoteKind::Finalize, _) => Some(Self::SkipAgainstFinalization),
                (VoteKind::Fast, VoteKind::Fast) => Some(Self::TwoFirstVotes),
                _ => None,
            };
        }
        match (first_kind, second_kind) {
            // Anyone's fast vote passes for the seal of a rank-0 block, so it must not count
            // against another rank.
            (None, None) => (first.rank == second.rank).then_some(Self::TwoBlocks),
            (Some(VoteKind::Fast), Some(VoteKind::Fast)) => Some(Self::TwoFastVotes),
            (Some(VoteKind::Notarize), Some(VoteKind::Notarize)) => Some(Self::TwoVotes),
            (Some(VoteKind::Finalize), Some(_)) | (Some(_), Some(VoteKind::Finalize)) => {
                Some(Self::VoteAgainstFinalization)
            }
            _ => None,
        }
    }
}

impl fmt::Display for Offence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::TwoBlocks => "two blocks",
            Self::TwoFastVotes => "two fast votes",
            Self::TwoVotes => "two votes",
            Self::SkipAgainstFinalization => "a finalization vote and a vote to skip",
            Self::TwoFirstVotes => "first votes for a block and for skipping it",
            Self::VoteAgainstFinalization => "a finalization vote and a rival vote",
        })
    }
}
