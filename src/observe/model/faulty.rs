//! Which replicas are faulty, and in which way.
//!
//! A replica is *tainted* after it has lost its store or been Byzantine, since it may then
//! contradict what it signed before. That lasts up to the round after the one that the cluster was
//! in.

use super::Model;
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Conditions, Fault, Trigger};

impl Model {
    /// The faults in force.
    pub fn conditions(&self) -> &Conditions {
        &self.state.conditions
    }

    /// The replicas that are neither crashed nor frozen.
    pub fn running(&self) -> ReplicaSet {
        self.params().replicas() - self.state.conditions.crashed - self.state.conditions.frozen
    }

    /// The replicas whose keys the search for violations holds.
    pub fn compromised(&self) -> ReplicaSet {
        self.state.compromised
    }

    /// The replicas that have a Byzantine behaviour or whose keys are compromised.
    pub fn byzantine(&self) -> ReplicaSet {
        self.state.conditions.byzantine() | self.state.compromised
    }

    /// Whether `replica` has not yet finalized the last round in which it is excused for signing
    /// twice.
    pub(super) fn is_still_tainted(&self, replica: ReplicaId) -> bool {
        self.state.tainted.get(&replica).is_some_and(|&until| self.tree(replica).tip.round < until)
    }

    /// The replicas that have not yet finalized the last round in which they are excused for
    /// signing twice.
    pub fn still_tainted(&self) -> ReplicaSet {
        self.state.tainted.keys().copied().filter(|&id| self.is_still_tainted(id)).collect()
    }

    /// Whether `replica` has a fault to excuse whatever it signs in `round`.
    pub fn is_excused(&self, replica: ReplicaId, round: Round) -> bool {
        self.byzantine().contains(replica)
            || self.state.tainted.get(&replica).is_some_and(|&until| round <= until)
    }

    /// The replicas that have a fault to excuse whatever they sign in `round`.
    pub fn excused_in(&self, round: Round) -> ReplicaSet {
        let tainted = self.state.tainted.iter().filter(|&(_, &until)| round <= until);
        self.byzantine() | tainted.map(|(&id, _)| id).collect()
    }

    /// The replicas that count against `f`: crashed, frozen, Byzantine, or back without their
    /// store.
    pub fn faulty(&self) -> ReplicaSet {
        let conditions = &self.state.conditions;
        conditions.crashed | conditions.frozen | self.byzantine() | self.still_tainted()
    }

    /// Whether more than `f` replicas were ever faulty at once, or could lie in one round.
    pub fn was_ever_beyond_f(&self) -> bool {
        self.state.was_ever_beyond_f
    }

    /// The scheduled faults whose time or round has not come.
    pub fn faults_not_struck(&self) -> impl Iterator<Item = &Fault> {
        self.run.topology.faults.iter().filter(|fault| match fault.trigger {
            Some(Trigger::Time(time)) => time >= self.state.now,
            Some(Trigger::Round(round)) => round > self.state.highest_round,
            None => false,
        })
    }
}
