//! What is wrong with each replica at present.

use super::Model;
use crate::crypto::ReplicaId;
use crate::fault::Behaviour;

/// Something that is wrong with a replica. The worst come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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
    /// Whether it makes a replica faulty, and is not only a fault of its links.
    pub fn counts_against_f(self) -> bool {
        !matches!(self, Self::Isolated | Self::CutOff | Self::Delayed | Self::Lossy)
    }

    /// Whether a replica with it is sure to miss rounds, or may break their rules. Any other
    /// trouble is not marked beside a round, since it would pass for the reason that something is
    /// missing.
    pub fn is_grave(self) -> bool {
        !matches!(self, Self::Delayed | Self::Lossy | Self::Recovering)
    }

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
            Self::Behaving(Behaviour::Garble) => "garbling",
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
}
