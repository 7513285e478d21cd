//! Proof that a replica signed two messages which contradict each other.

use serde::{Deserialize, Serialize};

use super::{BlockId, Committee, Offence, Vote, VoteKind};
use crate::crypto::{ReplicaId, Signature};

/// Two signed messages that anyone with the public keys can hold against a replica.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Evidence {
    culprit: ReplicaId,
    /// Each message as its kind of vote, its block and its signature. One with no kind is a
    /// proposal.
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

    /// The kind of vote and the block of each message. One with no kind is a proposal.
    pub(crate) fn messages(&self) -> [(Option<VoteKind>, BlockId); 2] {
        self.signed.map(|(kind, block, _)| (kind, block))
    }

    /// What the two messages amount to, if they conflict at all.
    pub fn offence(&self) -> Option<Offence> {
        let [first, second] = self.messages();
        Offence::between(first, second)
    }

    /// Whether the messages conflict and the culprit signed both.
    pub fn verify(&self, committee: &Committee) -> bool {
        let is_signed = |(kind, block, sig)| committee.is_signed(self.culprit, kind, block, sig);
        self.offence().is_some_and(|offence| committee.rules.tables.offences.contains(&offence))
            && self.signed.into_iter().all(is_signed)
    }
}
