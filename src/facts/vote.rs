//! What became of each replica's vote at one replica, and the counts that those add up to.

use super::passage::Passage;
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Adoption, BlockId, MessageKind, Report, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Behaviour, Setting, State};
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::{Moment, Page};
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
                Abstention::VotedFor(..) | Abstention::GaveUpFor(_) | Abstention::SawTwoBlocks
            )
        )
    }
}

/// What was so of a replica that never cast a vote. No rule fires for that, so these are the
/// circumstances that stood in its way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Abstention {
    /// There was no block to vote for.
    NoBlock,
    /// It was down or frozen when the vote was due.
    Stopped(State),
    Withholding,
    /// It had voted for this other block, which is nil for skipping the round.
    VotedFor(BlockId),
    /// It had voted for this block of a later rank, or to skip the round, before it had the whole
    /// block.
    GaveUpFor(BlockId),
    /// It did not have the whole block while it was in the round.
    LackedBlock,
    /// It did not see the block notarized while it was in the round.
    LackedNotarization,
    /// It had not seen the block's parent notarized when it left the round.
    LackedParent,
    /// It had a finalization for the round no later than a notarization of the block.
    HadFinalization,
    /// It had two blocks of the proposer when it saw this one notarized.
    SawTwoBlocks,
    NeverEntered,
    /// The events show nothing in its way.
    Unknown,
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
        let mut counted = ReplicaSet::EMPTY;
        let mut absent = Vec::new();
        for voter in self.journal.params().replicas().iter() {
            let cast = block.and_then(|block| cast(self.journal, self.page, voter, row, block));
            let kind = cast.map_or(row.counts[0], |(kind, _)| kind);
            match block.map_or(Fate::NotCast(Abstention::NoBlock), |it| self.fate(voter, row, it)) {
                Fate::Counted => counted.set(voter, true),
                fate => absent.push(Absent { voter, kind, fate }),
            }
        }
        Count { block, row: *row, needed: (row.threshold)(self.journal.params()), counted, absent }
    }

    /// What became of the vote of `voter` for `block` that counts towards `row`.
    pub fn fate(&self, voter: ReplicaId, row: &CertificateRow, block: BlockId) -> Fate {
        let Self { journal, page, counter, .. } = *self;
        let deadline = self.deadline.unwrap_or(Time::MAX);
        let last_start = page.entries(counter).iter().rfind(|entry| {
            matches!(entry.report, Report::Started { .. }) && entry.moment.at <= deadline
        });
        let mut was_heard = false;
        let mut is_forgotten = false;
        let mut came_later = false;
        for (entry, _, _) in
            page.hearings(counter, row.counts, block).filter(|(.., voters)| voters.contains(voter))
        {
            let at = entry.moment.at;
            // A certificate that decides the round takes the place of the votes in it.
            let is_in_time = if entry.is_in_certificate { at < deadline } else { at <= deadline };
            if is_in_time && last_start.is_none_or(|start| start.moment < entry.moment) {
                return Fate::Counted;
            }
            was_heard = true;
            is_forgotten |= is_in_time;
            came_later |= !entry.is_in_certificate;
        }
        if is_forgotten {
            return Fate::Forgotten;
        }
        let Some((kind, _)) = cast(journal, page, voter, row, block) else {
            return if came_later {
                Fate::Late
            } else if was_heard || !journal.shows_all_of(page, voter) {
                Fate::Unknown
            } else {
                Fate::NotCast(abstention(journal, page, voter, row, block))
            };
        };
        let Some(passage) = passage_of_vote(journal, page, (voter, counter), kind, block) else {
            return if came_later { Fate::Late } else { self.fate_of_unsent(voter, kind, block) };
        };
        let now = journal.latest().at;
        match passage.status {
            _ if passage.is_lost() => self.dropped(&passage),
            _ if came_later => Fate::Late,
            FlightStatus::Arrives(arrival) if arrival <= deadline && arrival < now => {
                Fate::NotTakenIn
            }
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
        let Self { journal, page, .. } = *self;
        if !journal.has_messages() || !journal.shows_all_of(page, voter) {
            return Fate::Unknown;
        }
        let Some(collector) = journal.vote_collector(page, block) else { return Fate::NotSent };
        match passage_of_vote(journal, page, (voter, collector), kind, block) {
            Some(passage) if passage.is_lost() => self.dropped(&passage),
            Some(_) => Fate::SentTo(collector),
            None if voter == collector => Fate::SentTo(collector),
            None => Fate::NotSent,
        }
    }
}

/// Whether the signature on `block` is itself this vote.
pub fn is_in_block(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    kind: VoteKind,
    block: BlockId,
) -> bool {
    journal.tables().leaders_vote == Some(kind)
        && block.rank == 0
        && page.origin(block).is_some_and(|origin| origin.proposer == voter)
}

/// The first vote of `voter` for `block` that counts towards `row`, and when it was cast. A twin or
/// an adversary reports no votes, so the messages are read too.
pub fn cast(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Option<(VoteKind, Time)> {
    let first_time = |kind: VoteKind| {
        let mut reported = page.votes_of(voter).filter(|&(_, of, it)| (of, it) == (kind, block));
        let in_block =
            if is_in_block(journal, page, voter, kind, block) { page.origin(block) } else { None };
        let moments = [
            reported.next().map(|(entry, ..)| entry.moment),
            page.sent(voter, kind.into(), block).next().map(|sent| sent.moment),
            in_block.map(|origin| origin.moment),
        ];
        Some((kind, moments.into_iter().flatten().min()?.at))
    };
    row.counts.iter().copied().filter_map(first_time).min_by_key(|(_, at)| *at)
}

/// The first message that bore a vote along `link`. For a leader that may be its block.
pub fn passage_of_vote<'a>(
    journal: &'a Journal,
    page: &'a Page,
    link: (ReplicaId, ReplicaId),
    kind: VoteKind,
    block: BlockId,
) -> Option<Passage<'a>> {
    let in_block = is_in_block(journal, page, link.0, kind, block).then_some(MessageKind::Block);
    let mut carriers = in_block.into_iter().chain([kind.into()]);
    carriers.find_map(|carrier| Passage::first(journal, page, link, carrier, block))
}

/// Whether the votes of `row` follow a notarization, and not the block itself.
pub fn follows_notarization(journal: &Journal, row: &CertificateRow) -> bool {
    !row.counts.iter().any(|kind| journal.tables().notarization().counts.contains(kind))
}

/// The fault that kept `voter` down or frozen when it should have cast its vote for `block`.
pub fn stop_before_vote<'a>(
    journal: &'a Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Option<(State, &'a Strike)> {
    let network = &journal.run().topology.network;
    let replicas = journal.params().replicas().iter();
    let began = page.origin(block).map(|it| it.moment).or(page.beginning().map(|it| it.0))?.at;
    // The vote is due when what it follows could have reached the voter over sound links.
    let (ready, first_anywhere) = if block.is_nil() {
        let skips = replicas.filter_map(|other| cast(journal, page, other, row, block));
        (None, skips.map(|(_, at)| at).min())
    } else if follows_notarization(journal, row) {
        let anywhere = replicas.filter_map(|other| page.notarized_at(other, block)).min();
        (page.notarized_at(voter, block), anywhere)
    } else {
        (page.had_block_at(voter, block), Some(began))
    };
    let furthest = network.delays.iter().map(|from| from[usize::from(voter)]).max()?;
    let due = first_anywhere.unwrap_or(began).saturating_add(furthest + network.jitter);
    if ready.is_some_and(|ready| ready <= due) {
        return None;
    }
    let faults = journal.faults();
    let crash = faults.during(&Setting::Crashed(voter), began..=due);
    let freeze = || Some((State::Frozen, faults.at(&Setting::Frozen(voter), due)?));
    crash.map(|crash| (State::Crashed, crash)).or_else(freeze)
}

/// The fault that made `voter` withhold its vote for `block`, if one did.
pub fn withholding<'a>(
    journal: &'a Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Option<&'a Strike> {
    let fast = journal.tables().certificate(Proves::FAST)?;
    if !row.counts.iter().all(|kind| fast.counts.contains(kind)) {
        return None;
    }
    let due = page.had_block_at(voter, block)?.max(page.entered_at(voter)?);
    let had_voted_otherwise =
        page.votes_of(voter).next().is_some_and(|(it, _, of)| of != block && it.moment.at <= due);
    if had_voted_otherwise {
        return None;
    }
    journal.faults().at(&Setting::Behaviour(voter, Behaviour::Withhold), due)
}

/// What stood in the way of the vote for `block` that `voter` never cast.
pub fn abstention(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Abstention {
    if withholding(journal, page, voter, row, block).is_some() {
        return Abstention::Withholding;
    }
    let stop = stop_before_vote(journal, page, voter, row, block);
    // Where later rounds finalize a block, a replica that has voted to skip may still vote for it.
    let may_follow_skip = journal.tables().finalizes_by_later_rounds();
    let rules_it_out =
        |other: BlockId| other != block && !(may_follow_skip && (other.is_nil() || block.is_nil()));
    let other_vote = page.votes_of(voter).find(|&(.., other)| rules_it_out(other));
    match (stop, other_vote) {
        (Some((state, stop)), _) if other_vote.is_none_or(|(it, ..)| it.moment.at >= stop.at) => {
            return Abstention::Stopped(state);
        }
        _ if block.is_nil() => return Abstention::Unknown,
        (_, Some((entry, _, other))) => {
            let had_block =
                page.whole_block(voter, block).is_some_and(|it| it.moment < entry.moment);
            let has_given_up = !had_block && (other.is_nil() || other.rank > block.rank);
            return if has_given_up {
                Abstention::GaveUpFor(other)
            } else {
                Abstention::VotedFor(other)
            };
        }
        _ => {}
    }

    let left_at = page.left_at(voter).unwrap_or(Time::MAX);
    let in_round = |at: Option<Time>| at.filter(|&at| at <= left_at);
    let has_block = in_round(page.had_block_at(voter, block)).is_some();
    if follows_notarization(journal, row) {
        let Some(notarized_at) = in_round(page.notarized_at(voter, block)) else {
            return Abstention::LackedNotarization;
        };
        let mut blocks = page.blocks_of_rank(block.rank).filter(|origin| {
            page.header(voter, origin.block).is_some_and(|it| it.moment.at <= notarized_at)
        });
        let is_finalization = |(moment, adoption): (Moment, &Adoption)| {
            moment.at <= notarized_at
                && adoption.finalizes.is_some_and(|(round, _)| round >= page.round)
        };
        if blocks.nth(1).is_some() {
            return Abstention::SawTwoBlocks;
        } else if has_block && page.certificates(voter).any(is_finalization) {
            return Abstention::HadFinalization;
        }
    }
    if !has_block {
        Abstention::LackedBlock
    } else if page.entered_at(voter).is_none() {
        Abstention::NeverEntered
    } else if lacked_parent(journal, page, voter, block, left_at) {
        Abstention::LackedParent
    } else {
        Abstention::Unknown
    }
}

/// Whether `voter` is known not to have seen the parent of `block` notarized or final by `time`.
fn lacked_parent(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    block: BlockId,
    time: Time,
) -> bool {
    let parent = page.origin(block).and_then(|origin| origin.parent);
    let Some((parent, page)) = parent.and_then(|it| Some((it, journal.page(it.round)?))) else {
        return false;
    };
    let decided_at = page.decision(voter).map(|entry| entry.moment.at);
    let known_at = page.notarized_at(voter, parent).into_iter().chain(decided_at).min();
    journal.shows_all_of(page, voter) && known_at.is_none_or(|at| at > time)
}
