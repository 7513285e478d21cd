//! Runs one case and judges it.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::adversary::RandomAdversary;
use super::case::Case;
use crate::cluster::sim::Simulator;
use crate::cluster::{Cluster, Mode, Options, StartError};
use crate::consensus::Round;
use crate::observe::Observed;
use crate::observe::monitor::liveness::Failure;
use crate::observe::monitor::liveness::patience;
use crate::observe::monitor::promise::{ProgressPromise, progress_promise};
use crate::observe::monitor::violation::Violation;
use crate::protocols::{Harm, Sabotage};
use crate::recording::Recorder;
use crate::sentences::fork::with_letters_last;
use crate::session::Session;

/// After healing, every honest replica must finalize this many rounds beyond the highest entered.
const ROUNDS_OF_PROGRESS: Round = 1;

/// A failure that a run has shown.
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
            Self::Unsafe(violation) => {
                write!(f, "safety violated: {}", with_letters_last(**violation))
            }
            Self::Stalled(failure) => write!(f, "liveness failed: {failure}"),
            Self::LostBlocks => {
                f.write_str("an honest replica gave up blocks that its peers still keep")
            }
            Self::Panicked(message) => write!(f, "a replica panicked: {message}"),
        }
    }
}

/// The result of playing a case.
pub struct Played {
    pub finding: Option<Finding>,
    /// Whether every honest replica was seen to finalize again after the healing.
    pub has_recovered: bool,
    pub session: Session,
}

/// Why a run ended.
enum Ending {
    Found(Finding),
    Recovered,
    /// The cluster made no progress, but that is no finding: none was promised, or a rule is
    /// broken.
    GaveUp,
}

impl Case {
    /// Starts a simulated cluster under this case's adversary.
    pub fn start(&self) -> Result<Cluster, StartError> {
        self.start_with(self.sabotage)
    }

    /// Starts the same attack against replicas that keep every rule, and returns the case that
    /// judges it. The adversary still believes in the broken rule, so it sends what that rule would
    /// have let through.
    pub fn start_under_true_rule(&self) -> Result<(Self, Cluster), StartError> {
        Ok((Self { sabotage: None, ..self.clone() }, self.start_with(None)?))
    }

    /// Starts the attack against replicas that run with `sabotage`.
    fn start_with(&self, sabotage: Option<Sabotage>) -> Result<Cluster, StartError> {
        let options_with = |sabotage| Options {
            sabotage,
            edition: self.edition,
            ..Options::new(Mode::Sim).with_seed(self.seed)
        };
        let options = options_with(sabotage);
        let mut simulator = Simulator::new(&self.topology, &options)?;
        // A signer carries its cluster's rules, by which the adversary decides what is worth
        // sending.
        let signers_of = |simulator: &Simulator| {
            self.topology.params.replicas().iter().map(|id| simulator.signer(id)).collect()
        };
        let signers = if sabotage == self.sabotage {
            signers_of(&simulator)
        } else {
            signers_of(&Simulator::new(&self.topology, &options_with(self.sabotage))?)
        };
        simulator.hand_over_to(
            Box::new(RandomAdversary::new(self.clone(), signers)),
            self.keys,
            self.twins,
        );
        Ok(Cluster::simulating(self.topology.clone(), options, simulator))
    }

    /// Plays the hostile phase and then waits for progress.
    pub fn play(&self, mut cluster: Cluster, recorder: Option<Recorder>) -> Played {
        let mut session = Session::new(&cluster, recorder);
        let ended = catch_unwind(AssertUnwindSafe(|| self.run(&mut cluster, &mut session)));
        session.apply(&cluster.stop());
        let end = ended.unwrap_or_else(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let message = text.or(panic.downcast_ref().copied()).unwrap_or("no message");
            // The core's assertions rest on its rules, so with one broken they prove nothing.
            match self.sabotage {
                None => Ending::Found(Finding::Panicked(message.to_owned())),
                Some(_) => Ending::GaveUp,
            }
        });
        let has_recovered = matches!(end, Ending::Recovered);
        let finding = if let Ending::Found(finding) = end { Some(finding) } else { None };
        Played { finding, has_recovered, session }
    }

    /// Advances the cluster one delay bound at a time until it is known how the run ends.
    fn run(&self, cluster: &mut Cluster, session: &mut Session) -> Ending {
        let honest = self.topology.params.replicas() - self.keys;
        let mut goal = None;
        loop {
            let until = cluster.now() + self.topology.delta;
            while cluster.now() < until {
                for event in &cluster.advance(until) {
                    session.apply(event);
                }
            }
            let observed = &session.observed;
            // A fork that is still unfolding is given until the deadline, so that it can be named
            // better.
            if !observed.is_safe()
                && !observed.has_settled_violation()
                && until < self.verdict_deadline(observed)
            {
                continue;
            }
            if let Some(finding) = self.judge(observed) {
                return Ending::Found(finding);
            }
            if until <= self.hostile_for {
                continue;
            }
            let goal = *goal.get_or_insert(observed.highest_round() + ROUNDS_OF_PROGRESS);
            if honest.iter().all(|replica| observed.tree(replica).tip.round >= goal) {
                return Ending::Recovered;
            }
            if until > self.verdict_deadline(observed) && !self.awaits_progress(observed) {
                return Ending::GaveUp;
            }
        }
    }

    /// The time by which the liveness monitor has reported a failure, if it is going to.
    fn verdict_deadline(&self, observed: &Observed) -> std::time::Duration {
        self.hostile_for + 2 * patience(observed.model())
    }

    /// Whether progress is promised, so that a longer run must end either in progress or in a
    /// finding.
    fn awaits_progress(&self, observed: &Observed) -> bool {
        let honest = self.topology.params.replicas() - self.keys;
        self.sabotage.is_none()
            && matches!(progress_promise(observed.model()), ProgressPromise::Promised(owed) if honest.is_subset(owed))
    }

    /// Returns the failure that the run has shown so far, if any. With a rule broken on purpose,
    /// only a fork counts, or the harm that this rule prevents.
    fn judge(&self, observed: &Observed) -> Option<Finding> {
        let harm = self.sabotage.and_then(Sabotage::harm);
        let counts = |sought| harm.is_none_or(|harm| harm == sought);
        if let Some(violation) = observed.safety().violation()
            && (harm.is_none() || matches!(violation, Violation::Fork(_)))
        {
            return Some(Finding::Unsafe(Box::new(violation)));
        }
        if let Some(failure) = observed.liveness().failure
            && counts(Harm::Stall)
        {
            return Some(Finding::Stalled(failure));
        }
        let has_lost_blocks = counts(Harm::LostBlocks) && self.has_needless_checkpoint(observed);
        has_lost_blocks.then_some(Finding::LostBlocks)
    }

    /// Whether a replica resumed from a checkpoint before any store can have been full.
    fn has_needless_checkpoint(&self, observed: &Observed) -> bool {
        observed.metrics().rare.checkpoints > 0
            && !self.topology.may_have_pruned_by(observed.highest_round())
    }

    /// Plays the case from the start and returns its failure, if it has one.
    pub(super) fn finding(&self) -> Option<Finding> {
        self.play(self.start().ok()?, None).finding
    }
}
