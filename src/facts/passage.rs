//! One copy of a message on its way, and the faults that touched it.

use std::time::Duration;

use crate::consensus::{BlockId, MessageKind, Time};
use crate::crypto::ReplicaId;
use crate::event::Sending;
use crate::fault::{Action, Effect, Handling, MessageFault, Setting, twins};
use crate::input::units::MILLION;
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::{Page, Sent};
use crate::observe::model::flights::{FlightId, FlightStatus};

/// The copy of a message for one receiver.
#[derive(Clone, Copy)]
pub struct Passage<'a> {
    journal: &'a Journal,
    pub sending: &'a Sending,
    pub sent: Time,
    pub to: ReplicaId,
    pub status: FlightStatus,
    /// The last fault that changed its status after it had left.
    pub changed_by: Option<&'a Strike>,
}

impl<'a> Passage<'a> {
    /// The first copy for `to` of a message of `kind` about `block`, if `from` sent it one.
    pub fn first(
        journal: &'a Journal,
        page: &'a Page,
        (from, to): (ReplicaId, ReplicaId),
        kind: MessageKind,
        block: BlockId,
    ) -> Option<Self> {
        page.sent(from, kind, block).find_map(|sent| Self::of(journal, sent, to))
    }

    /// The copy of a message for `to`, if it has one.
    pub fn of(journal: &'a Journal, message: &'a Sent, to: ReplicaId) -> Option<Self> {
        let sending = &*message.sending;
        if !sending.to.contains(to) {
            return None;
        }
        let sent = message.moment.at;
        let id = FlightId { message: sending.name(sent), to };
        let mut status = FlightStatus::at_sending(sent, sending.copy_status(to));
        let mut changed_by = None;
        let after_sending = sent.saturating_add(Duration::from_micros(1));
        for strike in journal.faults().within(after_sending..=Time::MAX) {
            if !status.is_open_at(strike.at) {
                break;
            }
            if let Some(changed) = status.after(id, strike.at, &strike.action) {
                // Letting a held message go is no fault, so the hold stays on record.
                if !matches!(changed, FlightStatus::Arrives(_)) {
                    changed_by = Some(strike);
                }
                status = changed;
            }
        }
        Some(Self { journal, sending, sent, to, status, changed_by })
    }

    pub fn is_lost(&self) -> bool {
        matches!(self.status, FlightStatus::Dropped(_) | FlightStatus::Lost)
    }

    /// Whether a fault on messages or by hand has touched it.
    pub fn is_struck(&self) -> bool {
        self.sending.struck.contains(self.to) || self.changed_by.is_some_and(Strike::is_on_messages)
    }

    /// The fault that held it back by hand, if one did.
    pub fn holder(&self) -> Option<&'a Strike> {
        self.changed_by.filter(|strike| {
            matches!(strike.action, Action::ByHand(fault) if fault.handling == Handling::Hold)
        })
    }

    /// How long its link takes without any fault.
    pub fn usual_delay(&self) -> Duration {
        self.journal.run().topology.network.delay(self.sending.from, self.to)
    }

    /// The number by which faults name its sender.
    fn sender(&self) -> ReplicaId {
        let Sending { from, is_from_twin, .. } = *self.sending;
        if is_from_twin && usize::from(from) < twins::MOST_REPLICAS {
            twins::of(from)
        } else {
            from
        }
    }

    /// The faults on messages that were in force for it when it left.
    fn message_faults(&self) -> impl Iterator<Item = (&'a Strike, &'a MessageFault)> {
        let faults = self.journal.faults();
        let is_struck = self.sending.struck.contains(self.to);
        let strikes = if is_struck { faults.within(Time::ZERO..=self.sent) } else { &[] };
        strikes.iter().filter_map(move |strike| {
            let Action::OnMessages(fault) = &strike.action else { return None };
            let is_in_force = || {
                let setter = faults.at(&Setting::of_message_fault(fault), self.sent);
                setter.is_some_and(|setter| std::ptr::eq(setter, strike))
            };
            (fault.applies_to(&self.sending.envelope)
                && fault.applies_to_link(self.sender(), self.to)
                && is_in_force())
            .then_some((strike, fault))
        })
    }

    /// The settings of a delay or a loss that bear on its link: the sender's, and the link's own.
    fn link_settings(
        &self,
        setting: fn((ReplicaId, Option<ReplicaId>)) -> Setting,
    ) -> [Setting; 2] {
        [None, Some(self.to)].map(|to| setting((self.sender(), to)))
    }

    /// The fault that kept it from ever arriving, if it is lost and the events show which. Of
    /// several that would each have done so, that is the oldest.
    pub fn dropper(&self) -> Option<&'a Strike> {
        if !self.is_lost() {
            return None;
        }
        if self.changed_by.is_some() {
            return self.changed_by;
        }
        let in_force = |setting: &Setting| self.journal.faults().at(setting, self.sent);
        let share = |strike: &&Strike| match strike.action {
            Action::Loss(_, share) => share,
            _ => 0,
        };
        let losses = self.link_settings(Setting::Loss);
        let loss = losses.iter().filter_map(in_force).max_by_key(share);
        let partition = in_force(&Setting::Partition)
            .filter(|strike| strike.action.separates(self.sender(), self.to));
        let cuts = [
            Setting::Crashed(self.to),
            Setting::Isolated(self.to),
            Setting::Isolated(self.sender()),
        ];
        let certain =
            cuts.iter()
                .filter_map(in_force)
                .chain(partition)
                .chain(loss.filter(|loss| share(loss) >= MILLION))
                .chain(self.message_faults().filter_map(|(strike, fault)| {
                    (fault.effect == Effect::Drop).then_some(strike)
                }));
        // A full queue or an adversary loses messages too, and no event tells that from chance.
        let topology = &self.journal.run().topology;
        // A copy for another peer that was on time shows that the uplink had room.
        let was_on_time =
            (Duration::from_micros(1)..=topology.delta).contains(&self.sending.longest_delay());
        let has_other_losses = (topology.network.bandwidth_of(self.sending.from).is_some()
            && !was_on_time)
            || !self.journal.compromised().is_empty()
            || in_force(&Setting::Frozen(self.to)).is_some();
        let by_chance = if has_other_losses { None } else { loss };
        certain.min_by_key(|strike| strike.at).or(by_chance)
    }

    /// The faults that added to its delay, each with how much, the largest first. A lifted delay
    /// counts for as long as earlier messages can still be ahead of this one on the link.
    pub fn delays(&self) -> Vec<(&'a Strike, Duration)> {
        let on_link = self.link_settings(Setting::Delay).into_iter().filter_map(|setting| {
            let spans = self.journal.faults().spans(&setting).into_iter();
            let added = spans.filter(|span| span.strike.at <= self.sent).filter_map(|span| {
                let since_lifted = self.sent.saturating_sub(span.until);
                Some((span.strike, span.strike.action.delay()?.checked_sub(since_lifted)?))
            });
            added.max_by_key(|(_, delay)| *delay)
        });
        let on_messages =
            self.message_faults().filter_map(|(strike, _)| Some((strike, strike.action.delay()?)));
        let mut delays: Vec<_> = on_link.chain(on_messages).collect();
        delays.sort_by_key(|(_, delay)| std::cmp::Reverse(*delay));
        delays
    }
}

/// Whether the events show if the payload of `block` came with its header along `link`. Older ones
/// do only for the proposer's first message, since a relay or a repeat may lack the payload.
pub fn shows_payload(
    journal: &Journal,
    page: &Page,
    link: (ReplicaId, ReplicaId),
    block: BlockId,
) -> bool {
    let first = || Passage::first(journal, page, link, MessageKind::Block, block);
    journal.has_details()
        || (page.origin(block).is_some_and(|origin| origin.proposer == link.0)
            && first().is_none_or(|passage| !passage.is_lost()))
}
