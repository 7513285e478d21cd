//! What a replica hands back to its caller.

use super::act::RuleAct;
use super::{Block, BlockId, Message, Payload, Query, Record, Report, Round};
use crate::crypto::{ReplicaId, ReplicaSet};

/// What a [`Replica`](super::Replica) needs done. **Store `records` before acting on the rest.**
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Output {
    /// To be stored in this order. If that fails, drop the replica and send nothing.
    pub records: Vec<Record>,
    /// To be sent in this order, each to a set of peers.
    pub sends: Vec<(ReplicaSet, Message)>,
    /// To be answered from the store. The asker may be this replica itself; then hand it the
    /// answer.
    pub lookups: Vec<(ReplicaId, Query)>,
    /// The finalized chain, in order.
    pub deliveries: Vec<Delivery>,
    /// For observers.
    pub reports: Vec<Report>,
    /// What the protocol's rules made the replica do, in order.
    pub(crate) acts: Vec<RuleAct>,
    /// The payloads that it has rebuilt from fragments, each with its round. Each is reported too.
    pub(crate) rebuilt: Vec<(Round, Payload)>,
}

/// The next step of the finalized chain.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Delivery {
    /// The child of the block delivered last.
    Block(Block),
    /// No peer keeps the blocks up to and including this one any more; the chain goes on after it.
    Checkpoint(BlockId),
}

impl Output {
    /// Whether there is nothing to store, send, look up, deliver or report.
    pub(super) fn is_empty(&self) -> bool {
        let Self { records, sends, lookups, deliveries, reports, acts, rebuilt: _ } = self;
        reports.is_empty()
            && records.is_empty()
            && sends.is_empty()
            && lookups.is_empty()
            && deliveries.is_empty()
            && acts.is_empty()
    }
}
