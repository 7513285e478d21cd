//! How far a replica has got along the chain.

use serde::{Deserialize, Serialize};

use crate::consensus::{BlockId, Report};
use crate::event::What;

/// A summary of a replica's events so far. An operator that starts watching gets this in place of
/// the events that it has missed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ChainPosition {
    /// The last block that the replica finalized.
    pub tip: BlockId,
    /// The block after which the replica entered its current round.
    pub parent: BlockId,
}

impl ChainPosition {
    /// Moves the position on by one of the replica's events.
    pub fn update(&mut self, what: &What) {
        match *what {
            What::Report(_, Report::Entered { parent }) => self.parent = parent,
            What::Report(
                _,
                Report::Started { tip: block }
                | Report::Finalized { block, .. }
                | Report::Checkpoint { block, .. },
            ) => self.tip = block,
            _ => {}
        }
    }
}
