//! The reasons for which a block can be unlocked.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why a block is unlocked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Condition {
    /// More than `f + p` replicas support it or a block of rank above 0.
    One,
    /// Whichever rank-0 block is left out, more than `f + p` replicas support the rest.
    Two,
    /// It is finalized.
    Finalized,
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::One => "condition 1",
            Self::Two => "condition 2",
            Self::Finalized => "finalization",
        })
    }
}
