//! Passes each event to the model, the monitors, the metrics and the log, in the order that they
//! need.

use super::Observed;
use super::log::Log;
use super::model::interruptions::Pause;
use crate::consensus::{Report, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, Resumption, What};
use crate::fault::{Action, twins};

impl Observed {
    /// Takes the next event into account.
    pub fn apply(&mut self, event: &Event) {
        self.model.note_event(event);
        self.journal.apply(event);
        let now = self.now();
        let members = self.params().replicas();
        match &event.what {
            What::Report(replica, report) if members.contains(*replica) => {
                self.apply_report(*replica, report)
            }
            What::Sent { from, to, lost, bytes } if members.contains(*from) => {
                self.metrics.count_sent(*from, *to & members, *lost, *bytes);
            }
            What::Lag { replica, messages, total }
                if members.contains(*replica) && !self.model.is_waking(*replica) =>
            {
                self.metrics.count_lag(*messages, *total);
            }
            What::Worked { replica, handling, sending } if members.contains(*replica) => {
                self.metrics.count_work(*replica, handling.saturating_add(*sending));
            }
            What::Fault(action) => {
                let action = action.within(twins::possible_instances(members.len()));
                self.log.fault(now, &action);
                self.apply_action(&action);
            }
            What::Halted { replica, reason } if members.contains(*replica) => {
                self.log.halted(now, *replica, reason);
                self.apply_action(&Action::Crash(ReplicaSet::only(*replica)));
            }
            What::Hostile { until } => self.liveness.excuse_until(&self.model, *until),
            What::Suspended(length) => {
                self.apply_pause(Pause { at: now, length: *length, replica: None })
            }
            // A replica that was frozen on purpose, or paused along with the launcher, also reports
            // a pause. That one is ignored, since it is already known.
            What::Paused { replica, length }
                if members.contains(*replica) && !self.model.is_waking(*replica) =>
            {
                let at = now.saturating_sub(*length);
                self.apply_pause(Pause { at, length: now - at, replica: Some(*replica) });
            }
            What::Resumed(resumption) => self.resume(resumption),
            _ => {}
        }
        if self.model.has_ended() || self.liveness.is_due(now) {
            self.check_liveness();
        }
    }

    /// Sets the clock without an event, so that a wait in which nothing happens can be shown.
    pub(crate) fn set_now(&mut self, now: Time) {
        self.model.set_now(now);
    }

    fn apply_report(&mut self, replica: ReplicaId, report: &Report) {
        let is_unlogged_detail = report.is_detail() && !matches!(report, Report::Garbled { .. });
        if matches!(report, Report::Heard { .. } | Report::Adopted(_)) || is_unlogged_detail {
            // Most reports are of these kinds, which concern only the replica's tree.
            return self.model.update_tree(replica, report);
        }
        let now = self.now();
        let earlier_progress = *self.model.progress();
        let earlier_violation = self.safety.violation();
        let may_change_faults_in_reach = match report {
            Report::Entered { parent } => parent.round >= self.highest_round(),
            Report::Finalized { .. } | Report::Checkpoint { .. } => true,
            _ => false,
        };

        self.model.apply_report(replica, report);
        let model = &self.model;
        self.safety.apply(now, replica, report, &|culprit, round| model.is_excused(culprit, round));
        self.safety.name_fork_blocks(model.letters());
        if model.progress().height > earlier_progress.height {
            self.liveness.note_growth(now, earlier_progress.waiting_for(now));
        }
        self.metrics.apply(model, earlier_progress.height, replica, report);
        self.log.report(model, earlier_progress.height, replica, report);
        if let Some(violation) = self.safety.violation()
            && Some(violation) != earlier_violation
        {
            self.log.violation(now, violation);
        }
        if may_change_faults_in_reach {
            self.update_faults_in_reach();
        }
    }

    /// Takes a fault, or the lifting of one, into account.
    fn apply_action(&mut self, action: &Action) {
        let now = self.now();
        self.metrics.mark(now, action);
        // The monitors watch only the replicas, so what happens to a twin is left out. Faults on
        // messages stay whole, since two of them that differ only in their twins must not replace
        // each other.
        let action = &match action {
            Action::OnMessages(_) => action.clone(),
            _ => action.within(self.params().replicas()),
        };
        if self.model.is_disturbed_by(action) {
            self.liveness.restart_clock(&self.model, now);
        }
        self.model.apply_action(action);
        self.update_faults_in_reach();
    }

    /// Notes that a process stood still, and keeps that time from counting as a stall.
    fn apply_pause(&mut self, pause: Pause) {
        self.liveness.excuse_pause(&self.model, pause);
        self.log.paused(self.model.now(), pause);
        self.model.apply_pause(pause);
    }

    /// Starts from the state that `resumption` describes, in place of the events that were dropped.
    fn resume(&mut self, resumption: &Resumption) {
        let members = self.params().replicas();
        for (replica, &tip) in members.iter().zip(&resumption.tips) {
            self.apply_report(replica, &Report::Started { tip });
        }
        for action in &resumption.faults {
            self.apply_action(&action.within(twins::possible_instances(members.len())));
        }
        self.liveness.restart_clock(&self.model, self.model.now());
        self.log = Log::default();
        self.model.resume(resumption);
    }

    /// Updates which faults on messages can hold the cluster up. A change in them restarts the
    /// liveness monitor's clock, as any change of the faults does.
    fn update_faults_in_reach(&mut self) {
        if let Some(in_reach) = self.model.changed_faults_in_reach() {
            self.liveness.restart_clock(&self.model, self.model.now());
            self.model.set_faults_in_reach(in_reach);
        }
    }

    pub(super) fn check_liveness(&mut self) {
        if let Some(failure) = self.liveness.check(&self.model, self.safety.is_safe()) {
            self.log.stalled(failure.at, failure);
        }
    }
}
