//! Shrinks a case that fails to the parts that its failure needs.

use std::collections::BTreeSet;

use super::case::Case;
use super::play::Finding;
use crate::crypto::ReplicaSet;

impl Case {
    /// Drops one ingredient after another for as long as the same kind of failure remains.
    pub fn shrink(mut self, finding: &Finding) -> Self {
        let is_alike =
            |found: Finding| std::mem::discriminant(&found) == std::mem::discriminant(finding);
        while let Some(simpler) =
            self.simplifications().into_iter().find(|c| c.finding().is_some_and(is_alike))
        {
            self = simpler;
        }
        self
    }

    /// Returns the cases that result from leaving out one part of this one, roughly the largest
    /// parts first.
    fn simplifications(&self) -> Vec<Self> {
        let mut simpler = Vec::new();
        let mut add = |change: &dyn Fn(&mut Self)| {
            let mut case = self.clone();
            change(&mut case);
            if case != *self {
                simpler.push(case);
            }
        };
        add(&|case| case.topology.faults.clear());
        add(&|case| case.split_rounds.clear());
        add(&|case| case.forged_rounds.clear());
        add(&|case| case.twins = ReplicaSet::EMPTY);
        add(&|case| case.topology.retention = Default::default());
        add(&|case| case.chances.reorder = 0);
        add(&|case| case.chances.drop = 0);
        add(&|case| case.chances.hide_finalization = 0);
        add(&|case| case.chances.reboot = 0);
        for index in 0..self.topology.faults.len() {
            add(&|case| {
                case.topology.faults.remove(index);
            });
        }
        for &attack in &self.attacks {
            add(&|case| case.attacks.retain(|&other| other != attack));
        }
        let rounds: BTreeSet<_> =
            self.forged_rounds.iter().chain(&self.split_rounds).copied().collect();
        // Dropping the later half at once saves many runs, since a failure has no cause after it.
        if let Some(&middle) = rounds.iter().nth(rounds.len() / 2) {
            add(&|case| {
                case.forged_rounds.retain(|&round| round < middle);
                case.split_rounds.retain(|&round| round < middle);
            });
        }
        for round in rounds.into_iter().rev() {
            add(&|case| case.forged_rounds.retain(|&other| other != round));
            add(&|case| case.split_rounds.retain(|&other| other != round));
        }
        simpler
    }
}
