//! What is wrong with each replica, at present and while each recent round was open.

use serde::{Deserialize, Serialize};

use super::{Model, ROUNDS_KEPT};
use crate::consensus::Round;
use crate::crypto::ReplicaId;
use crate::fault::Behaviour;

/// Something that is wrong with a replica. Those that best explain a missing block or vote come
/// first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Trouble {
    Crashed,
    Frozen,
    Isolated,
    Compromised,
    /// Running twice under one key.
    Twinned,
    Behaving(Behaviour),
    /// On the smaller side of a partition.
    CutOff,
    Delayed,
    Lossy,
    /// Back without its store, or lately Byzantine.
    Recovering,
}

impl Trouble {
    /// The word for it, which fits after "is" and "was".
    pub fn word(self) -> &'static str {
        match self {
            Self::Crashed => "down",
            Self::Frozen => "frozen",
            Self::Isolated => "isolated",
            Self::Compromised => "Byzantine",
            Self::Twinned => "twinned",
            Self::Behaving(Behaviour::Equivocate) => "equivocating",
            Self::Behaving(Behaviour::Silent) => "silent",
            Self::Behaving(Behaviour::Withhold) => "withholding",
            Self::Behaving(Behaviour::DoubleVote) => "double-voting",
            Self::CutOff => "cut off",
            Self::Delayed => "delayed",
            Self::Lossy => "lossy",
            Self::Recovering => "recovering",
        }
    }
}

impl Model {
    /// What is wrong with `replica` at present, worst first.
    pub fn troubles(&self, replica: ReplicaId) -> Vec<Trouble> {
        let faults = &self.state.conditions;
        let largest = faults.partition.iter().rev().max_by_key(|group| group.len());
        let is_cut_off =
            faults.partition.iter().any(|group| group.contains(replica) && Some(group) != largest);
        let behaviours = Behaviour::NAMED
            .map(|(_, b)| (Trouble::Behaving(b), faults.behaving(b).contains(replica)));
        let others = [
            (Trouble::Crashed, faults.crashed.contains(replica)),
            (Trouble::Frozen, faults.frozen.contains(replica)),
            (Trouble::Isolated, faults.isolated.contains(replica)),
            (Trouble::Compromised, self.state.compromised.contains(replica)),
            (Trouble::Twinned, faults.twinned.contains(replica)),
            (Trouble::CutOff, is_cut_off),
            (Trouble::Delayed, faults.is_delayed(replica)),
            (Trouble::Lossy, faults.is_lossy(replica)),
            (Trouble::Recovering, self.is_still_tainted(replica)),
        ];
        let candidates = others.into_iter().chain(behaviours);
        let mut troubles: Vec<_> =
            candidates.filter_map(|(trouble, applies)| applies.then_some(trouble)).collect();
        troubles.sort();
        troubles
    }

    /// What was wrong with `replica` while `round` was open, worst first.
    pub fn troubles_in(&self, round: Round, replica: ReplicaId) -> impl Iterator<Item = Trouble> {
        let noted = self.state.troubles.get(&round).into_iter().flatten();
        noted.filter(move |(id, _)| *id == replica).map(|(_, trouble)| *trouble)
    }

    /// Whether anything was wrong with any replica in the recent rounds.
    pub fn has_recent_troubles(&self) -> bool {
        self.state.troubles.values().any(|troubles| !troubles.is_empty())
    }

    /// Adds every replica's present troubles to those noted for the two latest rounds.
    pub(super) fn note_troubles(&mut self) {
        let replicas = self.params().replicas().iter();
        let current: Vec<_> =
            replicas.flat_map(|id| self.troubles(id).into_iter().map(move |t| (id, t))).collect();
        let state = &mut self.state;
        state.troubles.entry(state.highest_round).or_default();
        if state.troubles.len() > ROUNDS_KEPT {
            state.troubles.pop_first();
        }
        // The round before the latest is included, since it may still be collecting votes.
        for (_, noted) in state.troubles.iter_mut().rev().take(2) {
            noted.extend(&current);
            noted.sort();
            noted.dedup();
        }
    }
}
