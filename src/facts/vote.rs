//! What became of each replica's vote at one replica, and the counts that those add up to.

pub use super::abstention::Abstention;
use super::abstention::abstention;
use super::casting::{cast, is_in_block, passage_of_vote};
use super::passage::Passage;
use crate::consensus::tables::CertificateRow;
use crate::consensus::{BlockId, Report, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Mode;
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::{Entry, Page};
use crate::observe::model::flights::FlightStatus;

/// What became of one vote at the replica that would count it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fate {
    Counted,
    /// It was counted, and then the counting replica restarted.
    Forgotten,
    /// It was cast, and came or would have come only after the deadline.
    Late,
    /// It was cast, and is still on its way.
    InFlight,
    /// It was cast, and its first copy never arrived, because of this fault if that is known.
    Dropped(Option<Strike>),
    /// It went only to this replica, which collects the round's votes.
    SentTo(ReplicaId),
    /// It was cast, but its voter sent it to others only.
    NotSent,
    /// It arrived, and was not counted.
    NotTakenIn,
    NotCast(Abstention),
    /// The events do not show.
    Unknown,
}

impl Fate {
    /// Whether the voter was not running, or kept its vote back on purpose.
    pub fn is_faulty_voter(&self) -> bool {
        matches!(self, Self::NotCast(Abstention::Stopped(_) | Abstention::Withholding))
    }

    /// Whether a fault acted on the voter or on the vote itself.
    pub fn is_by_fault(&self) -> bool {
        self.is_faulty_voter() || matches!(self, Self::Dropped(_) | Self::Forgotten)
    }

    /// Whether the voter has done or seen something after which it does not cast the vote.
    pub fn is_spent(&self) -> bool {
        matches!(
            self,
            Self::NotCast(
                Abstention::VotedFor(_)
                    | Abstention::AlsoVotedFor(_)
                    | Abstention::GaveUpFor(_)
                    | Abstention::SawTwoBlocks
            )
        )
    }
}

/// A vote that a replica had not counted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Absent {
    pub voter: ReplicaId,
    pub kind: VoteKind,
    pub fate: Fate,
}

/// One replica's votes towards one certificate, at one time.
#[derive(Clone, Debug)]
pub struct Count {
    /// The block, or `None` if the leader has proposed none.
    pub block: Option<BlockId>,
    pub row: CertificateRow,
    pub needed: usize,
    pub counted: ReplicaSet,
    /// Every other replica's vote.
    pub absent: Vec<Absent>,
}

impl Count {
    pub fn is_enough(&self) -> bool {
        self.counted.len() >= self.needed
    }

    /// Whether enough replicas have not spent their vote on something else.
    pub fn is_possible(&self) -> bool {
        let unspent = self.absent.iter().filter(|absent| !absent.fate.is_spent());
        self.counted.len() + unspent.count() >= self.needed
    }
}

/// The votes of one round, as one replica had them at one time.
#[derive(Clone, Copy)]
pub struct Ballot<'a> {
    pub journal: &'a Journal,
    pub page: &'a Page,
    /// The replica that counts.
    pub counter: ReplicaId,
    /// When the votes were needed, or `None` while they still are.
    pub deadline: Option<Time>,
}

impl<'a> Ballot<'a> {
    /// The count towards a certificate of this `row` for `block`.
    pub fn count(&self, row: &CertificateRow, block: Option<BlockId>) -> Count {
        self.count_with(row, block, true)
    }

    /// The same without the votes that came only in a peer's certificate. A replica cannot make a
    /// certificate of its own from those.
    pub fn own_count(&self, row: &CertificateRow, block: Option<BlockId>) -> Count {
        self.count_with(row, block, false)
    }

    fn count_with(
        &self,
        row: &CertificateRow,
        block: Option<BlockId>,
        certificates: bool,
    ) -> Count {
        let mut counted = ReplicaSet::EMPTY;
        let mut absent = Vec::new();
        for voter in self.journal.params().replicas().iter() {
            let cast = block.and_then(|block| cast(self.journal, self.page, voter, row, block));
            let kind = cast.map_or(row.counts[0], |(kind, _)| kind);
            let fate = block.map(|block| self.fate_with(voter, row, block, certificates));
            match fate.unwrap_or(Fate::NotCast(Abstention::NoBlock)) {
                Fate::Counted => counted.set(voter, true),
                fate => absent.push(Absent { voter, kind, fate }),
            }
        }
        Count { block, row: *row, needed: (row.threshold)(self.journal.params()), counted, absent }
    }

    /// What became of the vote of `voter` for `block` that counts towards `row`.
    pub fn fate(&self, voter: ReplicaId, row: &CertificateRow, block: BlockId) -> Fate {
        self.fate_with(voter, row, block, true)
    }

    fn fate_with(
        &self,
        voter: ReplicaId,
        row: &CertificateRow,
        block: BlockId,
        certificates: bool,
    ) -> Fate {
        let Self { journal, page, counter, .. } = *self;
        let deadline = self.deadline.unwrap_or(Time::MAX);
        let last_start = page.entries(counter).iter().rfind(|entry| {
            matches!(entry.report, Report::Started { .. }) && entry.moment.at <= deadline
        });
        let mut is_forgotten = false;
        let mut came_later = false;
        let holdings = holdings(journal, page, counter, row, block);
        for (entry, _) in holdings.filter(|(_, voters)| voters.contains(voter)) {
            let at = entry.moment.at;
            // A certificate that decides the round takes the place of the votes in it.
            let is_in_time = if entry.is_in_certificate {
                certificates && at < deadline
            } else {
                at <= deadline
            };
            if is_in_time && last_start.is_none_or(|start| start.moment < entry.moment) {
                return Fate::Counted;
            }
            is_forgotten |= is_in_time;
            came_later |= !entry.is_in_certificate;
        }
        if is_forgotten {
            return Fate::Forgotten;
        }
        let Some((kind, _)) = cast(journal, page, voter, row, block) else {
            // An adversary can put a vote that it never sent into a certificate.
            let has_heard = |replica| {
                page.hearings(replica, row.counts, block).any(|(.., it)| it.contains(voter))
            };
            let witnesses = if journal.could_lie(voter, Time::ZERO..=Time::MAX) {
                journal.params().replicas()
            } else {
                ReplicaSet::only(counter)
            };
            return if witnesses.iter().any(has_heard) || !journal.shows_all_of(page, voter) {
                Fate::Unknown
            } else {
                Fate::NotCast(abstention(journal, page, voter, row, block, deadline))
            };
        };
        let Some(passage) = passage_of_vote(journal, page, (voter, counter), kind, block) else {
            return if came_later { Fate::Late } else { self.fate_of_unsent(voter, kind, block) };
        };
        // Of the instant that is now, not all events may be in yet.
        let has_come =
            |arrival| self.deadline.map_or(arrival < journal.latest().at, |by| arrival <= by);
        // Where handling a message takes time, one that came in time can still be counted late.
        let run = journal.run();
        let is_prompt = run.options.mode == Mode::Sim && run.topology.processing.is_none();
        match passage.status {
            _ if passage.is_lost() => self.dropped(&passage),
            FlightStatus::Arrives(at) if has_come(at) && (is_prompt || !came_later) => {
                Fate::NotTakenIn
            }
            _ if came_later => Fate::Late,
            FlightStatus::Unknown if passage.sent <= deadline => Fate::Unknown,
            _ if self.deadline.is_some() => Fate::Late,
            _ => Fate::InFlight,
        }
    }

    /// The fate of a lost vote. A fault that struck after the deadline is not why it was missing.
    fn dropped(&self, passage: &Passage<'_>) -> Fate {
        let deadline = self.deadline.unwrap_or(Time::MAX);
        Fate::Dropped(passage.dropper().filter(|strike| strike.at <= deadline).cloned())
    }

    /// The fate of a vote that was cast, of which no copy was addressed to the counter.
    fn fate_of_unsent(&self, voter: ReplicaId, kind: VoteKind, block: BlockId) -> Fate {
        let Self { journal, page, counter, .. } = *self;
        // A vote under the counter's own key that it never had is its twin's.
        if !journal.has_messages() || !journal.shows_all_of(page, voter) || voter == counter {
            return Fate::Unknown;
        }
        let Some(collector) = journal.vote_collector(page, block) else { return Fate::NotSent };
        // A liar may have picked its own receivers, with the collector among them.
        let passage = passage_of_vote(journal, page, (voter, collector), kind, block);
        match passage.filter(|it| it.sending.to.len() == 1) {
            Some(passage) if passage.is_lost() => self.dropped(&passage),
            Some(_) => Fate::SentTo(collector),
            None if voter == collector => Fate::SentTo(collector),
            None => Fate::NotSent,
        }
    }
}

/// The reports which show that `replica` had votes for `block` that count towards `row`, each with
/// the voters. It does not report hearing those that it reads back from its store, or one of its
/// own that it withholds from the others. Its blocks and its own certificates show those.
pub fn holdings<'a>(
    journal: &'a Journal,
    page: &'a Page,
    replica: ReplicaId,
    row: &CertificateRow,
    wanted: BlockId,
) -> impl Iterator<Item = (&'a Entry, ReplicaSet)> + use<'a> {
    let kinds = row.counts;
    let unheard = page.entries(replica).iter().filter_map(move |entry| match entry.report {
        Report::Admitted { block, proposer, from, .. } if (block, from) == (wanted, replica) => {
            let has_vote = kinds.iter().any(|&it| is_in_block(journal, page, proposer, it, block));
            has_vote.then(|| (entry, ReplicaSet::only(proposer)))
        }
        Report::Adopted(ref adoption) if (adoption.block, adoption.from) == (wanted, None) => {
            let votes =
                adoption.votes.iter().filter(|it| it.rival.is_none() && kinds.contains(&it.kind));
            Some((entry, votes.fold(ReplicaSet::EMPTY, |all, votes| all | votes.replicas)))
        }
        _ => None,
    });
    page.hearings(replica, kinds, wanted).map(|(entry, _, voters)| (entry, voters)).chain(unheard)
}
