//! The observed state of a run: its events folded into block trees, metrics, verdicts and
//! explanations.
//!
//! This is all that a dashboard or a report sees, live or in replay. Events are not trusted, since
//! a recording can hold anything.

pub(crate) mod figures;
mod keyframe;
pub(crate) mod log;
#[cfg(test)]
mod message_tests;
pub(crate) mod model;
pub(crate) mod monitor;
mod report;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(crate) use figures::Figures;
pub(crate) use figures::latency::Latencies;
pub(crate) use keyframe::{KEYFRAME_LAYOUT, LATEST_TIME};
pub use monitor::verdict::Outcome;
pub(crate) use monitor::verdict::{LivenessVerdict, SafetyVerdict};

use crate::consensus::tables::Tables;
use crate::consensus::{BlockId, Params, Protocol, Ranking, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Run;
use crate::event::{Event, What};
use crate::fault::{Action, Conditions, twins};
use crate::sentences::words::Words;
use crate::topology::Processing;
use figures::metrics::Metrics;
use log::Log;
use model::flights::Flights;
use model::interruptions::{Interruptions, Pause};
use model::letters::Letters;
use model::lies::Lies;
use model::lock::{LockReading, LockSource};
use model::message_faults::MessageFaults;
use model::tree::{BlockView, RoundView, Tree};
use model::trouble::Trouble;
use model::uplinks::Uplinks;
use monitor::liveness::Liveness;
use monitor::safety::Safety;

/// How many rounds of each tree are kept: more than the widest screen shows.
pub(crate) const ROUNDS_KEPT: usize = 48;

/// The state of a run after the events so far. It grows by 16 bytes with each finalized block, up to 64 MiB.
#[derive(Clone)]
pub struct Observed {
    pub(crate) run: Arc<Run>,
    pub(crate) state: ObservedState,
    pub(crate) flights: Flights,
    /// See [`Observed::tables`].
    tables: Arc<Tables>,
}

/// The part of [`Observed`] that events change. A recording's keyframes store it field by field, so
/// a change to it or to any type in it needs a new [`KEYFRAME_LAYOUT`].
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ObservedState {
    /// The time of the latest event.
    pub now: Time,
    pub ended: bool,
    /// If the events begin in the middle of a run, the round that it had reached.
    pub begins_after: Option<Round>,
    /// The highest round that any replica has entered.
    pub highest_round: Round,
    /// The faults in force.
    pub conditions: Conditions,
    /// The replicas whose keys the search for violations holds.
    pub compromised: ReplicaSet,
    /// The replicas that lost their store or were Byzantine, each with the last round in which it
    /// is excused for signing twice.
    pub tainted: BTreeMap<ReplicaId, Round>,
    pub lies: Lies,
    /// Whether more than `f` replicas were ever faulty at once, or could lie in one round.
    pub ever_beyond_f: bool,
    /// The beacon's draws for recent rounds.
    pub rankings: BTreeMap<Round, Ranking>,
    /// Each replica's block tree.
    pub trees: Vec<Tree>,
    pub letters: Letters,
    pub message_faults: MessageFaults,
    /// What was wrong with which replica while each recent round was open.
    pub troubles: BTreeMap<Round, Vec<(ReplicaId, Trouble)>>,
    pub metrics: Metrics,
    pub safety: Safety,
    pub liveness: Liveness,
    pub uplinks: Uplinks,
    pub interruptions: Interruptions,
    pub log: Log,
}

impl Observed {
    /// The state before the first event.
    pub fn new(run: Run) -> Self {
        let n = run.topology.params.n();
        let state = ObservedState {
            now: Time::ZERO,
            ended: false,
            begins_after: None,
            highest_round: 0,
            conditions: Conditions::default(),
            compromised: ReplicaSet::EMPTY,
            tainted: BTreeMap::new(),
            lies: Lies::default(),
            ever_beyond_f: false,
            rankings: BTreeMap::new(),
            trees: vec![Tree::default(); n],
            letters: Letters::default(),
            message_faults: MessageFaults::default(),
            troubles: BTreeMap::new(),
            metrics: Metrics::new(n),
            safety: Safety::new(n, run.topology.protocol, Default::default()),
            liveness: Liveness::new(n),
            uplinks: Uplinks::new(n),
            interruptions: Interruptions::default(),
            log: Log::default(),
        };
        let tables = Arc::new(run.options.rules_of(run.topology.protocol).tables);
        Self { run: Arc::new(run), state, flights: Flights::new(n), tables }
    }

    /// Takes the next event into account.
    pub fn apply(&mut self, event: &Event) {
        let now = self.state.now.max(event.at);
        self.state.now = now;
        let members = self.params().replicas();
        self.state.letters.apply(&event.what);
        let has_changed_a_flight = self.flights.apply(event);
        match &event.what {
            What::Report(replica, report) if members.contains(*replica) => {
                self.apply_report(*replica, report)
            }
            What::Sent { from, to, lost, bytes } if members.contains(*from) => {
                self.state.metrics.count_sent(*from, *to & members, *lost, *bytes);
                self.note_queueing(*from, ((*to & members) - *lost).len(), *bytes);
            }
            What::Sending(sending) if members.contains(sending.from) => {
                self.state.message_faults.note_sending(sending, &self.state.conditions.on_messages);
                self.note_twins_signature(sending);
            }
            What::Lag { replica, messages, total } if members.contains(*replica) => {
                let is_waking = self.is_waking(*replica);
                self.state.metrics.count_lag(if is_waking { 0 } else { *messages }, *total);
            }
            What::Worked { replica, handling, sending } if members.contains(*replica) => {
                let busy = &mut self.state.metrics.replicas[usize::from(*replica)].busy;
                *busy = busy.saturating_add(*handling).saturating_add(*sending);
            }
            What::Fault(action) => {
                let action = action.within(twins::possible_instances(members.len()));
                self.state.log.fault(now, &action.named(members.len()));
                self.state.message_faults.note_action(&action, has_changed_a_flight);
                self.apply_action(&action);
            }
            What::Halted { replica, reason } if members.contains(*replica) => {
                self.state.log.halted(now, *replica, reason);
                self.state.interruptions.note_halt(now, *replica, reason);
                self.apply_action(&Action::Crash(ReplicaSet::only(*replica)));
            }
            What::Compromised(keys) => self.state.compromised = *keys & members,
            What::Hostile { until } => self.excuse_until(*until),
            What::End => self.state.ended = true,
            What::Interrupted { cause } => self.state.interruptions.note_early_end(cause),
            What::Suspended(length) => {
                self.apply_pause(Pause { at: now, length: *length, replica: None })
            }
            // A replica that was frozen on purpose, or paused along with the launcher, also reports
            // a pause. That one is ignored, since it is already known.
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

    /// Passes a replica's report to its tree, the safety monitor, the metrics and the log.
    fn apply_report(&mut self, replica: ReplicaId, report: &Report) {
        let state = &mut self.state;
        let topology = &self.run.topology;
        let now = state.now;
        let tree = &mut state.trees[usize::from(replica)];
        let proposer = |BlockId { round, rank, .. }| {
            topology.leaders().proposer(round, rank, || state.rankings.get(&round))
        };
        tree.apply(now, replica, topology.params, &proposer, report);
        if matches!(report, Report::Heard { .. } | Report::Adopted(_)) {
            return;
        }
        if let Report::Drew { round, value } = report {
            self.note_draw(*round, value);
        }
        self.note_signature(replica, report);
        let is_honest = !self.byzantine().contains(replica);
        let state = &mut self.state;
        let known_violation = state.safety.violation();
        let height = state.metrics.height;
        let is_excused = |culprit: ReplicaId, round: Round| {
            (state.conditions.byzantine() | state.compromised).contains(culprit)
                || state.tainted.get(&culprit).is_some_and(|&until| round <= until)
        };
        state.safety.apply(now, replica, report, &is_excused);
        for side in state.safety.fork.iter_mut().flat_map(|fork| &mut fork.sides) {
            side.letter = side.letter.or(state.letters.of(side.block));
        }
        let spans_pause = matches!(*report, Report::Finalized { latency: Some(latency), .. }
            if state.interruptions.was_paused_since(replica, now.saturating_sub(latency)));
        state.interruptions.samples_left_out += u64::from(spans_pause);
        let was_paused_since = |since| state.interruptions.was_paused_since(replica, since);
        let waited = state.metrics.waiting_for(now);
        state.metrics.apply(now, replica, is_honest, &was_paused_since, report);
        if state.metrics.height > height {
            state.liveness.note_growth(now, waited);
        }
        state.log.report(now, replica, report, height, &state.letters);
        if let Some(violation) =
            state.safety.violation().filter(|&found| Some(found) != known_violation)
        {
            state.log.violation(now, violation);
        }
        if let Report::Entered { parent } = report
            && parent.round >= state.highest_round
        {
            state.highest_round = parent.round.saturating_add(1);
            self.note_troubles();
            self.update_faults_in_reach();
        } else if matches!(report, Report::Finalized { .. } | Report::Checkpoint { .. }) {
            self.update_faults_in_reach();
        }
    }

    /// Takes a fault, or the lifting of one, into account.
    fn apply_action(&mut self, action: &Action) {
        self.state.metrics.mark(self.state.now, action);
        // The monitors watch only the replicas, so what happens to a twin is left out. Faults on messages
        // stay whole, since two of them that differ only in their twins must not replace each other.
        let action = &match action {
            Action::OnMessages(_) => action.clone(),
            _ => action.within(self.params().replicas()),
        };
        let restarted = match action {
            Action::Restart(who) | Action::Amnesia(who) => *who,
            _ => ReplicaSet::EMPTY,
        };
        if !restarted.is_empty()
            || matches!(action, Action::ByHand(_))
            || self.state.conditions.is_changed_by(action)
        {
            self.restart_liveness_clock(self.state.now);
        }
        let state = &mut self.state;
        let was_byzantine = state.conditions.byzantine();
        let was_frozen = state.conditions.frozen;
        state.interruptions.halted = state.interruptions.halted - restarted;
        state.conditions.apply(action);
        let amnesiac = if let Action::Amnesia(who) = action { *who } else { ReplicaSet::EMPTY };
        let no_longer_byzantine = was_byzantine - state.conditions.byzantine();
        for replica in (amnesiac | no_longer_byzantine).iter() {
            state.tainted.insert(replica, state.highest_round.saturating_add(1));
        }
        let thawed = was_frozen - state.conditions.frozen;
        for replica in (restarted | thawed).iter() {
            state.trees[usize::from(replica)].woke_at = Some(state.now);
        }
        self.state.ever_beyond_f |= self.faulty().len() > self.params().f();
        self.note_troubles();
        self.update_faults_in_reach();
    }

    /// Notes that a process stood still, and keeps that time from counting as a stall.
    fn apply_pause(&mut self, pause: Pause) {
        let affected = pause.replica.map_or(self.params().replicas(), ReplicaSet::only);
        self.excuse_until(pause.end());
        let state = &mut self.state;
        // A failure found since the pause began is withdrawn, because a replica can report its pause
        // only afterwards.
        if state.liveness.failure.is_some_and(|failure| failure.at > pause.at) {
            state.liveness.failure = None;
        }
        state.log.paused(state.now, pause);
        state.interruptions.note_pause(pause, affected);
        for replica in affected.iter() {
            state.trees[usize::from(replica)].woke_at = Some(pause.end());
        }
    }

    /// Whether `replica` has only just come back from a restart, a freeze or a pause.
    fn is_waking(&self, replica: ReplicaId) -> bool {
        self.tree(replica).is_waking(self.state.now, self.run.topology.delta)
    }

    pub(crate) fn params(&self) -> Params {
        self.run.topology.params
    }

    /// The processing model, if one applies to this run.
    pub(crate) fn processing(&self) -> Option<Processing> {
        self.run.options.processing_of(&self.run.topology)
    }

    pub(crate) fn protocol(&self) -> Protocol {
        self.run.topology.protocol
    }

    /// The votes and certificates as the replicas count them, with any sabotage. Screens and sentences
    /// use these to tell what happened. The monitors judge it without them.
    pub(crate) fn tables(&self) -> &Tables {
        &self.tables
    }

    /// The same with no rule broken.
    pub(crate) fn true_tables(&self) -> &'static Tables {
        &self.protocol().rules_in(self.run.options.edition).tables
    }

    /// The mean latency that the network allows this run.
    pub(crate) fn limit(&self) -> Duration {
        self.run.topology.own_limit_in(self.run.options.edition)
    }

    /// The protocol's own sentences.
    pub(crate) fn words(&self) -> &'static Words {
        &self.protocol().definition().words
    }

    /// The fewest replicas with which a block can be finalized.
    pub(crate) fn quorum(&self) -> usize {
        self.true_tables().fewest_to_finalize(self.params())
    }

    /// How the lock of `block` stands in one replica's `view` of its round, if the protocol has locks.
    pub(crate) fn lock(&self, view: &RoundView, block: &BlockView) -> Option<LockReading> {
        let claimed = block.unlocked.map(|(condition, _)| condition);
        let cluster = (self.protocol(), self.params());
        let mut reading = LockReading::new(cluster, block.id, view.lock_votes(block), claimed)?;
        // Recordings of the first release hold no proofs, and a proof from the store was never heard.
        if reading.source == LockSource::Heard && self.run.options.sabotage.is_none() {
            reading.by_true_rule = reading.by_true_rule.or(claimed);
        }
        Some(reading)
    }

    /// How the lock of `block` stands by all the votes in `view`, whatever the replica has concluded.
    pub(crate) fn lock_by_heard_votes(
        &self,
        view: &RoundView,
        block: BlockId,
    ) -> Option<LockReading> {
        let votes = (view.heard_support(), LockSource::Heard);
        LockReading::new((self.protocol(), self.params()), block, votes, None)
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

    /// What sentences call `block`, which is its letter if it has one.
    pub(crate) fn block_name(&self, block: BlockId) -> String {
        self.state.letters.name(block)
    }

    /// The replicas that have a Byzantine behaviour or whose keys are compromised.
    pub(crate) fn byzantine(&self) -> ReplicaSet {
        self.state.conditions.byzantine() | self.state.compromised
    }

    /// The replicas that have not yet finalized the last round in which they are excused for
    /// signing twice.
    pub(crate) fn still_tainted(&self) -> ReplicaSet {
        let tainted =
            self.state.tainted.iter().filter(|&(&id, &until)| self.tree(id).tip.round < until);
        tainted.map(|(&id, _)| id).collect()
    }

    /// The replicas that have a fault to excuse whatever they sign in `round`.
    pub(crate) fn excused_in(&self, round: Round) -> ReplicaSet {
        let tainted = self.state.tainted.iter().filter(|&(_, &until)| round <= until);
        self.byzantine() | tainted.map(|(&id, _)| id).collect()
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
