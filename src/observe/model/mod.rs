//! What the events show to have happened: each replica's blocks, the messages and the faults.
//! Nothing here judges or measures the run.
//!
//! This file has [`Model`] and its plain questions. The other files add the questions on their
//! subjects.

mod apply;
pub(crate) mod block_name;
mod block_view;
pub(crate) mod bounded;
mod busy;
mod faulty;
pub(crate) mod flights;
mod hold_ups;
pub(crate) mod interruptions;
pub(crate) mod letters;
mod lies;
pub(crate) mod lock;
mod message_faults;
pub(crate) mod progress;
mod ranks;
mod restore;
mod timing;
pub(crate) mod tree;
pub(crate) mod trouble;
mod uplinks;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::tables::Tables;
use crate::consensus::{Params, Protocol, Ranking, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::{Mode, Run};
use crate::fault::Conditions;
use crate::topology::{Offered, Processing};
use flights::Flights;
use hold_ups::HoldUps;
use interruptions::Interruptions;
use letters::Letters;
use lies::Lies;
use message_faults::MessageFaults;
use progress::ChainProgress;
use tree::Tree;
use uplinks::Uplinks;

/// How many rounds of each tree are kept: more than the widest screen shows.
pub const ROUNDS_KEPT: usize = 48;

/// The latest time that a run may reach. No run gets this far, and sums of such times cannot
/// overflow.
pub const LATEST_TIME: Time = Time::from_secs(1 << 32);

/// What has happened in a run so far.
#[derive(Clone)]
pub struct Model {
    run: Arc<Run>,
    tables: Arc<Tables>,
    offered: Option<Arc<Offered>>,
    hold_ups: HoldUps,
    flights: Flights,
    // Keyframes store these three, each in a place of its own.
    state: ModelState,
    uplinks: Uplinks,
    interruptions: Interruptions,
}

/// The fields of a [`Model`] with which a keyframe begins, in the order in which it stores them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ModelState {
    now: Time,
    has_ended: bool,
    begins_after: Option<Round>,
    highest_round: Round,
    conditions: Conditions,
    compromised: ReplicaSet,
    /// The replicas that lost their store or were Byzantine, each with the last round in which it
    /// is excused for signing twice.
    tainted: BTreeMap<ReplicaId, Round>,
    lies: Lies,
    was_ever_beyond_f: bool,
    /// The beacon's draws for recent rounds.
    rankings: BTreeMap<Round, Ranking>,
    trees: Vec<Tree>,
    letters: Letters,
    message_faults: MessageFaults,
    progress: ChainProgress,
}

// What was run.
impl Model {
    pub(super) fn new(run: Run) -> Self {
        let n = run.topology.params.n();
        Self {
            tables: Arc::new(run.options.rules_of(run.topology.protocol).tables),
            offered: (run.options.mode != Mode::Deployed)
                .then(|| run.topology.offered(run.options.seed).map(Arc::new))
                .flatten(),
            hold_ups: HoldUps::of(&run.topology),
            run: Arc::new(run),
            flights: Flights::new(n),
            state: ModelState { trees: vec![Tree::default(); n], ..ModelState::default() },
            uplinks: Uplinks::new(n),
            interruptions: Interruptions::default(),
        }
    }

    pub fn run(&self) -> &Run {
        &self.run
    }

    pub fn shared_run(&self) -> Arc<Run> {
        self.run.clone()
    }

    pub fn params(&self) -> Params {
        self.run.topology.params
    }

    pub fn protocol(&self) -> Protocol {
        self.run.topology.protocol
    }

    /// The arrivals of the run's load, if it has one. Without the start of the run, nobody can tell
    /// which of them are finalized.
    pub fn offered(&self) -> Option<&Offered> {
        self.offered.as_deref().filter(|_| self.state.begins_after.is_none())
    }

    pub fn hold_ups(&self) -> HoldUps {
        self.hold_ups
    }

    /// The processing model, if one applies to this run.
    pub fn processing(&self) -> Option<Processing> {
        self.run.options.processing_of(&self.run.topology)
    }

    /// How long modelled work can keep a message waiting. To the protocol that is part of its
    /// delay.
    pub fn processing_time(&self) -> Duration {
        if self.processing().is_some() {
            self.run.topology.processing_time()
        } else {
            Duration::ZERO
        }
    }

    /// The votes and certificates as the replicas count them, with any sabotage. Screens and
    /// sentences use these to tell what happened. The monitors judge it without them.
    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    /// The same with no rule broken.
    pub fn true_tables(&self) -> &'static Tables {
        &self.protocol().rules_in(self.run.options.edition).tables
    }

    /// The fewest replicas with which a block can be finalized.
    pub fn quorum(&self) -> usize {
        self.true_tables().fewest_to_finalize(self.params())
    }

    /// The mean latency that the network allows this run.
    pub fn limit(&self) -> Duration {
        self.run.topology.own_limit_in(self.run.options.edition)
    }

    /// Whether the lowest latency that the network allows can be predicted. It cannot between real
    /// hosts, unless the topology models their delays.
    pub fn knows_the_limit(&self) -> bool {
        self.run.options.mode != Mode::Deployed
            || !self.run.topology.network.longest_delay().is_zero()
    }
}

// How far the run has come.
impl Model {
    /// The time of the latest event.
    pub fn now(&self) -> Time {
        self.state.now
    }

    /// How much of the run the events cover.
    pub fn elapsed(&self) -> Duration {
        self.state.now.saturating_sub(self.state.progress.origin)
    }

    pub fn has_ended(&self) -> bool {
        self.state.has_ended
    }

    /// If the events begin in the middle of a run, the round that it had reached.
    pub fn begins_after(&self) -> Option<Round> {
        self.state.begins_after
    }

    /// The highest round that any replica has entered.
    pub fn highest_round(&self) -> Round {
        self.state.highest_round
    }

    pub fn progress(&self) -> &ChainProgress {
        &self.state.progress
    }

    /// For how long no new height has been finalized.
    pub fn waiting_for(&self) -> Duration {
        self.state.progress.waiting_for(self.state.now)
    }

    /// The longest wait for a new height, including the one that is still going on.
    pub fn longest_gap(&self) -> Duration {
        self.state.progress.longest_gap(self.state.now)
    }

    /// Each replica's block tree.
    pub fn trees(&self) -> &[Tree] {
        &self.state.trees
    }

    pub fn tree(&self, replica: ReplicaId) -> &Tree {
        &self.state.trees[usize::from(replica)]
    }

    /// The largest delay bound that any replica now works with.
    pub fn delta(&self) -> Duration {
        let adapted = self.state.trees.iter().filter_map(|tree| tree.adapted_delta);
        adapted.fold(self.run.topology.delta, Duration::max)
    }

    /// Whether `replica` has only just come back from a restart, a freeze or a pause.
    pub fn is_waking(&self, replica: ReplicaId) -> bool {
        self.tree(replica).is_waking(self.state.now, self.run.topology.delta)
    }

    pub fn letters(&self) -> &Letters {
        &self.state.letters
    }

    pub fn flights(&self) -> &Flights {
        &self.flights
    }

    pub(super) fn forgo_flights(&mut self) {
        self.flights.switch_off();
    }

    pub fn uplinks(&self) -> &Uplinks {
        &self.uplinks
    }

    pub fn interruptions(&self) -> &Interruptions {
        &self.interruptions
    }
}

// For tests that make up the events of a run.
#[cfg(test)]
impl Model {
    pub(super) fn undo_end(&mut self) {
        self.state.has_ended = false;
    }

    pub(super) fn set_mode(&mut self, mode: Mode) {
        Arc::make_mut(&mut self.run).options.mode = mode;
    }
}
