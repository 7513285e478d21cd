//! What became of each copy of a message, by the raw events.

use std::time::Duration;

use super::raw::Raw;
use crate::consensus::{BlockId, MessageKind, Round, Time, VoteKind};
use crate::crypto::ReplicaId;
use crate::event::Sending;
use crate::fault::{Action, Handling, twins};

/// One copy of a message, and how it ended.
#[derive(Clone, Copy)]
pub struct Delivery<'a> {
    /// The index of its event.
    pub index: usize,
    pub sent: Time,
    pub sending: &'a Sending,
    /// The number by which faults name its sender.
    pub from: ReplicaId,
    pub to: ReplicaId,
    /// When it arrives, which is `Time::MAX` while it is held. It is `None` if it is lost, or if it
    /// went over a real network.
    pub arrival: Option<Time>,
    pub is_lost: bool,
    /// The index of the fault that ended it on its way.
    pub ended_by: Option<usize>,
    pub was_held: bool,
}

impl<'a> Raw<'a> {
    /// The copies for `to` of the messages of `round`, oldest first.
    pub fn deliveries(&self, round: Round, to: ReplicaId) -> impl Iterator<Item = Delivery<'a>> {
        let addressed = self.messages(round).filter(move |(.., sending)| sending.to.contains(to));
        addressed.map(move |message| self.delivery(message, to))
    }

    /// The first copy for `to` of a message that bore the vote of `voter`.
    pub fn first_copy(
        &self,
        (voter, to): (ReplicaId, ReplicaId),
        kind: VoteKind,
        block: BlockId,
    ) -> Option<Delivery<'a>> {
        let first = |carrier| {
            let mut messages = self.messages(block.round).filter(|(.., it)| it.to.contains(to));
            messages.find(|(.., it)| {
                (it.from, it.envelope.kind, it.envelope.block()) == (voter, carrier, Some(block))
            })
        };
        let in_block =
            first(MessageKind::Block).filter(|_| self.is_in_block(voter, &[kind], block));
        Some(self.delivery(in_block.or_else(|| first(kind.into()))?, to))
    }

    fn delivery(
        &self,
        (index, sent, sending): (usize, Time, &'a Sending),
        to: ReplicaId,
    ) -> Delivery<'a> {
        let place = (sending.to - sending.lost).iter().position(|peer| peer == to);
        let micros = place.and_then(|place| sending.micros.get(place));
        let mut copy = Delivery {
            index,
            sent,
            sending,
            from: if sending.is_from_twin { twins::of(sending.from) } else { sending.from },
            to,
            arrival: micros.map(|&micros| sent + Duration::from_micros(micros)),
            is_lost: place.is_none(),
            ended_by: None,
            was_held: false,
        };
        for fault in self.faults.iter().filter(|fault| fault.index > index) {
            if copy.arrival < Some(fault.at) {
                break;
            }
            // The search can restart a replica in the middle of an instant. Accounts go by the
            // times of faults, and take such a restart to come before the messages of that instant.
            if fault.at == sent {
                continue;
            }
            let handling = match fault.action {
                Action::ByHand(it) if (it.message, it.to) == (sending.name(sent), to) => {
                    it.handling
                }
                Action::Heal if copy.arrival == Some(Time::MAX) => Handling::Deliver,
                Action::Crash(who) | Action::Restart(who) | Action::Amnesia(who)
                    if who.contains(to) =>
                {
                    Handling::Drop
                }
                _ => continue,
            };
            copy = match handling {
                Handling::Deliver => Delivery { arrival: Some(fault.at), ..copy },
                Handling::Hold => Delivery { arrival: Some(Time::MAX), was_held: true, ..copy },
                Handling::Drop => {
                    Delivery { arrival: None, is_lost: true, ended_by: Some(fault.index), ..copy }
                }
            };
        }
        copy
    }
}
