//! What became of a submitted transaction.

use serde::{Deserialize, Serialize};

use super::mempool::{MEMPOOL_BYTES, MEMPOOL_LEN};
use super::transaction::{LIFETIME, MAX_BODY_BYTES};
use crate::consensus::{Path, Round};

/// Why a replica cannot confirm a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Refusal {
    #[error("it is larger than the limit of {MAX_BODY_BYTES} bytes")]
    TooLarge,
    #[error(
        "the pool is full, with {MEMPOOL_LEN} transactions or {} MB waiting; try again later",
        MEMPOOL_BYTES / 1_000_000
    )]
    MempoolFull,
    #[error("it was not finalized within its lifetime of {LIFETIME} rounds")]
    Expired,
    #[error("the replica has missed or forgotten the blocks that may hold it")]
    Unknowable,
}

/// The round that finalized a transaction and the path by which it did, or why it was refused. The
/// path is not stored, so it is absent after a restart or a repair.
pub type TransactionResult = Result<(Round, Option<Path>), Refusal>;
