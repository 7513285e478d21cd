//! The observed state of a run: its events folded into block trees, verdicts and figures.
//!
//! This is all that a dashboard or a report sees, live or in replay. Events are not trusted, since
//! a recording can hold anything.

// `model/` says what happened, `monitor/` judges that, and `figures/` measures it. Each imports
// only those before it. `Observed` holds their states, and `apply.rs` passes each event to them.
// `journal/` files the events themselves by round, for those who tell what happened.
// `diagram/` chooses from all of it what a space-time diagram shows.

mod apply;
pub(crate) mod diagram;
pub(crate) mod figures;
pub(crate) mod journal;
mod keyframe;
pub(crate) mod log;
#[cfg(test)]
mod message_tests;
pub(crate) mod model;
pub(crate) mod monitor;
mod outcome;
mod report;
#[cfg(test)]
mod restart_tests;
#[cfg(test)]
mod tests;

pub(crate) use figures::Figures;
pub(crate) use keyframe::KEYFRAME_LAYOUT;
pub(crate) use model::{LATEST_TIME, ROUNDS_KEPT};
pub(crate) use monitor::verdict::{LivenessVerdict, SafetyVerdict};
pub use outcome::Outcome;

use crate::InputError;
use crate::consensus::tables::Tables;
use crate::consensus::{BlockId, Params, Protocol, Rank, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Run;
use crate::fault::Fault;
use figures::metrics::Metrics;
use journal::{Journal, Kept};
use log::Log;
use model::Model;
use model::block_name::BlockName;
use model::tree::Tree;
use monitor::final_chain::Capacity;
use monitor::liveness::Liveness;
use monitor::safety::Safety;
use monitor::stalls::Stalls;

/// The state of a run after the events so far. It grows by 16 bytes with each finalized block, up
/// to 64 MiB.
#[derive(Clone)]
pub struct Observed {
    model: Model,
    safety: Safety,
    liveness: Liveness,
    metrics: Metrics,
    log: Log,
    journal: Journal,
}

impl Observed {
    /// The state before the first event.
    pub fn new(run: Run) -> Self {
        let n = run.topology.params.n();
        let model = Model::new(run);
        Self {
            safety: Safety::new(n, model.protocol(), Capacity::default()),
            liveness: Liveness::new(n),
            metrics: Metrics::new(&model),
            log: Log::default(),
            journal: Journal::new(model.shared_run(), Kept::Nothing),
            model,
        }
    }

    /// The same, with a journal of the recent rounds, so that those can be told.
    pub(crate) fn with_journal(run: Run) -> Self {
        let mut observed = Self::new(run);
        observed.keep_journal();
        observed
    }

    /// Keeps no message in flight from now on, which saves time where only verdicts are wanted.
    pub(crate) fn forgo_flights(&mut self) {
        self.model.forgo_flights();
    }

    /// Keeps a journal of the recent rounds, from the next round on.
    pub(crate) fn keep_journal(&mut self) {
        let rounds = self.model.flights().rounds_kept() as Round;
        self.journal.keep(Kept::Recent(rounds), self.highest_round());
    }

    /// The replicas that count against `f`: crashed, frozen, Byzantine, or back without their
    /// store.
    pub fn faulty(&self) -> ReplicaSet {
        self.model.faulty()
    }

    /// The time of the last event.
    pub fn now(&self) -> Time {
        self.model.now()
    }

    /// The highest round that an honest replica has finalized.
    pub fn finalized_height(&self) -> Round {
        self.model.progress().height
    }

    /// Whether no violation has been seen: no fork, and no conflicting messages by an honest
    /// replica.
    pub fn is_safe(&self) -> bool {
        self.safety.is_safe()
    }

    /// A check of whether faults can be injected now, to be called with each in turn. A fault may
    /// name a twin that an earlier one starts.
    pub(crate) fn fault_check(&self) -> impl FnMut(&Fault) -> Result<(), InputError> {
        let topology = &self.run().topology;
        let mut twinned = self.model().conditions().twinned | topology.scheduled_twins();
        move |fault| {
            self.run().admits(fault)?;
            twinned |= fault.twins_started(&topology.regions);
            fault.check_twins(twinned)
        }
    }
}

// The parts. They are lent only for reading, so nothing outside this folder can change them.
impl Observed {
    pub(crate) fn model(&self) -> &Model {
        &self.model
    }

    pub(crate) fn safety(&self) -> &Safety {
        &self.safety
    }

    pub(crate) fn liveness(&self) -> &Liveness {
        &self.liveness
    }

    pub(crate) fn stalls(&self) -> Stalls<'_> {
        Stalls::new(&self.model, &self.liveness)
    }

    pub(crate) fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub(crate) fn figures(&self) -> Figures<'_> {
        Figures::new(&self.model, &self.metrics, &self.safety, &self.liveness)
    }

    pub(crate) fn journal(&self) -> &Journal {
        &self.journal
    }

    pub(crate) fn log(&self) -> &Log {
        &self.log
    }
}

// Shorthands for the questions that the model is asked most often.
impl Observed {
    pub(crate) fn run(&self) -> &Run {
        self.model.run()
    }

    pub(crate) fn params(&self) -> Params {
        self.model.params()
    }

    pub(crate) fn protocol(&self) -> Protocol {
        self.model.protocol()
    }

    pub(crate) fn tables(&self) -> &Tables {
        self.model.tables()
    }

    pub(crate) fn tree(&self, replica: ReplicaId) -> &Tree {
        self.model.tree(replica)
    }

    pub(crate) fn highest_round(&self) -> Round {
        self.model.highest_round()
    }

    pub(crate) fn proposer(&self, round: Round, rank: Rank) -> Option<ReplicaId> {
        self.model.proposer(round, rank)
    }

    pub(crate) fn block_name(&self, block: BlockId) -> BlockName {
        self.model.letters().name(block)
    }
}
