//! How events change the model.

use super::Model;
use super::interruptions::Pause;
use crate::consensus::{BlockId, Report, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, twins};

impl Model {
    /// Takes in all that an event says apart from a report, a change of the faults in force, or a
    /// pause. Those are applied separately, since the monitors have to see the model before them
    /// too.
    pub(in crate::observe) fn note_event(&mut self, event: &Event) {
        let now = self.state.now.max(event.at);
        self.state.now = now;
        let members = self.params().replicas();
        self.state.letters.apply(&event.what);
        let has_changed_a_flight = self.flights.apply(event);
        match &event.what {
            What::Sent { from, to, lost, bytes } if members.contains(*from) => {
                self.note_queueing(*from, ((*to & members) - *lost).len(), *bytes);
            }
            What::Sending(sending) if members.contains(sending.from) => {
                self.state.message_faults.note_sending(sending, &self.state.conditions.on_messages);
                self.note_twins_signature(sending);
            }
            What::Fault(action) => {
                let action = action.within(twins::possible_instances(members.len()));
                self.state.message_faults.note_action(&action, has_changed_a_flight);
            }
            What::Halted { replica, reason } if members.contains(*replica) => {
                self.interruptions.note_halt(now, *replica, reason);
            }
            What::Compromised(keys) => self.state.compromised = *keys & members,
            What::End => self.state.has_ended = true,
            What::Interrupted { cause } => self.interruptions.note_early_end(cause),
            _ => {}
        }
    }

    pub(in crate::observe) fn set_now(&mut self, now: Time) {
        self.state.now = now;
    }

    /// Takes in a report of `replica`.
    pub(in crate::observe) fn apply_report(&mut self, replica: ReplicaId, report: &Report) {
        self.update_tree(replica, report);
        let now = self.state.now;
        match *report {
            Report::Drew { round, ref value } => self.note_draw(round, value),
            Report::Proposed { block, .. } | Report::Voted { block, .. } => {
                self.note_signature(replica, block.round);
            }
            Report::Entered { parent } if parent.round >= self.state.highest_round => {
                self.state.highest_round = parent.round.saturating_add(1);
            }
            Report::Finalized { block, latency, .. } => {
                if block.round > self.state.progress.height && !self.byzantine().contains(replica) {
                    self.state.progress.raise_height(now, block.round);
                }
                if let Some(latency) = latency {
                    self.interruptions.note_latency(replica, now.saturating_sub(latency));
                }
            }
            _ => {}
        }
    }

    /// Passes a report of `replica` to its tree alone.
    pub(in crate::observe) fn update_tree(&mut self, replica: ReplicaId, report: &Report) {
        let state = &mut self.state;
        let topology = &self.run.topology;
        let proposer = |BlockId { round, rank, .. }| {
            topology.leaders().proposer(round, rank, || state.rankings.get(&round))
        };
        let tree = &mut state.trees[usize::from(replica)];
        tree.apply(state.now, replica, topology.params, &proposer, report);
    }

    /// Whether `action` would restart a replica, handle a message, or change the faults in force.
    pub(in crate::observe) fn is_disturbed_by(&self, action: &Action) -> bool {
        !restarted_by(action).is_empty()
            || matches!(action, Action::ByHand(_))
            || self.state.conditions.is_changed_by(action)
    }

    /// Takes in a fault, or the lifting of one.
    pub(in crate::observe) fn apply_action(&mut self, action: &Action) {
        let state = &mut self.state;
        let was_byzantine = state.conditions.byzantine();
        let was_frozen = state.conditions.frozen;
        state.conditions.apply(action);

        let amnesiac = if let Action::Amnesia(who) = action { *who } else { ReplicaSet::EMPTY };
        let no_longer_byzantine = was_byzantine - state.conditions.byzantine();
        for replica in (amnesiac | no_longer_byzantine).iter() {
            state.tainted.insert(replica, state.highest_round.saturating_add(1));
        }
        let restarted = restarted_by(action);
        let thawed = was_frozen - state.conditions.frozen;
        for replica in (restarted | thawed).iter() {
            state.trees[usize::from(replica)].woke_at = Some(state.now);
        }
        self.interruptions.note_restarts(restarted);
        self.state.was_ever_beyond_f |= self.faulty().len() > self.params().f();
    }

    /// Takes in that a process stood still.
    pub(in crate::observe) fn apply_pause(&mut self, pause: Pause) {
        let affected = pause.replica.map_or(self.params().replicas(), ReplicaSet::only);
        self.interruptions.note_pause(pause, affected);
        for replica in affected.iter() {
            self.state.trees[usize::from(replica)].woke_at = Some(pause.end());
        }
    }
}

fn restarted_by(action: &Action) -> ReplicaSet {
    match action {
        Action::Restart(who) | Action::Amnesia(who) => *who,
        _ => ReplicaSet::EMPTY,
    }
}
