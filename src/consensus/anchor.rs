//! What a replica remembers from round to round, in protocols whose votes depend on earlier rounds.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::block::Header;
use super::block_id::BlockId;
use super::certificate::Certificate;

/// The block that a replica would extend, and its lock. Protocols that need neither keep the
/// default.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Anchor {
    /// The certificate of the notarized block that it would extend.
    pub(crate) best: Option<Arc<Certificate>>,
    /// It votes only for children of blocks that weigh at least this. The protocol says what weight
    /// is.
    pub(crate) lock: u64,
}

impl Anchor {
    /// The header of the block that it would extend, or `None` for genesis.
    pub(crate) fn best_header(&self) -> Option<&Header> {
        self.best.as_ref()?.ancestry.first()
    }

    /// The block that it would extend.
    pub(crate) fn best_block(&self) -> BlockId {
        self.best.as_ref().map_or(BlockId::GENESIS, |best| best.block)
    }
}
