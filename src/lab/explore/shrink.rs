//! Shrinks a case that fails to the parts that its failure needs.

use std::collections::BTreeSet;

use super::case::Case;
use super::finding::Finding;
use super::plot::Part;
use super::random;
use crate::crypto::ReplicaSet;

/// How many variations of a fork's case are tried, in search of one that divides the honest.
const VARIATIONS: u64 = 150;

/// Whether `found` may stand for `finding`: it is of the same kind, and shows no less.
fn is_as_good(found: &Finding, finding: &Finding) -> bool {
    found.kind() == finding.kind() && found.divides_the_honest() >= finding.divides_the_honest()
}

impl Case {
    /// Makes the case as simple as its `finding` allows, or until `should_stop` says so. Of forks
    /// it prefers one in which two honest logs differ, since that is the plainest harm.
    pub fn shrink(self, finding: &Finding, should_stop: &dyn Fn() -> bool) -> Self {
        let (case, finding) = self.simplified(finding.clone(), should_stop);
        if finding.kind() != "fork" || finding.divides_the_honest() {
            return case;
        }
        let variations = (1..=VARIATIONS).map(|number| case.variation(number));
        match first_failing(variations, Finding::divides_the_honest, should_stop) {
            Some((dividing, finding)) => dividing.simplified(finding, should_stop).0,
            None => case,
        }
    }

    /// Drops one ingredient after another for as long as the failure remains.
    fn simplified(
        mut self,
        mut finding: Finding,
        should_stop: &dyn Fn() -> bool,
    ) -> (Self, Finding) {
        // Each pass goes on where the last one succeeded, since most of the simplifications before
        // that place would only fail again.
        let mut place = 0;
        loop {
            let mut cases = Vec::from_iter(self.simplifications().into_iter().enumerate());
            let skipped = place.min(cases.len());
            cases.rotate_left(skipped);
            let cases = cases.into_iter().map(|(index, case)| {
                place = index;
                case
            });
            match first_failing(cases, |found| is_as_good(found, &finding), should_stop) {
                Some(simpler) => (self, finding) = simpler,
                None => return (self, finding),
            }
        }
    }

    /// A case with the same ingredients, in which some things are drawn anew.
    fn variation(&self, number: u64) -> Self {
        let changed = self.mutated(&mut random::rng(self.seed, "variation", number));
        changed.unwrap_or_else(|| Self { seed: self.seed.wrapping_add(number), ..self.clone() })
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
        add(&|case| case.timely = None);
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
        let plotted_rounds = self.plot.as_ref().map_or(0, |plot| plot.0.len());
        add(&|case| case.plot.iter_mut().for_each(|plot| _ = plot.0.pop()));
        for index in (0..plotted_rounds).rev() {
            for part in Part::ALL {
                add(&|case| {
                    case.plot.iter_mut().for_each(|plot| plot.0[index][part as usize] = None)
                });
            }
        }
        simpler
    }
}

/// The first of `cases` whose finding `is_wanted`, with that finding.
fn first_failing(
    cases: impl IntoIterator<Item = Case>,
    is_wanted: impl Fn(&Finding) -> bool,
    should_stop: &dyn Fn() -> bool,
) -> Option<(Case, Finding)> {
    let failing = |case: Case| case.finding().filter(&is_wanted).map(|finding| (case, finding));
    cases.into_iter().take_while(|_| !should_stop()).find_map(failing)
}
