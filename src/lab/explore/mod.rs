//! The search for violations: seeded hostile runs in the simulator.

mod adversary;
mod case;
mod forger;
#[cfg(test)]
mod tests;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

pub use case::Case;

use crate::cluster::sim::Simulator;
use crate::cluster::{Cluster, Mode, Options, Sabotage, StartError};
use crate::consensus::Time;
use crate::observe::Observed;
use crate::observe::liveness::{self, Prospect};
use crate::observe::metrics::Rare;
use crate::observe::safety::Violation;
use crate::recording::Recorder;
use crate::session::Witness;
use crate::topology::Topology;
use adversary::Adversary;

/// After healing, every honest replica must finalize this many rounds beyond the highest entered.
const ROUNDS_OF_PROGRESS: u64 = 1;

#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    Unsafe(Violation),
    Stalled(liveness::Failure),
    /// One of the core's own assertions failed.
    Panicked(String),
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsafe(violation) => write!(f, "safety violated: {violation}"),
            Self::Stalled(failure) => write!(f, "liveness failed: {failure}"),
            Self::Panicked(message) => write!(f, "a replica panicked: {message}"),
        }
    }
}

/// In how many runs each rare branch was reached.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    pub runs: u64,
    pub rounds: u64,
    pub reached: Rare,
}

impl Coverage {
    fn add(&mut self, observed: &Observed) {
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

impl Case {
    pub fn start(&self) -> Result<Cluster, StartError> {
        let options =
            Options { sabotage: self.sabotage, ..Options::new(Mode::Sim).with_seed(self.seed) };
        let mut simulator = Simulator::new(&self.topology, &options)?;
        let signers =
            self.topology.params.replicas().iter().map(|id| simulator.signer(id)).collect();
        simulator.meddle(Box::new(Adversary::new(self.clone(), signers)), self.keys, self.twins);
        Ok(Cluster::simulating(self.topology.clone(), options, simulator))
    }

    /// Plays the hostile phase and then waits for progress.
    pub fn play(
        &self,
        mut cluster: Cluster,
        recorder: Option<Recorder>,
    ) -> (Option<Finding>, Witness) {
        let mut witness = Witness::of(&cluster, recorder);
        let mut goal = None;
        let played = catch_unwind(AssertUnwindSafe(|| {
            loop {
                let until = cluster.now() + self.topology.delta;
                while cluster.now() < until {
                    cluster.advance(until).iter().for_each(|event| witness.take(event));
                }
                let observed = &witness.observed;
                if let Some(finding) = self.judge(observed) {
                    return Some(finding);
                }
                if until > self.hostile_for && self.has_recovered(observed, until, &mut goal) {
                    return None;
                }
            }
        }));
        witness.take(&cluster.stop());
        let finding = played.unwrap_or_else(|panic| {
            let message = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref().copied());
            Some(Finding::Panicked(message.unwrap_or("no message").to_owned()))
        });
        (finding, witness)
    }

    /// With a rule broken on purpose, nothing less than a fork counts.
    fn judge(&self, observed: &Observed) -> Option<Finding> {
        let state = &observed.state;
        match self.sabotage {
            Some(_) => state.safety.fork.map(|fork| Finding::Unsafe(Violation::Fork(fork))),
            None => state
                .safety
                .violation()
                .map(Finding::Unsafe)
                .or(state.liveness.failure.map(Finding::Stalled)),
        }
    }

    /// Also true where there is nothing to wait for: the topology's own links are slower than
    /// `delta`, or a sabotaged cluster has had its time.
    fn has_recovered(&self, observed: &Observed, now: Time, goal: &mut Option<u64>) -> bool {
        let goal = *goal.get_or_insert(observed.state.highest_round + ROUNDS_OF_PROGRESS);
        let honest = self.topology.params.replicas() - self.keys;
        honest.iter().all(|replica| observed.tree(replica).tip.round >= goal)
            || now > self.hostile_for + 2 * liveness::patience(observed)
                && (self.sabotage.is_some()
                    || !matches!(observed.prospect(), Prospect::Promised(_)))
    }

    fn finding(&self) -> Option<Finding> {
        self.play(self.start().ok()?, None).0
    }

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
            let (finding, witness) = case.play(case.start()?, None);
            let mut results = results.lock().expect("no thread panics while it counts");
            results.0.add(&witness.observed);
            if let Some(finding) = finding {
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
