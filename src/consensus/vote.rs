//! Votes and their kinds.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::BlockId;
use crate::crypto::Signature;

/// What a vote asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum VoteKind {
    /// A replica's first vote of a round. It counts as its notarization vote too.
    Fast,
    /// The block is valid and has the lowest rank that the replica has seen.
    Notarize,
    /// The replica leaves the round on this block and voted for no other.
    Finalize,
}

impl VoteKind {
    /// Every kind, in the order of `kind as usize`.
    pub const ALL: [Self; 3] = [Self::Fast, Self::Notarize, Self::Finalize];
}

impl fmt::Display for VoteKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fast => "fast",
            Self::Notarize => "notarize",
            Self::Finalize => "finalize",
        })
    }
}

/// A vote. Its signer is the authenticated peer that sent it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Vote {
    /// What it asks for.
    pub kind: VoteKind,
    /// The block it is for.
    pub block: BlockId,
    /// The signature on both.
    pub signature: Signature,
}
