//! The search for violations, which plays many hostile runs in the simulator. `generate.rs` draws a
//! [`Case`] from a seed, `adversary.rs` carries out its attacks, `play.rs` runs and judges it, and
//! `shrink.rs` simplifies it if it fails.

mod adversary;
mod attack;
mod case;
mod forger;
mod generate;
mod liar;
mod notebook;
mod play;
mod random;
mod shrink;
#[cfg(test)]
mod tests;

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

pub use case::Case;
pub use play::{Finding, Played};

use crate::cluster::StartError;
use crate::observe::SafetyVerdict;
use crate::observe::figures::metrics::Rare;
use crate::protocols::Sabotage;
use crate::topology::Topology;

/// How much a search has exercised, and how many of its runs were inconclusive.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    pub runs: u64,
    pub rounds: u64,
    /// In how many runs each rare branch was reached.
    pub reached: Rare,
    /// Runs that ended with no finding, and without every honest replica having finalized again.
    pub liveness_unchecked: u64,
    /// Runs in which the safety monitor could not reach a verdict.
    pub safety_undecided: u64,
}

impl Coverage {
    fn add(&mut self, played: &Played) {
        let observed = &played.session.observed;
        self.liveness_unchecked += u64::from(played.finding.is_none() && !played.has_recovered);
        self.safety_undecided += u64::from(observed.safety_verdict() == SafetyVerdict::Undecided);
        let rare = observed.metrics().rare;
        let reached = &mut self.reached;
        self.runs += 1;
        self.rounds += observed.finalized_height();
        reached.condition_two += rare.condition_two.min(1);
        reached.notarized_but_locked += rare.notarized_but_locked.min(1);
        reached.implicit += rare.implicit.min(1);
        reached.checkpoints += rare.checkpoints.min(1);
        reached.evidence += rare.evidence.min(1);
    }
}

/// A search that plays one case on `topology` for each of `seeds`.
pub struct Search<'a> {
    pub topology: &'a Topology,
    pub sabotage: Option<Sabotage>,
    pub seeds: std::ops::Range<u64>,
}

/// What the threads of a search have gathered so far.
#[derive(Default)]
struct Results {
    coverage: Coverage,
    failures: Vec<(Case, Finding)>,
}

impl Search<'_> {
    /// Tries the seeds on all cores and returns the failure with the lowest one, if any.
    pub fn run(
        &self,
        on_seed: impl Fn() + Sync,
    ) -> Result<(Coverage, Option<(Case, Finding)>), StartError> {
        let next = AtomicU64::new(self.seeds.start);
        let end = AtomicU64::new(self.seeds.end);
        let results = Mutex::new(Results::default());
        let work = || loop {
            let seed = next.fetch_add(1, Ordering::Relaxed);
            if seed >= end.load(Ordering::Relaxed) {
                return Ok::<_, StartError>(());
            }
            let case = Case::generate(self.topology, self.sabotage, seed);
            let played = case.play(case.start()?, None);
            let mut results = results.lock().expect("no thread panics while it counts");
            results.coverage.add(&played);
            if let Some(finding) = played.finding {
                end.fetch_min(seed, Ordering::Relaxed);
                results.failures.push((case, finding));
            }
            on_seed();
        };
        super::in_parallel(super::cores(), work)?;
        let Results { coverage, failures } =
            results.into_inner().expect("no thread panics while it counts");
        Ok((coverage, failures.into_iter().min_by_key(|(case, _)| case.seed)))
    }
}
