//! The facts about a stall: who is finalizing nothing, and why.
//!
//! `cause.rs` judges the faults in force as a whole, and needs no journal. `wait.rs` finds what
//! each replica lacks, and `obstacles.rs` the faults that keep it from that.

mod cause;
mod obstacles;
#[cfg(test)]
mod tests;
mod wait;

use std::time::Duration;

pub use cause::{Cause, Despite, Excess};
pub use obstacles::{StallFault, Standing};
pub use wait::{Need, Proposal, Shortage, Wait, Waiting};

use crate::consensus::{BlockId, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::Observed;
use crate::observe::monitor::promise::{ProgressPromise, progress_promise};

/// Who is finalizing nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standstill {
    /// No new height has been finalized for this long.
    Cluster(Duration),
    /// These replicas have stood still for longer than the cluster has.
    At(ReplicaSet),
}

impl Standstill {
    pub fn of(observed: &Observed) -> Self {
        let stalls = observed.stalls();
        let still = match progress_promise(observed.model()) {
            _ if stalls.stalled_for().is_some() => ReplicaSet::EMPTY,
            ProgressPromise::Promised(_) => stalls.stuck_replicas(),
            _ => stalls.left_behind(),
        };
        if still.is_empty() {
            Self::Cluster(observed.model().waiting_for())
        } else {
            Self::At(still)
        }
    }
}

/// The end of a stall of the whole cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resumption {
    /// When the next block was finalized.
    pub at: Time,
    /// How long none had been by then.
    pub gap: Duration,
}

impl Resumption {
    /// The end of the stall that `stalled` is in, if `later` is the state in which it has just
    /// ended.
    pub fn between(stalled: &Observed, later: &Observed) -> Option<Self> {
        let waited = stalled.stalls().stalled_for()?;
        let gap = waited + later.now().saturating_sub(stalled.now());
        (later.finalized_height() > stalled.finalized_height())
            .then(|| Self { at: later.now(), gap })
    }
}

/// What each replica is waiting for, and the faults behind that.
pub struct StallFacts {
    /// The first round that is not final where the stall is.
    pub round: Round,
    /// Each replica's wait, by its number.
    pub waits: Vec<Wait>,
    /// The faults that keep some replica from what it is waiting for, oldest first.
    pub faults: Vec<StallFault>,
}

impl StallFacts {
    /// The facts at present. The caller decides whether there is a stall.
    pub fn of(observed: &Observed) -> Self {
        let replicas = observed.params().replicas().iter();
        let waits: Vec<_> = replicas.map(|replica| Wait::of(observed, replica)).collect();
        let lowest_tip = match Standstill::of(observed) {
            Standstill::Cluster(_) => None,
            Standstill::At(still) => still.iter().map(|id| observed.tree(id).tip.round).min(),
        };
        let height = observed.liveness().failure.map(|failure| failure.height).or(lowest_tip);
        Self {
            round: height.unwrap_or(observed.finalized_height()).saturating_add(1),
            faults: obstacles::faults_behind(observed, &waits),
            waits,
        }
    }
}

/// A replica's giving up on blocks that no honest store can have dropped yet.
pub struct LostBlocks {
    pub replica: ReplicaId,
    /// The last round that it had finalized.
    pub from: Round,
    /// The block at which it resumed.
    pub block: BlockId,
    /// Whether it ran without the safeguard against peers that falsely claim to have pruned.
    pub was_credulous: bool,
}

impl LostBlocks {
    /// The facts about the checkpoint that `replica` has just reported, unless the run is so long
    /// that honest stores may have dropped the blocks.
    pub fn of(
        observed: &Observed,
        replica: ReplicaId,
        from: Round,
        block: BlockId,
    ) -> Option<Self> {
        let topology = &observed.run().topology;
        let is_too_early = !topology.may_have_pruned_by(observed.highest_round());
        (is_too_early && topology.params.replicas().contains(replica)).then(|| {
            let was_credulous = !observed.journal().rules().safeguards.doubts_pruning;
            Self { replica, from, block, was_credulous }
        })
    }
}
