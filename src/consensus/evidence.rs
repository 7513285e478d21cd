use std::fmt;

use serde::{Deserialize, Serialize};

use super::{BlockId, Committee, Protocol, Vote, VoteKind};
use crate::crypto::{ReplicaId, Signature};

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
    /// Votes for two blocks of one round, which only HotStuff and Streamlet forbid.
    TwoVotes,
}

impl Offence {
    pub(super) fn exists_in(self, protocol: Protocol) -> bool {
        self != Self::TwoVotes || protocol.is_chained()
    }

    /// The offence, if any, in signing both. A kind of `None` stands for proposing the block.
    pub(crate) fn between(
        (first_kind, first): (Option<VoteKind>, BlockId),
        (second_kind, second): (Option<VoteKind>, BlockId),
    ) -> Option<Self> {
        if first == second || first.round != second.round || first.is_nil() || second.is_nil() {
            return None;
        }
        match (first_kind, second_kind) {
            // Anyone's fast vote passes for the seal of a rank-0 block, so it must not count against another rank.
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
            Self::VoteAgainstFinalization => "a finalization vote and a rival vote",
        })
    }
}

/// Two signed messages that anyone with the public keys can hold against a replica.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Evidence {
    culprit: ReplicaId,
    signed: [(Option<VoteKind>, BlockId, Signature); 2],
}

impl Evidence {
    pub(super) fn of_votes(culprit: ReplicaId, votes: [Vote; 2]) -> Self {
        Self { culprit, signed: votes.map(|vote| (Some(vote.kind), vote.block, vote.signature)) }
    }

    pub(super) fn of_blocks(culprit: ReplicaId, blocks: [(BlockId, Signature); 2]) -> Self {
        Self { culprit, signed: blocks.map(|(block, signature)| (None, block, signature)) }
    }

    /// The accused replica.
    pub fn culprit(&self) -> ReplicaId {
        self.culprit
    }

    /// The two blocks that it signed or voted for.
    pub fn blocks(&self) -> [BlockId; 2] {
        self.signed.map(|(_, block, _)| block)
    }

    /// What the two messages amount to, if they conflict at all.
    pub fn offence(&self) -> Option<Offence> {
        let [first, second] = self.signed.map(|(kind, block, _)| (kind, block));
        Offence::between(first, second)
    }

    /// Whether the messages conflict and the culprit signed both.
    pub fn verify(&self, committee: &Committee) -> bool {
        let is_signed = |(kind, block, sig)| committee.is_signed(self.culprit, kind, block, sig);
        self.offence().is_some_and(|offence| offence.exists_in(committee.config().protocol))
            && self.signed.into_iter().all(is_signed)
    }
}
