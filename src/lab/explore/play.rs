//! Runs one case, judges it, and shrinks it if it fails.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::Case;
use super::adversary::Adversary;
use crate::cluster::sim::Simulator;
use crate::cluster::{Cluster, Harm, Mode, Options, Sabotage, StartError};
use crate::consensus::Round;
use crate::observe::Observed;
use crate::observe::liveness::Failure;
use crate::observe::prospect::Prospect;
use crate::observe::violation::Violation;
use crate::recording::Recorder;
use crate::session::Witness;

/// After healing, every honest replica must finalize this many rounds beyond the highest entered.
const ROUNDS_OF_PROGRESS: Round = 1;

#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    Unsafe(Box<Violation>),
    Stalled(Failure),
    /// An honest replica resumed from a checkpoint, although no store can have dropped a block yet.
    LostBlocks,
    /// One of the core's own assertions failed.
    Panicked(String),
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsafe(violation) => write!(f, "safety violated: {violation}"),
            Self::Stalled(failure) => write!(f, "liveness failed: {failure}"),
            Self::LostBlocks => {
                f.write_str("an honest replica gave up blocks that its peers still keep")
            }
            Self::Panicked(message) => write!(f, "a replica panicked: {message}"),
        }
    }
}

pub struct Played {
    pub finding: Option<Finding>,
    /// Whether every honest replica was seen to finalize again after the healing.
    pub has_recovered: bool,
    pub witness: Witness,
}

enum End {
    Found(Finding),
    Recovered,
    /// Progress did not come, and is not owed or not looked for.
    GaveUp,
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
    pub fn play(&self, mut cluster: Cluster, recorder: Option<Recorder>) -> Played {
        let mut witness = Witness::of(&cluster, recorder);
        let ended = catch_unwind(AssertUnwindSafe(|| self.run(&mut cluster, &mut witness)));
        witness.take(&cluster.stop());
        let end = ended.unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let message = text.or(panic.downcast_ref().copied()).unwrap_or("no message");
            // The core's assertions rest on its rules, so with one broken they prove nothing.
            match self.sabotage {
                None => End::Found(Finding::Panicked(message.to_owned())),
                Some(_) => End::GaveUp,
            }
        });
        let has_recovered = matches!(end, End::Recovered);
        let finding = if let End::Found(finding) = end { Some(finding) } else { None };
        Played { finding, has_recovered, witness }
    }

    fn run(&self, cluster: &mut Cluster, witness: &mut Witness) -> End {
        let honest = self.topology.params.replicas() - self.keys;
        let mut goal = None;
        loop {
            let until = cluster.now() + self.topology.delta;
            while cluster.now() < until {
                cluster.advance(until).iter().for_each(|event| witness.take(event));
            }
            let observed = &witness.observed;
            if !observed.is_safe()
                && !observed.has_settled_violation()
                && until < self.last_moment(observed)
            {
                continue;
            }
            if let Some(finding) = self.judge(observed) {
                return End::Found(finding);
            }
            if until <= self.hostile_for {
                continue;
            }
            let goal = *goal.get_or_insert(observed.state.highest_round + ROUNDS_OF_PROGRESS);
            if honest.iter().all(|replica| observed.tree(replica).tip.round >= goal) {
                return End::Recovered;
            }
            if until > self.last_moment(observed) && !self.awaits_progress(observed) {
                return End::GaveUp;
            }
        }
    }

    /// By then the liveness monitor has spoken, if it is going to.
    fn last_moment(&self, observed: &Observed) -> std::time::Duration {
        self.hostile_for + 2 * observed.patience()
    }

    /// Whether waiting on must end in progress or in a finding.
    fn awaits_progress(&self, observed: &Observed) -> bool {
        let honest = self.topology.params.replicas() - self.keys;
        self.sabotage.is_none()
            && matches!(observed.prospect(), Prospect::Promised(owed) if honest.is_subset(owed))
    }

    /// With a rule broken on purpose, only a fork counts, or the harm that this rule is against.
    fn judge(&self, observed: &Observed) -> Option<Finding> {
        let (state, harm) = (&observed.state, self.sabotage.map(Sabotage::harm));
        let counts = |sought| harm.is_none_or(|harm| harm == sought);
        let violation = state.safety.violation();
        let violation =
            violation.filter(|found| harm.is_none() || matches!(found, Violation::Fork(_)));
        let stall = state.liveness.failure.filter(|_| counts(Harm::Stall));
        let has_lost_blocks = counts(Harm::LostBlocks) && self.has_needless_checkpoint(observed);
        (violation.map(Box::new).map(Finding::Unsafe))
            .or(stall.map(Finding::Stalled))
            .or(has_lost_blocks.then_some(Finding::LostBlocks))
    }

    fn has_needless_checkpoint(&self, observed: &Observed) -> bool {
        let (topology, rounds) = (&self.topology, observed.state.highest_round);
        // A replica stores at most one block from each peer at each rank.
        let bytes_per_round =
            u64::from(topology.payload.max(1)) * topology.params.n().pow(2) as u64;
        observed.state.metrics.rare.checkpoints > 0
            && rounds <= topology.retention.blocks
            && rounds.saturating_mul(bytes_per_round) <= topology.retention.bytes
    }

    pub(super) fn finding(&self) -> Option<Finding> {
        self.play(self.start().ok()?, None).finding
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
