//! The faults on messages: which are *in reach*, so that they can hold the cluster up at present,
//! and which have never matched a message.

use serde::{Deserialize, Serialize};

use super::Model;
use crate::consensus::MessageKind;
use crate::event::Sending;
use crate::fault::{Action, MessageFault, twins};

/// Faults beyond this many are not listed as unmatched.
const MOST_UNMATCHED: usize = 1024;

/// What is known of the faults on messages, apart from which are in force.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct MessageFaults {
    /// The faults in force on messages that the cluster may need at present.
    in_reach: Vec<MessageFault>,
    /// The faults on messages, and by hand, that have struck and have yet to match a message.
    unmatched: Vec<Action>,
}

impl MessageFaults {
    /// Notes a fault. `has_changed_a_flight` says whether it has changed a message in flight.
    pub(super) fn note_action(&mut self, action: &Action, has_changed_a_flight: bool) {
        let awaits_a_match = match action {
            Action::OnMessages(fault) => !fault.is_remedy(),
            Action::ByHand(_) => !has_changed_a_flight,
            _ => false,
        };
        if awaits_a_match
            && self.unmatched.len() < MOST_UNMATCHED
            && !self.unmatched.contains(action)
        {
            self.unmatched.push(action.clone());
        }
    }

    /// Strikes off the faults that have matched this message. `in_force` are the faults that can
    /// have.
    pub(super) fn note_sending(&mut self, sending: &Sending, in_force: &[MessageFault]) {
        if sending.struck.is_empty() {
            return;
        }
        let from = if sending.is_from_twin { twins::of(sending.from) } else { sending.from };
        let has_matched = |fault: &MessageFault| {
            fault.applies_to(&sending.envelope)
                && sending.struck.iter().any(|to| fault.applies_to_link(from, to))
                && in_force.contains(fault)
        };
        self.unmatched
            .retain(|action| !matches!(action, Action::OnMessages(fault) if has_matched(fault)));
    }
}

impl Model {
    /// The faults in force on messages that the cluster may need at present.
    pub fn faults_in_reach(&self) -> &[MessageFault] {
        &self.state.message_faults.in_reach
    }

    /// The faults on messages that have struck and have matched no message, as text.
    pub fn faults_not_matched(&self) -> impl Iterator<Item = String> {
        let unmatched = self.state.message_faults.unmatched.iter();
        unmatched.map(|action| action.named(self.params().n()).to_string())
    }

    /// The faults that are in reach now, if they differ from [those last
    /// set](Self::faults_in_reach).
    ///
    /// A fault on some rounds is in reach from when the first of them is entered, until a later
    /// round is final at `f + 1` correct replicas. Any `n - f` replicas then include one of those,
    /// and its certificate gets past the fault.
    pub(in crate::observe) fn changed_faults_in_reach(&self) -> Option<Vec<MessageFault>> {
        let in_force = &self.state.conditions.on_messages;
        let known = self.faults_in_reach();
        if in_force.is_empty() && known.is_empty() {
            return None;
        }
        let correct = self.params().replicas() - self.faulty();
        let mut heights: Vec<_> = correct.iter().map(|id| self.tree(id).tip.round).collect();
        heights.sort_unstable();
        let widely_finalized = heights.iter().rev().nth(self.params().f()).copied().unwrap_or(0);
        let in_reach = in_force.iter().filter(|fault| {
            let is_on_open_round = fault.rounds.is_none_or(|rounds| {
                rounds.first <= self.state.highest_round && widely_finalized <= rounds.last
            });
            let is_on_sent_kind =
                fault.kinds.is_empty() || fault.kinds.iter().any(|&kind| self.can_be_sent(kind));
            is_on_open_round && is_on_sent_kind
        });
        if in_reach.clone().eq(known) { None } else { Some(in_reach.cloned().collect()) }
    }

    pub(in crate::observe) fn set_faults_in_reach(&mut self, in_reach: Vec<MessageFault>) {
        self.state.message_faults.in_reach = in_reach;
    }

    /// Whether this cluster has messages of `kind` at all.
    fn can_be_sent(&self, kind: MessageKind) -> bool {
        match kind.vote() {
            Some(vote) => self.protocol().tables().has_votes(vote),
            None if kind == MessageKind::Fragment => self.run.topology.block_hops() > 1,
            None => kind != MessageKind::Share || self.run.topology.has_beacon,
        }
    }
}
