//! Certificates: the votes of many replicas, summed into a few signatures.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{BlockId, Condition, Header, Path, Vote, VoteKind};
use crate::crypto::{Aggregate, Keyring, ReplicaId, ReplicaSet};

/// Votes of one kind for one block, as a multi-signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Votes {
    /// Their kind.
    pub kind: VoteKind,
    /// The block they are for.
    pub block: BlockId,
    /// Who signed, and the sum of the signatures.
    pub aggregate: Aggregate,
}

/// Votes of one round that prove a block may be extended.
///
/// It is a notarization with its unlock proof, or a finalization. In a quiet round one aggregate of
/// fast votes is all of these at once, and is sent once.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Certificate {
    /// The block it speaks for.
    pub block: BlockId,
    /// Votes for that block, and fast votes for its rivals where the unlock proof needs them. Where
    /// votes to skip a round also sign a value, there is one sum for each value.
    pub votes: Vec<Votes>,
    /// The headers of the block and of its parent, in protocols where later blocks finalize earlier
    /// ones.
    pub ancestry: Vec<Header>,
}

/// What a certificate proves beyond notarization.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// Why the block is unlocked; `None` in a protocol without locks.
    pub unlocked: Option<Condition>,
    /// The path by which [`Certificate::finalized_block`] is finalized, if it is.
    pub finalized: Option<Path>,
    /// Whether first votes alone notarize the block, in a protocol where that matters.
    pub(crate) is_uncontested: bool,
}

impl Votes {
    /// Sums the votes of distinct voters: once for each thing that they sign, the lowest value
    /// first. It is `None` if a signature is no point of the curve.
    pub(crate) fn summed(
        keys: &Keyring,
        votes: impl IntoIterator<Item = (ReplicaId, Vote)>,
    ) -> Option<Vec<Self>> {
        let mut alike = BTreeMap::<_, Vec<Aggregate>>::new();
        for (voter, Vote { kind, block, signature }) in votes {
            alike.entry((kind, block)).or_default().push(Aggregate::single(voter, signature));
        }
        let sum = |((kind, block), parts): (_, Vec<_>)| {
            Some(Self { kind, block, aggregate: keys.combine(&parts)? })
        };
        alike.into_iter().map(sum).collect()
    }
}

impl Certificate {
    /// A certificate without an ancestry.
    pub fn new(block: BlockId, votes: Vec<Votes>) -> Self {
        Self { block, votes, ancestry: Vec::new() }
    }

    /// Who cast a vote of `kind` for the certified block, each counted once.
    pub fn signers(&self, kind: VoteKind) -> ReplicaSet {
        let is_own = |votes: &&Votes| votes.block.without_value() == self.block;
        let own = self.votes.iter().filter(|votes| votes.kind == kind).filter(is_own);
        own.fold(ReplicaSet::EMPTY, |all, votes| all | votes.aggregate.signers)
    }

    /// The highest value that any of its votes signs, which is 0 where votes sign none.
    pub(crate) fn highest_value(&self) -> u64 {
        self.votes.iter().map(|votes| votes.block.value()).max().unwrap_or(0)
    }
}
