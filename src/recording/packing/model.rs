//! What the writer and the reader of a frame both know after each event, and so need not be stored.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::consensus::{BlockId, Report, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::What;
use crate::sending::Sending;

/// The most events in a frame. It bounds the memory that a small frame can unpack into.
pub const MOST_EVENTS: usize = 1 << 18;
/// The most copies of messages in a frame, for the same reason.
pub const MOST_COPIES: usize = 1 << 22;
/// How many of the votes that are due next, or were due last, a tag can choose among.
pub const VOTE_CHOICES: u8 = 32;
/// How many votes that were due are looked through for those to one replica.
const LATE_VOTES_SEARCHED: usize = 256;

/// The first byte of each event, which says how the rest of it is stored.
pub mod tag {
    /// Any event, in full.
    pub const WHOLE: u8 = 0;
    pub const REPORT: u8 = 1;
    /// A message's description, with the `Sent` event that follows it.
    pub const SENDING_AND_SENT: u8 = 2;
    pub const SENDING_ALONE: u8 = 3;
    /// A vote is counted as it arrives. What is added to this tag says which of those due next it is.
    pub const DUE_VOTE: u8 = 32;
    /// A vote is counted after it arrived. What is added says which of its receiver's latest it is.
    pub const LATE_VOTE: u8 = DUE_VOTE + super::VOTE_CHOICES;
}

/// The columns of a frame, in the order in which they are stored.
#[derive(Default, Serialize, Deserialize)]
pub struct Columns<Bytes> {
    pub tags: Bytes,
    /// The microseconds since the event before.
    pub steps: Bytes,
    /// The replica's number plus one, or zero if it is that of the event before.
    pub replicas: Bytes,
    /// The place of a report or a message in the frame's list of those, from 1, or zero for a new one.
    pub places: Bytes,
    /// New reports and messages, and events that are stored in full.
    pub novelties: Bytes,
    /// The two parts of each [`Delay`].
    pub coarse_delays: Bytes,
    pub fine_delays: Bytes,
}

/// How long one copy of a message takes, compared with earlier ones on its link.
#[derive(Clone, Copy)]
pub enum Delay {
    /// It arrives together with the one before, as happens when it may not overtake that.
    Together,
    /// It takes this many microseconds longer than the link's quickest so far.
    Longer(i64),
}

#[derive(Clone, Copy, Default)]
struct Link {
    quickest: Option<u64>,
    last_arrival: u64,
}

/// A copy of a vote that has been sent and has not been counted. Votes are ordered by their fields.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PendingVote {
    pub arrival: u64,
    pub to: ReplicaId,
    /// Its place in [`Model::votes`].
    vote: usize,
}

#[derive(Default)]
pub struct Model {
    /// The time of the last event, in microseconds.
    pub now: u64,
    /// The replica of the last event that had one.
    pub replica: ReplicaId,
    /// The links by sender and receiver.
    links: Vec<Vec<Link>>,
    /// The delay of the last copy on any link, which a link's first is compared with.
    last_delay: u64,
    votes: Vec<(ReplicaId, VoteKind, BlockId)>,
    pending: BTreeSet<PendingVote>,
}

/// The event that follows a message's description.
pub fn sent_event(sending: &Sending) -> What {
    What::Sent { from: sending.from, to: sending.to, lost: sending.lost, bytes: sending.bytes }
}

impl Model {
    fn link(&mut self, from: ReplicaId, to: ReplicaId) -> &mut Link {
        let from = usize::from(from);
        let to = usize::from(to);
        self.links.resize(self.links.len().max(from + 1), Vec::new());
        let row = &mut self.links[from];
        row.resize(row.len().max(to + 1), Link::default());
        &mut row[to]
    }

    /// Describes a copy that is sent now and takes `micros`.
    pub fn describe_delay(&mut self, from: ReplicaId, to: ReplicaId, micros: u64) -> Delay {
        let link = *self.link(from, to);
        let last_delay = self.last_delay;
        let longer = micros.wrapping_sub(link.quickest.unwrap_or(last_delay)) as i64;
        let is_together = link.last_arrival == self.now.wrapping_add(micros) && longer != 0;
        if is_together { Delay::Together } else { Delay::Longer(longer) }
    }

    /// The microseconds that such a description stands for.
    pub fn resolve_delay(&mut self, from: ReplicaId, to: ReplicaId, delay: Delay) -> u64 {
        let link = *self.link(from, to);
        match delay {
            Delay::Together => link.last_arrival.wrapping_sub(self.now),
            Delay::Longer(longer) => {
                link.quickest.unwrap_or(self.last_delay).wrapping_add_signed(longer)
            }
        }
    }

    /// Takes in a copy that is sent now and takes `micros`.
    pub fn note_delay(&mut self, from: ReplicaId, to: ReplicaId, micros: u64) {
        let last_arrival = self.now.wrapping_add(micros);
        let link = self.link(from, to);
        *link = Link {
            quickest: Some(link.quickest.map_or(micros, |quickest| quickest.min(micros))),
            last_arrival,
        };
        self.last_delay = micros;
    }

    /// Takes in a message that is sent now, and expects its copies to be counted if it is a vote.
    pub fn note_sending(&mut self, sending: &Sending) {
        let (Some(kind), Some(block)) = (sending.envelope.kind.vote(), sending.envelope.block())
        else {
            return;
        };
        let vote = self.votes.len();
        self.votes.push((sending.from, kind, block));
        let copies = (sending.to - sending.lost).iter().zip(&sending.micros);
        self.pending.extend(copies.map(|(to, &micros)| PendingVote {
            arrival: self.now.saturating_add(micros),
            to,
            vote,
        }));
    }

    /// The votes that arrive now or next, soonest first.
    pub fn due_votes(&self) -> impl Iterator<Item = PendingVote> {
        self.pending
            .range(PendingVote { arrival: self.now, to: 0, vote: 0 }..)
            .copied()
            .take(VOTE_CHOICES.into())
    }

    /// The votes that have arrived at `to` by `time`, latest first.
    pub fn late_votes(&self, to: ReplicaId, time: u64) -> impl Iterator<Item = PendingVote> {
        let arrived =
            self.pending.range(..=PendingVote { arrival: time, to: ReplicaId::MAX, vote: 0 }).rev();
        arrived
            .take(LATE_VOTES_SEARCHED)
            .copied()
            .filter(move |vote| vote.to == to)
            .take(VOTE_CHOICES.into())
    }

    /// What the receiver of `vote` reports when it counts it.
    pub fn report_of(&self, vote: PendingVote) -> Report {
        let (from, kind, block) = self.votes[vote.vote];
        Report::Heard { block, kind, voters: ReplicaSet::only(from), from }
    }

    pub fn note_counted(&mut self, vote: PendingVote) {
        self.pending.remove(&vote);
    }
}
