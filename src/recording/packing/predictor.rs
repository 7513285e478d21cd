//! What the writer and the reader of a frame both know after each event, and so need not be stored.

use std::collections::BTreeSet;

use super::columns::VOTE_CHOICES;
use crate::consensus::{BlockId, Report, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};

use crate::event::Sending;

/// How many votes that were due are looked through for those to one replica.
const LATE_VOTES_SEARCHED: usize = 256;

/// How long one copy of a message takes, compared with earlier ones on its link.
#[derive(Clone, Copy)]
pub enum Delay {
    /// It arrives together with the one before, as happens when it may not overtake that.
    Together,
    /// It takes this many microseconds longer than the link's quickest so far.
    Longer(i64),
}

/// What is remembered of the copies on one link, in microseconds.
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
    /// Its place in [`Predictor::votes`].
    vote: usize,
}

/// Predicts the next events from those so far. The writer and the reader each run one, in step.
#[derive(Default)]
pub struct Predictor {
    /// The time of the last event, in microseconds.
    pub now: u64,
    /// The replica of the last event that had one.
    pub replica: ReplicaId,
    /// The links by sender and receiver.
    links: Vec<Vec<Link>>,
    /// The delay of the last copy on any link, which a link's first is compared with.
    last_delay: u64,
    /// Every vote that has been sent in this frame.
    votes: Vec<(ReplicaId, VoteKind, BlockId)>,
    pending: BTreeSet<PendingVote>,
}

impl Predictor {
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
