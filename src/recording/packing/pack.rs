//! Packs events into the columns of a frame.

use std::collections::HashMap;
use std::hash::Hash;

use serde::Serialize;

use super::columns::{Columns, FIRING_CHOICES, sent_event, tag};
use super::predictor::{Delay, Predictor};
use crate::codec::append;
use crate::consensus::{Firing, Report};
use crate::crypto::{MAX_REPLICAS, ReplicaId};
use crate::event::{Event, Sending, What};

#[derive(Default)]
struct Packer {
    predictor: Predictor,
    columns: Columns<Vec<u8>>,
    /// The reports and the messages that have been listed, each with its place.
    reports: HashMap<Report, usize>,
    messages: HashMap<(Sending, bool), usize>,
    /// The firings of rules that have been listed. There are few, so they are searched in turn.
    firings: Vec<Firing>,
}

/// Returns the contents of a frame with these `events`, in parts that are best compressed
/// separately.
pub fn pack(events: &[Event]) -> Vec<Vec<u8>> {
    let mut packer = Packer::default();
    let mut events = events.iter().peekable();
    while let Some(Event { at, what }) = events.next() {
        let time = (at.as_micros() as u64).max(packer.predictor.now);
        match what {
            What::Report(replica, fired @ Report::Fired(firing)) => {
                let act = events.peek().filter(|next| next.at == *at);
                if let Some(What::Report(actor, act)) = act.map(|next| &next.what)
                    && actor == replica
                    && packer.fired_and_report(time, *replica, firing, act)
                {
                    events.next();
                } else {
                    packer.report(time, *replica, fired);
                }
            }
            What::Report(replica, report) => packer.report(time, *replica, report),
            What::Sending(sending) if is_regular(sending) => {
                let has_sent = events
                    .next_if(|next| next.at == *at && next.what == sent_event(sending))
                    .is_some();
                packer.start(
                    if has_sent { tag::SENDING_AND_SENT } else { tag::SENDING_ALONE },
                    time,
                    Some(sending.from),
                );
                packer.sending(sending);
            }
            _ => {
                packer.start(tag::WHOLE, time, None);
                append(what, &mut packer.columns.novelties);
            }
        }
    }
    let Columns { tags, steps, replicas, places, novelties, coarse_delays, fine_delays } =
        packer.columns;
    let with_length = |column: Vec<u8>| [crate::codec::encode(&column.len()), column].concat();
    [tags, steps, replicas, places, novelties, coarse_delays, fine_delays].map(with_length).into()
}

/// Whether `sending` is as replicas make them. Only one from a forged recording is not.
fn is_regular(sending: &Sending) -> bool {
    usize::from(sending.from) < MAX_REPLICAS
        && !sending.to.contains(sending.from)
        && [0, (sending.to - sending.lost).len()].contains(&sending.micros.len())
}

/// Stores the place of `item` in its `list`, and the item itself if it is new there.
fn store_listed<T: Clone + Eq + Hash + Serialize>(
    item: &T,
    list: &mut HashMap<T, usize>,
    columns: &mut Columns<Vec<u8>>,
) {
    let place = list.get(item).copied();
    append(&place.unwrap_or(0), &mut columns.places);
    if place.is_none() {
        append(item, &mut columns.novelties);
        list.insert(item.clone(), list.len() + 1);
    }
}

impl Packer {
    /// Stores an event's tag, its time, and its replica if it has one.
    fn start(&mut self, tag: u8, time: u64, replica: Option<ReplicaId>) {
        self.columns.tags.push(tag);
        append(&(time - self.predictor.now), &mut self.columns.steps);
        self.predictor.now = time;
        if let Some(replica) = replica {
            let code = if replica == self.predictor.replica { 0 } else { u32::from(replica) + 1 };
            append(&code, &mut self.columns.replicas);
            self.predictor.replica = replica;
        }
    }

    fn report(&mut self, time: u64, replica: ReplicaId, report: &Report) {
        if matches!(report, Report::Heard { .. }) && self.foretold_vote(time, replica, report) {
            return;
        }
        self.start(tag::REPORT, time, Some(replica));
        store_listed(report, &mut self.reports, &mut self.columns);
    }

    /// Stores the `firing` of a rule and the `report` after it under one tag, unless the list of
    /// firings is full, and says whether it did.
    fn fired_and_report(
        &mut self,
        time: u64,
        replica: ReplicaId,
        firing: &Firing,
        report: &Report,
    ) -> bool {
        let place = match self.firings.iter().position(|listed| listed == firing) {
            Some(index) => index as u8 + 1,
            None if self.firings.len() == FIRING_CHOICES => return false,
            None => {
                append(firing, &mut self.columns.novelties);
                self.firings.push(firing.clone());
                0
            }
        };
        self.start(tag::FIRED_AND_REPORT + place, time, Some(replica));
        store_listed(report, &mut self.reports, &mut self.columns);
        true
    }

    /// Stores `report` as the counting of a vote that is under way, if it is one, and says whether
    /// it is.
    fn foretold_vote(&mut self, time: u64, replica: ReplicaId, report: &Report) -> bool {
        let predictor = &self.predictor;
        let mut due = (0..).zip(predictor.due_votes()).take_while(|(_, vote)| vote.arrival <= time);
        let due_vote = due.find(|&(_, vote)| {
            (vote.arrival, vote.to) == (time, replica) && predictor.report_of(vote) == *report
        });
        let late_vote = || {
            (0..)
                .zip(predictor.late_votes(replica, time))
                .find(|&(_, vote)| vote.arrival < time && predictor.report_of(vote) == *report)
        };
        drop(due);
        if let Some((choice, vote)) = due_vote {
            self.columns.tags.push(tag::DUE_VOTE + choice);
            self.predictor.now = time;
            self.predictor.replica = replica;
            self.predictor.note_counted(vote);
        } else if let Some((choice, vote)) = late_vote() {
            self.start(tag::LATE_VOTE + choice, time, Some(replica));
            self.predictor.note_counted(vote);
        } else {
            return false;
        }
        true
    }

    fn sending(&mut self, sending: &Sending) {
        // With its sender among its receivers, a broadcast is the same whoever sends it.
        let from = sending.from;
        let general =
            Sending { from: 0, to: sending.to | [from].into(), micros: Vec::new(), ..*sending };
        store_listed(&(general, !sending.micros.is_empty()), &mut self.messages, &mut self.columns);

        for (to, &micros) in (sending.to - sending.lost).iter().zip(&sending.micros) {
            match self.predictor.describe_delay(from, to, micros) {
                Delay::Together => append(&0i64, &mut self.columns.coarse_delays),
                Delay::Longer(longer) => {
                    // Zero is taken, so the coarse parts from zero on are stored as one more.
                    let coarse = longer >> u8::BITS;
                    append(&(coarse + i64::from(coarse >= 0)), &mut self.columns.coarse_delays);
                    self.columns.fine_delays.push(longer as u8);
                }
            }
            self.predictor.note_delay(from, to, micros);
        }
        self.predictor.note_sending(sending);
    }
}
