//! The ways in which a store can fail.

use std::io;

/// Why a store cannot be used. A replica must stop when it meets one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum StoreError {
    #[error("the store cannot be read or written: {0}")]
    Io(#[from] io::Error),
    #[error("segment {segment} of the store is damaged at byte {offset}")]
    Damaged { segment: u64, offset: u64 },
    #[error("segment {0} is not part of a banyan store")]
    Foreign(u64),
    #[error("the store has format version {0}, which needs a newer banyan")]
    Newer(u8),
    #[error("the store belongs to another replica or cluster")]
    WrongOwner,
    #[error("the store failed earlier")]
    Failed,
}
