//! The search for violations: seeded hostile runs in the simulator.

mod adversary;
mod attack;
mod case;
mod dice;
mod forger;
mod generate;
mod liar;
mod play;
#[cfg(test)]
mod tests;

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

pub use case::Case;
pub use play::{Finding, Played};

use crate::cluster::{Sabotage, StartError};
use crate::observe::SafetyVerdict;
use crate::observe::metrics::Rare;
use crate::topology::Topology;

/// What the runs have shown, and what they have not.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    pub runs: u64,
    pub rounds: u64,
    /// In how many runs each rare branch was reached.
    pub reached: Rare,
    /// Runs that ended with no finding, and without every honest replica having finalized again.
    pub liveness_unchecked: u64,
    pub safety_undecided: u64,
}

impl Coverage {
    fn add(&mut self, played: &Played) {
        let observed = &played.witness.observed;
        self.liveness_unchecked += u64::from(played.finding.is_none() && !played.has_recovered);
        self.safety_undecided += u64::from(observed.safety_verdict() == SafetyVerdict::Undecided);
        let (rare, reached) = (observed.state.metrics.rare, &mut self.reached);
        self.runs += 1;
        self.rounds += observed.finalized_height();
        reached.condition_two += rare.condition_two.min(1);
        reached.notarized_but_locked += rare.notarized_but_locked.min(1);
        reached.implicit += rare.implicit.min(1);
        reached.checkpoints += rare.checkpoints.min(1);
        reached.evidence += rare.evidence.min(1);
    }
}

pub struct Search<'a> {
    pub topology: &'a Topology,
    pub sabotage: Option<Sabotage>,
    pub seeds: std::ops::Range<u64>,
}

impl Search<'_> {
    /// Tries the seeds on all cores and returns the failure with the lowest one, if any.
    pub fn run(
        &self,
        on_seed: impl Fn() + Sync,
    ) -> Result<(Coverage, Option<(Case, Finding)>), StartError> {
        let (next, end) = (AtomicU64::new(self.seeds.start), AtomicU64::new(self.seeds.end));
        let results = Mutex::new((Coverage::default(), Vec::new()));
        let work = || loop {
            let seed = next.fetch_add(1, Ordering::Relaxed);
            if seed >= end.load(Ordering::Relaxed) {
                return Ok::<_, StartError>(());
            }
            let case = Case::generate(self.topology, self.sabotage, seed);
            let played = case.play(case.start()?, None);
            let mut results = results.lock().expect("no thread panics while it counts");
            results.0.add(&played);
            if let Some(finding) = played.finding {
                end.fetch_min(seed, Ordering::Relaxed);
                results.1.push((case, finding));
            }
            on_seed();
        };
        super::in_parallel(super::cores(), work)?;
        let (coverage, failures) = results.into_inner().expect("no thread panics while it counts");
        Ok((coverage, failures.into_iter().min_by_key(|(case, _)| case.seed)))
    }
}
