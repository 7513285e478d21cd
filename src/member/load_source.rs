//! How much of a modelled load a replica puts into a block.

use std::io;
use std::sync::Arc;

use super::chain_totals::ChainTotals;
use crate::consensus::{Round, Slot, Time};
use crate::crypto::ReplicaId;
use crate::fault::Network;
use crate::topology::Offered;

/// The load as the proposers of a run see it.
#[derive(Clone)]
pub struct LoadSource {
    pub offered: Arc<Offered>,
    pub network: Arc<Network>,
    pub totals: Arc<dyn ChainTotals>,
}

/// A replica's turn to propose.
#[derive(Clone, Copy)]
pub struct Turn {
    pub proposer: ReplicaId,
    pub slot: Slot,
    pub now: Time,
    /// The round of the last block that the proposer has finalized.
    pub finalized: Round,
}

impl LoadSource {
    /// Takes the transactions that have reached the proposer and are in no ancestor of its block,
    /// as many as fit into `room` bytes. Returns their bytes.
    pub(super) fn take(&self, turn: Turn, room: u32) -> io::Result<usize> {
        let Turn { proposer, slot: Slot { round, rank, parent }, now, finalized } = turn;
        let in_chain = match parent.round {
            0 => Some(0),
            _ => self.totals.find((parent.round, parent.rank), finalized.min(parent.round))?,
        };
        // A parent is forgotten only once the chain has passed it, so this block is too late.
        let Some(in_chain) = in_chain else { return Ok(0) };
        let reached = self.offered.reached(&self.network, proposer, now).sum::<u64>();
        let load = self.offered.load;
        let count = reached.saturating_sub(in_chain).min(load.count_in(room));
        self.totals.note((round, rank), in_chain + count)?;
        Ok(count as usize * load.size as usize)
    }
}
