//! Reads events from the columns of a frame. Whatever does not fit gives `None`.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::columns::{Columns, MOST_COPIES, MOST_EVENTS, VOTE_CHOICES, sent_event, tag};
use super::predictor::{Delay, PendingVote, Predictor};
use crate::consensus::{Firing, Report, Time};
use crate::crypto::{MAX_REPLICAS, ReplicaId, ReplicaSet};
use crate::event::{Event, Sending, What};

struct Unpacker<'a> {
    predictor: Predictor,
    /// What is left of each column.
    columns: Columns<&'a [u8]>,
    firings: Vec<Firing>,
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
        predictor: Predictor::default(),
        columns,
        firings: Vec::new(),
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
        self.events.push(Event { at: Time::from_micros(self.predictor.now), what });
    }

    fn count(&mut self, vote: PendingVote) {
        self.predictor.note_counted(vote);
        self.push(What::Report(vote.to, self.predictor.report_of(vote)));
    }

    fn take_replica(&mut self) -> Option<ReplicaId> {
        if let Some(replica) = take::<u32>(&mut self.columns.replicas)?.checked_sub(1) {
            self.predictor.replica = replica.try_into().ok()?;
        }
        Some(self.predictor.replica)
    }

    fn event(&mut self, tag: u8) -> Option<()> {
        if let Some(choice) = tag.checked_sub(tag::DUE_VOTE).filter(|&choice| choice < VOTE_CHOICES)
        {
            let vote = self.predictor.due_votes().nth(choice.into())?;
            self.predictor.now = vote.arrival;
            self.predictor.replica = vote.to;
            self.count(vote);
            return Some(());
        }
        self.predictor.now = self.predictor.now.checked_add(take(&mut self.columns.steps)?)?;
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
            tag::FIRED_AND_REPORT.. => {
                let firing = self.take_firing(tag - tag::FIRED_AND_REPORT)?;
                let replica = self.take_replica()?;
                let report = take_listed(&mut self.reports, &mut self.columns)?;
                self.push(What::Report(replica, Report::Fired(firing)));
                self.push(What::Report(replica, report));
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
                let vote =
                    self.predictor.late_votes(replica, self.predictor.now).nth(choice.into())?;
                self.count(vote);
            }
        }
        Some(())
    }

    /// The firing with this `place` in the frame's list, or the next novelty for zero.
    fn take_firing(&mut self, place: u8) -> Option<Firing> {
        let Some(index) = place.checked_sub(1) else {
            self.firings.push(take(&mut self.columns.novelties)?);
            return self.firings.last().cloned();
        };
        self.firings.get(usize::from(index)).cloned()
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
            let micros = self.predictor.resolve_delay(from, to, delay);
            self.predictor.note_delay(from, to, micros);
            sending.micros.push(micros);
        }
        self.predictor.note_sending(&sending);
        Some(sending)
    }
}
