//! Rounds, ranks, and the ids by which votes name blocks.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::crypto::Hash;

/// A round. Genesis is round 0. In protocols that never skip a round, it is also the height of its
/// blocks.
pub type Round = u64;

/// A replica's place in a round's order of proposers; the leader has rank 0.
pub type Rank = u16;

/// What a signature names, so that certificates can be checked without the block.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BlockId {
    /// The block's round.
    pub round: Round,
    /// Its proposer's rank in that round.
    pub rank: Rank,
    /// The hash of its header.
    pub hash: Hash,
}

/// What stands before a value in the place of a hash. Nobody can find a header with such a hash.
const VALUE_TAG: &[u8; 24] = b"banyan nil with a value ";

impl BlockId {
    /// Eight bytes of round, two of rank and 32 of hash.
    pub(super) const CANONICAL_LEN: usize = 8 + 2 + 32;

    /// The root of every block-tree.
    pub const GENESIS: Self = Self { round: 0, rank: 0, hash: Hash([0; 32]) };

    /// What replicas vote for to give up on `round`, where the protocol allows that. It has no
    /// header.
    pub fn nil(round: Round) -> Self {
        Self { round, ..Self::GENESIS }
    }

    /// Whether it is some round's [`nil`](Self::nil), with or without a value.
    #[inline]
    pub fn is_nil(&self) -> bool {
        self.round > 0 && (self.hash == Self::GENESIS.hash || self.value() > 0)
    }

    /// What a replica signs to give up on `round` and to state a `value` with that. A nil block has
    /// no hash, so the value stands there, and votes, certificates and stores keep their form. The
    /// plain nil block has the value 0.
    pub(crate) fn nil_with_value(round: Round, value: u64) -> Self {
        let mut id = Self::nil(round);
        if value > 0 {
            let (tag, number) = id.hash.0.split_at_mut(VALUE_TAG.len());
            tag.copy_from_slice(VALUE_TAG);
            number.copy_from_slice(&value.to_be_bytes());
        }
        id
    }

    /// The value that a vote for it signs. That is 0 unless it is a nil block with a value.
    #[inline]
    pub(crate) fn value(&self) -> u64 {
        let number = self.hash.0.strip_prefix(VALUE_TAG).and_then(<[u8]>::first_chunk);
        number.map_or(0, |&bytes| u64::from_be_bytes(bytes))
    }

    /// The block that a vote for it counts towards, whatever the value.
    #[inline]
    pub(crate) fn without_value(self) -> Self {
        if self.value() > 0 { Self { hash: Self::GENESIS.hash, ..self } } else { self }
    }

    /// The round, the rank and the hash as fixed-width bytes, for hashing and signing.
    pub(super) fn canonical(&self) -> [u8; Self::CANONICAL_LEN] {
        let mut bytes = [0; Self::CANONICAL_LEN];
        bytes[..8].copy_from_slice(&self.round.to_be_bytes());
        bytes[8..10].copy_from_slice(&self.rank.to_be_bytes());
        bytes[10..].copy_from_slice(&self.hash.0);
        bytes
    }
}

impl fmt::Debug for BlockId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}:{:?}", self.round, self.rank, self.hash)
    }
}

/// Where in the tree a block that is yet to be made will stand.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub round: Round,
    pub rank: Rank,
    pub parent: BlockId,
}
