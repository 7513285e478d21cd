//! What a member needs of a ledger. The ledger itself holds files and tokio's channels, which the
//! simulator does without.

use std::io;

use crate::consensus::{Delivery, Payload, Report, Round};

/// Supplies the transactions that a replica proposes, and takes the blocks that it finalizes.
pub trait TransactionLog: Send + Sync {
    /// A payload of waiting transactions for a block of `round`, padded to at least `padded_len`
    /// bytes. Returns `None` if there are none to propose.
    fn propose(&self, round: Round, padded_len: usize) -> Option<Payload>;

    /// The number of transactions that wait to be finalized.
    fn waiting(&self) -> usize;

    /// Notes the transactions in another replica's block, so as not to propose them again
    /// meanwhile.
    fn overhear(&self, round: Round, payload: &Payload);

    /// Logs what one step finalized. The step's `reports` say by which path each block was
    /// finalized.
    fn deliver(&self, deliveries: &[Delivery], reports: &[Report]) -> io::Result<()>;
}
