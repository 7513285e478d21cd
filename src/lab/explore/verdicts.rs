//! The check that all honest replicas judge a coded block alike.

use std::collections::BTreeMap;
use std::fmt;

use crate::consensus::{BlockId, Report, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};

/// Two honest replicas' verdicts on one block, which differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dispute {
    pub round: Round,
    taken_by: ReplicaId,
    refused_by: ReplicaId,
}

impl fmt::Display for Dispute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { round, taken_by, refused_by } = self;
        write!(f, "r{taken_by} took a block of round {round} that r{refused_by} found garbled")
    }
}

/// Follows the verdicts of the honest replicas.
pub struct Verdicts {
    honest: ReplicaSet,
    /// For each block, the first replica that took it and the first that found it garbled.
    blocks: BTreeMap<BlockId, [Option<ReplicaId>; 2]>,
    /// The first dispute.
    pub dispute: Option<Dispute>,
}

impl Verdicts {
    pub fn among(honest: ReplicaSet) -> Self {
        Self { honest, blocks: BTreeMap::new(), dispute: None }
    }

    pub fn apply(&mut self, event: &Event) {
        let What::Report(replica, report) = &event.what else { return };
        let (block, is_garbled) = match *report {
            _ if !self.honest.contains(*replica) => return,
            Report::Garbled { block } => (block, true),
            Report::Rebuilt { block }
            | Report::PayloadReceived { block, .. }
            | Report::Notarized { block }
            | Report::Finalized { block, .. } => (block, false),
            _ => return,
        };
        let judges = self.blocks.entry(block).or_default();
        judges[usize::from(is_garbled)].get_or_insert(*replica);
        if let [Some(taken_by), Some(refused_by)] = *judges {
            self.dispute.get_or_insert(Dispute { round: block.round, taken_by, refused_by });
        }
    }
}
