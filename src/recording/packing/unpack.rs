//! Reads events from the columns of a frame. Whatever does not fit gives `None`.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::model::{
    Columns, Delay, MOST_COPIES, MOST_EVENTS, Model, PendingVote, VOTE_CHOICES, sent_event, tag,
};
use crate::consensus::{Report, Time};
use crate::crypto::{MAX_REPLICAS, ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::sending::Sending;

struct Unpacker<'a> {
    model: Model,
    /// What is left of each column.
    columns: Columns<&'a [u8]>,
    reports: Vec<Report>,
    /// The listed messages, each with whether its arrivals are known.
    messages: Vec<(Sending, bool)>,
    /// How many copies of messages have been read.
    copies: usize,
    events: Vec<Event>,
}

/// Returns the events of a frame with the contents `raw`.
pub fn unpack(raw: &[u8]) -> Option<Vec<Event>> {
    let (columns, []) = postcard::take_from_bytes::<Columns<&[u8]>>(raw).ok()? else { return None };
    let tags = columns.tags;
    if tags.len() > MOST_EVENTS {
        return None;
    }

    let mut unpacker = Unpacker {
        model: Model::default(),
        columns,
        reports: Vec::new(),
        messages: Vec::new(),
        copies: 0,
        events: Vec::with_capacity(tags.len()),
    };
    for &tag in tags {
        unpacker.event(tag)?;
    }
    Some(unpacker.events)
}

/// Takes a value from the front of a column.
fn take<T: DeserializeOwned>(column: &mut &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(column).ok()?;
    *column = rest;
    Some(value)
}

/// Takes the place of an item in `list`, and the item itself if it is new.
fn take_listed<T: Clone + DeserializeOwned>(
    list: &mut Vec<T>,
    columns: &mut Columns<&[u8]>,
) -> Option<T> {
    match take::<usize>(&mut columns.places)?.checked_sub(1) {
        Some(index) => list.get(index).cloned(),
        None => {
            list.push(take(&mut columns.novelties)?);
            list.last().cloned()
        }
    }
}

impl Unpacker<'_> {
    fn push(&mut self, what: What) {
        self.events.push(Event { at: Time::from_micros(self.model.now), what });
    }

    fn count(&mut self, vote: PendingVote) {
        self.model.note_counted(vote);
        self.push(What::Report(vote.to, self.model.report_of(vote)));
    }

    fn take_replica(&mut self) -> Option<ReplicaId> {
        if let Some(replica) = take::<u32>(&mut self.columns.replicas)?.checked_sub(1) {
            self.model.replica = replica.try_into().ok()?;
        }
        Some(self.model.replica)
    }

    fn event(&mut self, tag: u8) -> Option<()> {
        if let Some(choice) = tag.checked_sub(tag::DUE_VOTE).filter(|&choice| choice < VOTE_CHOICES)
        {
            let vote = self.model.due_votes().nth(choice.into())?;
            self.model.now = vote.arrival;
            self.model.replica = vote.to;
            self.count(vote);
            return Some(());
        }
        self.model.now = self.model.now.checked_add(take(&mut self.columns.steps)?)?;
        match tag {
            tag::WHOLE => {
                let what = take(&mut self.columns.novelties)?;
                self.push(what);
            }
            tag::REPORT => {
                let what = What::Report(
                    self.take_replica()?,
                    take_listed(&mut self.reports, &mut self.columns)?,
                );
                self.push(what);
            }
            tag::SENDING_AND_SENT | tag::SENDING_ALONE => {
                let sending = self.take_sending()?;
                let sent = sent_event(&sending);
                self.push(What::Sending(Arc::new(sending)));
                if tag == tag::SENDING_AND_SENT {
                    self.push(sent);
                }
            }
            _ => {
                let choice = tag.checked_sub(tag::LATE_VOTE)?;
                let replica = self.take_replica()?;
                let vote = self.model.late_votes(replica, self.model.now).nth(choice.into())?;
                self.count(vote);
            }
        }
        Some(())
    }

    fn take_sending(&mut self) -> Option<Sending> {
        let from = self.take_replica().filter(|&from| usize::from(from) < MAX_REPLICAS)?;
        let (general, has_arrivals) = take_listed(&mut self.messages, &mut self.columns)
            .filter(|(general, _)| general.micros.is_empty())?;
        let mut sending = Sending { from, to: general.to.without(from), ..general };
        self.copies += sending.to.len();
        if self.copies > MOST_COPIES {
            return None;
        }

        let arriving = if has_arrivals { sending.to - sending.lost } else { ReplicaSet::EMPTY };
        for to in arriving.iter() {
            let delay = match take::<i64>(&mut self.columns.coarse_delays)? {
                0 => Delay::Together,
                coarse => {
                    let fine: u8 = take(&mut self.columns.fine_delays)?;
                    Delay::Longer((coarse - i64::from(coarse > 0)) << u8::BITS | i64::from(fine))
                }
            };
            let micros = self.model.resolve_delay(from, to, delay);
            self.model.note_delay(from, to, micros);
            sending.micros.push(micros);
        }
        self.model.note_sending(&sending);
        Some(sending)
    }
}
