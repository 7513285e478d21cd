//! What the monitors know of the faults on messages: which can hold the cluster up at present, and
//! which have never matched a message.

use serde::{Deserialize, Serialize};

use crate::consensus::Round;
use crate::event::Sending;
use crate::fault::{Action, MessageFault, twins};

/// Faults beyond this many are not listed as unmatched.
const MOST_UNMATCHED: usize = 1024;

/// The faults on messages, as the monitors see them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct MessageFaults {
    /// The faults in force on messages that the cluster may need at present.
    pub in_reach: Vec<MessageFault>,
    /// The faults on messages, and by hand, that have struck and have yet to match a message.
    pub unmatched: Vec<Action>,
}

impl MessageFaults {
    /// Notes a fault. `has_changed_a_flight` says whether it has changed a message in flight.
    pub(crate) fn note_action(&mut self, action: &Action, has_changed_a_flight: bool) {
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

    /// Strikes off the faults that have matched this message. `in_force` are the faults that can have.
    pub(crate) fn note_sending(&mut self, sending: &Sending, in_force: &[MessageFault]) {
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

/// Those of the faults `in_force` that can hold the cluster up. A fault on some rounds can do so from
/// when the first of them is entered, until a later round is final at `f + 1` correct replicas. One of
/// those is then in any `n - f` replicas, and its certificate gets past the fault.
pub(crate) fn in_reach(
    in_force: &[MessageFault],
    highest_round: Round,
    widely_finalized: Round,
) -> impl Iterator<Item = &MessageFault> + Clone {
    in_force.iter().filter(move |fault| {
        fault
            .rounds
            .is_none_or(|rounds| rounds.first <= highest_round && widely_finalized <= rounds.last)
    })
}
