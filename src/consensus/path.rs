//! The ways in which a block gets finalized.

use std::fmt;

use serde::{Deserialize, Serialize};

/// How a replica first came to finalize a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Path {
    /// By `n - p` fast votes for a leader's block.
    Fast,
    /// By a quorum of finalization votes, or by three blocks of consecutive rounds where a protocol
    /// has no such votes.
    Slow,
    /// As the ancestor of a finalized block.
    Implicit,
}

impl Path {
    /// Every path, in the order of `path as usize`.
    pub const ALL: [Self; 3] = [Self::Fast, Self::Slow, Self::Implicit];
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fast => "fast",
            Self::Slow => "slow",
            Self::Implicit => "implicit",
        })
    }
}
