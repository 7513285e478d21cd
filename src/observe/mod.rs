//! Events folded into trees, metrics, verdicts and explanations.
//!
//! This is all that a dashboard or a report sees, live or in replay. It trusts no event: a recording
//! can hold anything.

pub(crate) mod explain;
mod explain_chained;
mod explain_stall;
mod final_chain;
mod latency;
pub(crate) mod liveness;
pub(crate) mod log;
pub(crate) mod metrics;
mod mishaps;
pub(crate) mod prospect;
mod ranks;
mod report;
mod restore;
mod safety;
#[cfg(test)]
mod second_opinion;
mod signatures;
mod summary;
#[cfg(test)]
mod tests;
pub(crate) mod tree;
pub(crate) mod trouble;
mod verdict;
#[cfg(test)]
mod verdict_tests;
pub(crate) mod violation;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use latency::Latencies;
pub(crate) use restore::{KEYFRAME_LAYOUT, LATEST_TIME};
pub use verdict::Outcome;
pub(crate) use verdict::SafetyVerdict;

use crate::cluster::Run;
use crate::consensus::{BlockId, Params, Protocol, Ranking, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions};
use liveness::Liveness;
use log::Log;
use metrics::Metrics;
use mishaps::{Mishaps, Pause};
use safety::Safety;
use tree::Tree;
use trouble::Trouble;

/// How many rounds of each tree are kept: more than the widest screen shows.
pub(crate) const ROUNDS_KEPT: usize = 48;

/// The state of a run after the events so far. It grows by 16 bytes with each finalized block, up to 64 MiB.
#[derive(Clone)]
pub struct Observed {
    pub(crate) run: Arc<Run>,
    pub(crate) state: Folded,
}

/// The part that events change, which is what a recording's keyframes hold.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Folded {
    pub now: Time,
    pub ended: bool,
    /// If the events begin in the middle of a run, the round that it had reached.
    pub begins_after: Option<Round>,
    pub highest_round: Round,
    pub conditions: Conditions,
    pub compromised: ReplicaSet,
    /// Replicas that lost their store or were Byzantine, and the last round they may have spoiled.
    pub tainted: BTreeMap<ReplicaId, Round>,
    pub ever_beyond_f: bool,
    /// The beacon's draws for recent rounds.
    pub rankings: BTreeMap<Round, Ranking>,
    pub trees: Vec<Tree>,
    /// What ailed whom while each recent round was open.
    pub troubles: BTreeMap<Round, Vec<(ReplicaId, Trouble)>>,
    pub metrics: Metrics,
    pub safety: Safety,
    pub liveness: Liveness,
    pub mishaps: Mishaps,
    pub log: Log,
}

impl Observed {
    /// The state before the first event.
    pub fn new(run: Run) -> Self {
        let n = run.topology.params.n();
        let state = Folded {
            now: Time::ZERO,
            ended: false,
            begins_after: None,
            highest_round: 0,
            conditions: Conditions::default(),
            compromised: ReplicaSet::EMPTY,
            tainted: BTreeMap::new(),
            ever_beyond_f: false,
            rankings: BTreeMap::new(),
            trees: vec![Tree::default(); n],
            troubles: BTreeMap::new(),
            metrics: Metrics::new(n),
            safety: Safety::new(n, run.topology.protocol, Default::default()),
            liveness: Liveness::new(n),
            mishaps: Mishaps::default(),
            log: Log::default(),
        };
        Self { run: Arc::new(run), state }
    }

    /// Takes the next event into account.
    pub fn apply(&mut self, event: &Event) {
        let now = self.state.now.max(event.at);
        self.state.now = now;
        let members = self.params().replicas();
        match &event.what {
            What::Report(replica, report) if members.contains(*replica) => {
                self.apply_report(*replica, report)
            }
            What::Sent { from, to, lost, bytes } if members.contains(*from) => {
                self.state.metrics.count_sent(*from, *to & members, *lost, *bytes);
            }
            What::Lag { replica, messages, total } if members.contains(*replica) => {
                let is_waking = self.is_waking(*replica);
                self.state.metrics.count_lag(if is_waking { 0 } else { *messages }, *total);
            }
            What::Fault(action) => {
                let action = action.within(members);
                self.state.log.fault(now, &action);
                self.apply_action(&action);
            }
            What::Halted { replica, reason } if members.contains(*replica) => {
                self.state.log.halted(now, *replica, reason);
                self.state.mishaps.note_halt(now, *replica, reason);
                self.apply_action(&Action::Crash(ReplicaSet::only(*replica)));
            }
            What::Compromised(keys) => self.state.compromised = *keys & members,
            What::Hostile { until } => self.excuse_until(*until),
            What::End => self.state.ended = true,
            What::Interrupted { cause } => self.state.mishaps.note_early_end(cause),
            What::Suspended(length) => {
                self.apply_pause(Pause { at: now, length: *length, replica: None })
            }
            // One that was frozen on purpose, or paused along with the launcher, is no news.
            What::Paused { replica, length }
                if members.contains(*replica) && !self.is_waking(*replica) =>
            {
                let at = now.saturating_sub(*length);
                self.apply_pause(Pause { at, length: now - at, replica: Some(*replica) });
            }
            What::Resumed(resumption) => self.resume(resumption),
            _ => {}
        }
        if self.state.ended || self.state.liveness.is_due(now) {
            self.check_liveness();
        }
    }

    fn apply_report(&mut self, replica: ReplicaId, report: &Report) {
        let (state, topology) = (&mut self.state, &self.run.topology);
        let (now, tree) = (state.now, &mut state.trees[usize::from(replica)]);
        let proposer =
            |block: BlockId| ranks::proposer(topology, &state.rankings, block.round, block.rank);
        tree.apply(now, replica, topology.params, &proposer, report);
        if matches!(report, Report::Heard { .. }) {
            return;
        }
        if let Report::Drew { round, value } = report {
            self.note_draw(*round, value);
        }
        let is_honest = !self.byzantine().contains(replica);
        let state = &mut self.state;
        let (known, height) = (state.safety.violation(), state.metrics.height);
        let is_excused = |culprit: ReplicaId, round: Round| {
            (state.conditions.byzantine() | state.compromised).contains(culprit)
                || state.tainted.get(&culprit).is_some_and(|&until| round <= until)
        };
        state.safety.apply(now, replica, report, &is_excused);
        let spans_pause = matches!(*report, Report::Finalized { latency: Some(latency), .. }
            if state.mishaps.was_paused_since(replica, now.saturating_sub(latency)));
        state.mishaps.samples_left_out += u64::from(spans_pause);
        state.metrics.apply(now, replica, is_honest, !spans_pause, report);
        state.log.report(now, replica, report, height);
        if let Some(violation) = state.safety.violation().filter(|&found| Some(found) != known) {
            state.log.violation(now, violation);
        }
        if let Report::Entered { parent } = report
            && parent.round >= state.highest_round
        {
            state.highest_round = parent.round.saturating_add(1);
            self.note_troubles();
        }
    }

    fn apply_action(&mut self, action: &Action) {
        let restarted = match action {
            Action::Restart(who) | Action::Amnesia(who) => *who,
            _ => ReplicaSet::EMPTY,
        };
        if !restarted.is_empty() || self.state.conditions.is_changed_by(action) {
            self.restart_liveness_clock(self.state.now);
        }
        let state = &mut self.state;
        let (was_byzantine, was_frozen) = (state.conditions.byzantine(), state.conditions.frozen);
        state.mishaps.halted = state.mishaps.halted - restarted;
        state.metrics.mark(state.now, action);
        state.conditions.apply(action);
        let forgetful = if let Action::Amnesia(who) = action { *who } else { ReplicaSet::EMPTY };
        for replica in (forgetful | (was_byzantine - state.conditions.byzantine())).iter() {
            state.tainted.insert(replica, state.highest_round.saturating_add(1));
        }
        for replica in (restarted | (was_frozen - state.conditions.frozen)).iter() {
            state.trees[usize::from(replica)].woke_at = Some(state.now);
        }
        self.state.ever_beyond_f |= self.faulty().len() > self.params().f();
        self.note_troubles();
    }

    fn apply_pause(&mut self, pause: Pause) {
        let affected = pause.replica.map_or(self.params().replicas(), ReplicaSet::only);
        self.excuse_until(pause.end());
        let state = &mut self.state;
        // A replica can tell of its pause only afterwards, when the monitor may have given up on it.
        state.liveness.failure.take_if(|failure| failure.at > pause.at);
        state.log.paused(state.now, pause);
        state.mishaps.note_pause(pause, affected);
        for replica in affected.iter() {
            state.trees[usize::from(replica)].woke_at = Some(pause.end());
        }
    }

    fn is_waking(&self, replica: ReplicaId) -> bool {
        self.tree(replica).is_waking(self.state.now, self.run.topology.delta)
    }

    pub(crate) fn params(&self) -> Params {
        self.run.topology.params
    }

    pub(crate) fn protocol(&self) -> Protocol {
        self.run.topology.protocol
    }

    /// The largest delay bound that any replica now works with.
    pub(crate) fn delta(&self) -> Duration {
        self.state
            .trees
            .iter()
            .filter_map(|tree| tree.adapted_delta)
            .fold(self.run.topology.delta, Duration::max)
    }

    pub(crate) fn tree(&self, replica: ReplicaId) -> &Tree {
        &self.state.trees[usize::from(replica)]
    }

    pub(crate) fn byzantine(&self) -> ReplicaSet {
        self.state.conditions.byzantine() | self.state.compromised
    }

    /// Replicas that have not yet finalized their way past rounds in which they may sign twice.
    pub(crate) fn still_tainted(&self) -> ReplicaSet {
        let tainted =
            self.state.tainted.iter().filter(|&(&id, &until)| self.tree(id).tip.round < until);
        tainted.map(|(&id, _)| id).collect()
    }

    /// The replicas that count against `f`: crashed, frozen, Byzantine, or back without their store.
    pub fn faulty(&self) -> ReplicaSet {
        let conditions = &self.state.conditions;
        conditions.crashed | conditions.frozen | self.byzantine() | self.still_tainted()
    }

    /// The time of the last event.
    pub fn now(&self) -> Time {
        self.state.now
    }

    /// The highest round that an honest replica has finalized.
    pub fn finalized_height(&self) -> Round {
        self.state.metrics.height
    }

    /// Whether no violation has been seen: no fork, and no conflicting messages by an honest replica.
    pub fn is_safe(&self) -> bool {
        self.state.safety.is_safe()
    }
}
