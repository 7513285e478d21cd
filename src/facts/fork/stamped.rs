//! Signatures and certificates with their places in the order of the events.

use crate::consensus::{Adoption, BlockId, Condition, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::Event;
use crate::observe::model::tree::HeldCertificate;

/// When an event happened. Its place among all events orders those of one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp {
    pub place: u64,
    pub at: Time,
}

impl Stamp {
    /// The stamp of `event`, which follows the one with this stamp.
    pub fn next(self, event: &Event) -> Self {
        Self { place: self.place + 1, at: self.at.max(event.at) }
    }
}

/// A vote, or with no `kind` a proposal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SignedMessage {
    pub block: BlockId,
    pub signer: ReplicaId,
    pub kind: Option<VoteKind>,
}

/// A certificate on which a replica acted.
#[derive(Clone)]
pub struct Certified {
    pub stamp: Stamp,
    pub holder: ReplicaId,
    pub block: BlockId,
    pub held: HeldCertificate,
    /// The condition by which it unlocked its block, if it was the holder's first for that block.
    pub unlocked: Option<Condition>,
    /// Whether it was worked out from the votes that the holder heard, for want of a report.
    pub is_inferred: bool,
}

impl Certified {
    /// The certificate that `holder` reports, in a cluster of these `members`.
    pub fn new(stamp: Stamp, holder: ReplicaId, adoption: &Adoption, members: ReplicaSet) -> Self {
        let held = HeldCertificate::new(stamp.at, adoption, members);
        Self { stamp, holder, block: adoption.block, held, unlocked: None, is_inferred: false }
    }

    /// The round that it finalizes outright, if any. Earlier ones are final as ancestors.
    pub fn finalized_round(&self) -> Option<Round> {
        self.held.finalizes.map(|(round, _)| round)
    }

    /// The votes that it holds, one for each signer. `support` is the kind of an unlock proof's.
    pub fn signatures(&self, support: Option<VoteKind>) -> Vec<SignedMessage> {
        let own = VoteKind::ALL.map(|kind| (kind, self.block, self.held.signers[kind as usize]));
        let mut aggregates = own.to_vec();
        if let Some(kind) = support {
            let support = self.held.support(self.block, kind).into_iter();
            aggregates.extend(support.map(|(block, voters)| (kind, block, voters)));
        }
        let singly = |(kind, block, voters): (VoteKind, BlockId, ReplicaSet)| {
            voters.iter().map(move |signer| SignedMessage { signer, block, kind: Some(kind) })
        };
        aggregates.into_iter().flat_map(singly).collect()
    }
}
