//! The limits on how many blocks a store keeps.

use serde::{Deserialize, Serialize};

/// How much of the finalized chain is kept for peers that fall behind. The tighter limit holds.
///
/// Blocks that are not finalized yet may take up as much again, plus 16 rounds of full blocks from
/// every replica. At least 16,384 are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Retention {
    /// The number of blocks.
    pub blocks: u64,
    /// The sum of their payloads, and of those of their rivals that were stored.
    pub bytes: u64,
}

impl Default for Retention {
    fn default() -> Self {
        Self { blocks: 4096, bytes: 64_000_000 }
    }
}
