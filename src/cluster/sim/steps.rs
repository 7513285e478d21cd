//! Steps the simulator's instances. A step begins when an instance handles its inbox and its
//! timers, and ends when the results leave it. Under a processing model, virtual time passes
//! between the two.

use std::time::Duration;

use super::adversary::InstanceId;
use super::transit::InFlight;
use super::{Simulator, Work, micros};
use crate::cluster::backend::Backend;
use crate::consensus::{Report, RuleAct};
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::member::{HandledStep, Outbox};
use crate::store::Medium;

/// A step whose results have not left the instance yet.
pub struct OpenStep {
    pub handled: HandledStep,
    /// The segment and the length at which the store ended before it, if an adversary may tear its
    /// write.
    disk_before: Option<(u64, u64)>,
}

impl Simulator {
    /// Makes an instance step at `time`, unless it is to wake by then already.
    pub(super) fn wake_at(&mut self, instance_id: InstanceId, time: u64) {
        let wake_time = &mut self.instances[instance_id].wake_time;
        if wake_time.is_none_or(|wake_time| time < wake_time) {
            *wake_time = Some(time);
            self.agenda.add(time, Work::Wake(instance_id));
        }
    }

    /// Makes an instance step at the end of this instant, unless it is frozen.
    pub(super) fn mark_ready(&mut self, instance_id: InstanceId) {
        if !self.is_frozen(instance_id) && !self.instances[instance_id].is_ready {
            self.instances[instance_id].is_ready = true;
            self.ready.push(instance_id);
        }
    }

    /// Lets the instances that are ready step, or queue for a core if their work takes time.
    pub(super) fn step_ready(&mut self, events: &mut Vec<Event>) {
        // Stepping makes no instance ready, so the list can be kept for its allocation.
        for index in 0..self.ready.len() {
            let instance_id = self.ready[index];
            self.instances[instance_id].is_ready = false;
            if let Some(processors) = &mut self.processors {
                processors.request(instance_id);
            } else if let Some(step) = self.begin_step(instance_id) {
                self.end_step(instance_id, step, events);
            }
        }
        self.ready.clear();
        self.start_queued_work(events);
    }

    /// Lets an instance handle its inbox and its timers. Returns `None` if it is crashed, or if
    /// nothing follows from them.
    pub(super) fn begin_step(&mut self, instance_id: InstanceId) -> Option<OpenStep> {
        let now = Duration::from_micros(self.now);
        let instance = &mut self.instances[instance_id];
        for copy in &instance.inbox {
            self.queues.release(copy);
        }
        let Some(member) = &mut instance.member else {
            instance.inbox.clear();
            return None;
        };
        let disk_before = if self.adversary.is_some() { instance.disk.end() } else { None };
        let handled = member.work(
            || now,
            instance.inbox.iter().map(InFlight::sender_and_message),
            &self.conditions,
        );
        instance.inbox.clear();
        match handled.expect("a store in memory does not fail") {
            Some(handled) => Some(OpenStep { handled, disk_before }),
            None => {
                let deadline = member.deadline();
                self.wake_at(instance_id, micros(deadline).max(self.now));
                None
            }
        }
    }

    /// Reports and sends the results of a step. Returns how long the sending keeps the instance
    /// busy.
    pub(super) fn end_step(
        &mut self,
        instance_id: InstanceId,
        step: OpenStep,
        events: &mut Vec<Event>,
    ) -> Duration {
        let OpenStep { mut handled, disk_before } = step;
        let acts = handled.take_acts();
        let n = self.n;
        let now = Duration::from_micros(self.now);
        let instance = &mut self.instances[instance_id];
        let from = instance.signer.id();
        let Some(member) = &mut instance.member else {
            return Duration::ZERO;
        };
        let reserve = |to: ReplicaId, bytes: usize| self.queues.reserve(from, to, bytes);
        let before = events.len();
        let Outbox { messages: outbox, cost } =
            member.send(now, handled, &self.conditions, events, reserve);
        // Events name replicas, so of a twin only the messages can be shown.
        if instance_id >= n {
            events
                .extract_if(before.., |event| !matches!(event.what, What::Sending(_)))
                .for_each(drop);
        } else if let Some(adversary) = &self.adversary {
            leave_out(events, before, |what| adversary.hides(what));
        }
        let deadline = micros(member.deadline()).max(self.now);
        self.wake_at(instance_id, deadline);
        let is_torn = disk_before.is_some_and(|end| self.tear_write(instance_id, end));
        if is_torn && self.deal.committee.rules.safeguards.stores_before_sending {
            events.truncate(before);
            for outgoing in &outbox {
                self.queues.release_all(outgoing);
            }
        } else {
            self.show_to_adversary(instance_id, &acts, before, events);
            for outgoing in outbox {
                self.dispatch(instance_id, outgoing, events);
            }
        }
        if is_torn {
            self.perform(Work::Reboot(from), events);
        }
        cost
    }

    /// Lets the adversary watch a step, whose events begin at index `first`.
    fn show_to_adversary(
        &mut self,
        instance_id: InstanceId,
        acts: &[RuleAct],
        first: usize,
        events: &mut Vec<Event>,
    ) {
        let (now, known_as) = (self.now(), self.as_known_to_adversary(instance_id));
        if let Some(adversary) = &mut self.adversary {
            let moves = adversary.watch(now, known_as, acts, &events[first..]);
            self.make_moves(moves, events);
        }
    }

    /// Lets the adversary cut short what a step has written, and says whether it did. `segment` and
    /// `len` say where the store ended before the step.
    fn tear_write(&mut self, instance_id: InstanceId, (segment, len): (u64, u64)) -> bool {
        let known_as = self.as_known_to_adversary(instance_id);
        let now = self.now();
        let disk = &mut self.instances[instance_id].disk;
        let written = disk
            .end()
            .filter(|&(last, end)| last == segment && end > len)
            .map(|(_, end)| end - len);
        let Some(written) = written else { return false };
        let Some(adversary) = &mut self.adversary else { return false };
        let Some(kept) = adversary.tear(now, known_as, written) else { return false };
        disk.truncate(segment, len + kept).is_ok()
    }
}

/// Removes the hidden events from index `first` on, each with the report of its rule if it has one.
fn leave_out(events: &mut Vec<Event>, first: usize, is_hidden: impl Fn(&What) -> bool) {
    let is_firing = |event: &Event| matches!(event.what, What::Report(_, Report::Fired(_)));
    let mut kept = first;
    for index in first..events.len() {
        if !is_hidden(&events[index].what) {
            events.swap(kept, index);
            kept += 1;
        } else if kept > first && is_firing(&events[kept - 1]) {
            kept -= 1;
        }
    }
    events.truncate(kept);
}
