//! The facts about one round, from one replica's side: how it ended there, and why.
//!
//! `outcome.rs` finds how it ended, `locks.rs` reads its locks, `steps.rs` lists what happened on
//! the way, and `viewer.rs` chooses the replica that has the most to tell.

mod locks;
mod outcome;
mod steps;
mod viewer;

use std::cmp::Reverse;
use std::ops::RangeInclusive;

pub use outcome::{Certified, Finalization, Outcome};
pub use steps::{Fact, Interception, Step, steps};
pub use viewer::best_viewer;

use super::blame::Blame;
use super::casting;
use super::lapse::{Lapse, lapse};
use super::trips::trips;
use super::vote::{Absent, Ballot, Count, Fate};
use crate::consensus::tables::{CertificateRow, Finality, Proves};
use crate::consensus::{BlockId, Path, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Setting, State};
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::{Origin, Page};
use crate::observe::model::lock::LockReading;

/// The block that a round is about at one replica, and how far it has come there.
#[derive(Clone)]
pub struct MainBlock {
    pub id: BlockId,
    pub proposer: ReplicaId,
    pub is_notarized: bool,
    /// Its votes towards each certificate that it can have, when the round was settled or else now.
    pub counts: Vec<Count>,
}

impl MainBlock {
    pub fn count(&self, proves: Proves) -> Option<&Count> {
        self.counts.iter().find(|count| count.row.proves == proves)
    }

    /// The count that it has to complete next on the surest way to being final, if its own votes
    /// can take it any further.
    pub fn awaited(&self) -> Option<&Count> {
        if self.is_notarized {
            self.count(Proves::SLOW).or(self.count(Proves::FAST))
        } else {
            self.count(Proves::Uncontested).or(self.count(Proves::Notarized))
        }
    }
}

/// The votes to skip a round.
#[derive(Clone)]
pub struct Skipping {
    /// All who cast one.
    pub voters: ReplicaSet,
    /// Whether each of them is known to have done so because a timer ran out.
    pub is_by_timers: bool,
    /// Whether the viewer has seen enough of them to skip the round.
    pub is_certified: bool,
    /// The viewer's count of them.
    pub count: Count,
}

/// The rounds whose notarized blocks would finalize a block, where later rounds do that.
#[derive(Clone)]
pub struct NeededChain {
    pub rounds: RangeInclusive<Round>,
    /// The first of the others that the viewer's finalized chain leaves out, if one is.
    pub gap: Option<Round>,
}

/// Why a round went as it did at one replica, or how far it has come.
#[derive(Clone)]
pub struct RoundFacts {
    pub round: Round,
    pub viewer: ReplicaId,
    /// The leader, unless the beacon has yet to draw one.
    pub leader: Option<ReplicaId>,
    pub outcome: Outcome,
    pub has_entered: bool,
    pub has_left: bool,
    /// Whether the viewer is running, if the round is open.
    pub state: State,
    /// The round, this one or a later, of a finalization that the viewer holds while this one is
    /// open.
    pub undelivered: Option<Round>,
    /// The finalized block, or else the one that has come furthest at the viewer.
    pub block: Option<MainBlock>,
    /// The leader's first block and any that it signed before the round was settled, whether or not
    /// the viewer got them.
    pub leaders_blocks: Vec<BlockId>,
    /// Whether the viewer got any of those whole.
    pub has_leaders_block: bool,
    /// Those of them whose fragments some replica had found not to fit together when the round was
    /// settled, or has found by now.
    pub garbled: Vec<BlockId>,
    /// Why there was none when the first replica stopped waiting for one, or is none now.
    pub lapse: Option<Lapse>,
    /// The count at which the quickest path fell short, unless the viewer took that path on its own
    /// count.
    pub shortfall: Option<Count>,
    /// The votes of that count which were missing, as `explain --json` lists them.
    pub missing: Vec<Absent>,
    /// The faults behind the shortfall, the lapse or the gap in the chain.
    pub causes: Vec<Strike>,
    /// Those of them that have kept a block from the viewer, if it has none and the round is open.
    pub causes_of_wait: Vec<Strike>,
    /// Present if the protocol can skip a round and some replica has voted to.
    pub skipping: Option<Skipping>,
    pub needed_chain: Option<NeededChain>,
    /// How each notarized block's lock stands, if the protocol has locks.
    pub locks: Vec<LockReading>,
}

/// Reads one round of a journal from one replica's side.
#[derive(Clone, Copy)]
struct Reader<'a> {
    journal: &'a Journal,
    page: &'a Page,
    viewer: ReplicaId,
}

impl RoundFacts {
    /// The facts about the round of `page` at `viewer`.
    pub fn of(journal: &Journal, page: &Page, viewer: ReplicaId) -> Self {
        let reader = Reader { journal, page, viewer };
        let mut blame = Blame::new(journal, page.round);
        let mut facts = reader.facts(&mut blame);
        if let Some(gap) = facts.needed_chain.as_ref().and_then(|chain| chain.gap)
            && !matches!(facts.outcome, Outcome::LeftOut { .. })
            && let Some(page) = journal.page(gap)
        {
            Reader { page, ..reader }.facts(&mut blame);
        }
        facts.causes = blame.into_causes();
        let settled_at = facts.outcome.time().unwrap_or(Time::MAX);
        facts.causes.retain(|cause| cause.at <= settled_at);
        facts
    }

    /// How many messages, one after another, led from the proposal to the viewer's finalization.
    pub fn trips(&self, journal: &Journal) -> Option<u32> {
        let Finalization { block, certificate, moment, .. } = self.outcome.finalization()?;
        trips(journal, self.viewer, *block, certificate.as_ref()?.moment, *moment)
    }
}

impl<'a> Reader<'a> {
    /// The facts without their causes, which go to `blame`.
    fn facts(self, blame: &mut Blame<'a>) -> RoundFacts {
        let Self { journal, page, viewer } = self;
        let outcome = Outcome::of(journal, page, viewer);
        let ballot = Ballot { journal, page, counter: viewer, deadline: outcome.time() };
        let is_open = outcome.moment().is_none();
        let leader = journal.leader(page);
        let mut signed = page.blocks_of_rank(0);
        let first = signed.next();
        let rivals = signed.filter(|it| outcome.time().is_none_or(|at| it.moment.at <= at));
        let leaders_blocks: Vec<_> = first.into_iter().chain(rivals).map(|it| it.block).collect();
        let is_garbled = |&block: &BlockId| {
            let mut findings =
                journal.params().replicas().iter().filter_map(|id| page.garbling(id, block));
            findings.any(|found| outcome.time().is_none_or(|at| found.moment.at <= at))
        };
        let garbled: Vec<_> = leaders_blocks.iter().copied().filter(is_garbled).collect();
        let block = self.main_block(&outcome, ballot);

        let is_leaders = |id: &BlockId| id.rank == 0;
        let subject = block.as_ref().map(|it| it.id).filter(is_leaders);
        let subject = subject.or(leaders_blocks.first().copied());
        let shortfall = self.shortfall(&outcome, ballot, subject);
        let given_up_at = self.given_up_at();
        let was_in_time = |origin: &Origin| given_up_at.is_none_or(|at| origin.moment.at <= at);
        let waited_until = given_up_at.unwrap_or(journal.latest().at);
        let has_proposal = page.blocks_of_rank(0).any(was_in_time)
            || outcome.finalization().is_some_and(|it| it.block.rank == 0);
        let lapsed = if has_proposal { None } else { leader };
        let follow = |blame: &mut Blame<'a>, count: Option<&Count>| {
            lapsed.into_iter().for_each(|leader| blame.proposal(page, leader, waited_until));
            count.into_iter().for_each(|count| blame.count(ballot, count));
        };
        follow(blame, shortfall.as_ref());
        garbled.iter().for_each(|&block| blame.garbling(page, block));
        let mut blame_for_wait = Blame::new(journal, page.round);
        if is_open && block.is_none() {
            let mut own_vote = shortfall.clone();
            own_vote.iter_mut().for_each(|count| count.absent.retain(|it| it.voter == viewer));
            follow(&mut blame_for_wait, own_vote.as_ref());
        }
        // A search follows each certificate for one deadline only, so the wider one can miss these.
        let causes_of_wait = blame_for_wait.into_causes();
        causes_of_wait.iter().for_each(|cause| blame.name(Some(cause)));

        RoundFacts {
            round: page.round,
            viewer,
            leader,
            has_entered: page.entered_at(viewer).is_some(),
            has_leaders_block: leaders_blocks
                .iter()
                .any(|&it| page.had_block_at(viewer, it).is_some()),
            has_left: page.left_at(viewer).is_some(),
            state: if is_open { self.state() } else { State::Up },
            undelivered: self.held_finalization().filter(|_| is_open),
            lapse: lapsed.map(|leader| lapse(journal, page, leader, waited_until)),
            missing: shortfall.iter().flat_map(|count| self.missing(count, &outcome)).collect(),
            causes: Vec::new(),
            causes_of_wait,
            skipping: self.skipping(ballot),
            needed_chain: block.as_ref().and_then(|block| self.needed_chain(block, &outcome)),
            locks: page.origins.iter().filter_map(|origin| self.lock(origin.block)).collect(),
            outcome,
            block,
            leaders_blocks,
            garbled,
            shortfall,
        }
    }

    fn state(self) -> State {
        let is = |setting| self.journal.faults().at(&setting, self.journal.latest().at).is_some();
        if is(Setting::Crashed(self.viewer)) {
            State::Crashed
        } else if is(Setting::Frozen(self.viewer)) {
            State::Frozen
        } else {
            State::Up
        }
    }

    /// The round of the first finalization, of this round or a later one, that the viewer has got
    /// since it last started.
    fn held_finalization(self) -> Option<Round> {
        let entries = self.page.entries(self.viewer);
        let since_start =
            entries.rsplit(|it| matches!(it.report, Report::Started { .. })).next()?;
        since_start.iter().find_map(|entry| match &entry.report {
            Report::Adopted(it) => Some(it.finalizes?.0).filter(|&it| it >= self.page.round),
            _ => None,
        })
    }

    fn main_block(self, outcome: &Outcome, ballot: Ballot<'_>) -> Option<MainBlock> {
        let Self { journal, page, viewer } = self;
        let tables = journal.tables();
        let is_notarized = |block| self.is_notarized(block, ballot.deadline);
        let left_on = page.leaving(viewer).map(|(_, block)| block);
        let known = page.origins.iter().filter(|origin| {
            page.header(viewer, origin.block).is_some() || is_notarized(origin.block)
        });
        let progress = |block: BlockId| {
            let heard = page.hearings(viewer, tables.notarization().counts, block);
            let voters = heard.fold(ReplicaSet::EMPTY, |all, (.., voters)| all | voters);
            (left_on == Some(block), is_notarized(block), voters.len())
        };
        let (id, proposer) = match outcome {
            Outcome::Finalized(finalization) => (finalization.block, finalization.proposer),
            _ => known
                .min_by_key(|origin| (Reverse(progress(origin.block)), origin.block.rank))
                .map(|origin| (origin.block, origin.proposer))?,
        };
        let rows = tables.certificates.iter().filter(|row| row.subject.covers(id));
        let counts = rows.map(|row| ballot.count(row, Some(id))).collect();
        Some(MainBlock { id, proposer, is_notarized: is_notarized(id), counts })
    }

    fn is_notarized(self, block: BlockId, by: Option<Time>) -> bool {
        self.page.notarized_at(self.viewer, block).is_some_and(|at| by.is_none_or(|by| at <= by))
    }

    /// When the first replica stopped waiting for the leader, by proposing or voting for something
    /// else than a block of the leader's.
    fn given_up_at(self) -> Option<Time> {
        let replicas = self.journal.params().replicas().iter();
        let votes = replicas.flat_map(|replica| self.page.votes_of(replica));
        let skips = votes.filter(|(.., block)| block.is_nil()).map(|(entry, ..)| entry.moment.at);
        let later_ranks = self.page.origins.iter().filter(|origin| origin.block.rank > 0);
        skips.chain(later_ranks.map(|origin| origin.moment.at)).min()
    }

    /// The count at which the quickest path for `subject`, a block of the leader's, fell short.
    fn shortfall(
        self,
        outcome: &Outcome,
        ballot: Ballot<'_>,
        subject: Option<BlockId>,
    ) -> Option<Count> {
        let tables = self.journal.tables();
        let is_notarized = subject.is_some_and(|block| self.is_notarized(block, ballot.deadline));
        let row: &CertificateRow = match tables.certificate(Proves::FAST) {
            Some(fast) => fast,
            None if is_notarized => tables.certificate(Proves::SLOW)?,
            None => tables.notarization(),
        };
        let has_taken_it = outcome.finalization().is_some_and(|it| {
            let is_on_own_count = it.certificate.as_ref().is_none_or(|it| it.held.from.is_none());
            Some(it.block) == subject && row.proves == Proves::Finalized(it.path) && is_on_own_count
        });
        if has_taken_it {
            return None;
        }
        // If it had enough votes only with those in peers' certificates, it lacked them itself.
        let count = Some(ballot.count(row, subject)).filter(|count| !count.is_enough());
        count.or_else(|| Some(ballot.own_count(row, subject)).filter(|count| !count.is_enough()))
    }

    /// The votes that `count` lacks. A replica is left out if it cast such a vote for another block
    /// and the count is not for the finalized one, since no block is then the round's own.
    fn missing(self, count: &Count, outcome: &Outcome) -> Vec<Absent> {
        let finalized = outcome.finalization().map(|it| it.block);
        let has_backed_another = |absent: &Absent| {
            let others = self.page.origins.iter().map(|origin| origin.block).chain(finalized);
            others.filter(|&other| Some(other) != count.block).any(|other| {
                casting::cast(self.journal, self.page, absent.voter, &count.row, other).is_some()
            })
        };
        let is_missing = |absent: &&Absent| match absent.fate {
            Fate::Counted | Fate::Forgotten | Fate::SentTo(_) => false,
            Fate::NotCast(_) if finalized.is_none() || finalized != count.block => {
                !has_backed_another(absent)
            }
            _ => true,
        };
        count.absent.iter().filter(is_missing).cloned().collect()
    }

    fn skipping(self, ballot: Ballot<'_>) -> Option<Skipping> {
        let Self { journal, page, .. } = self;
        let row = journal.tables().certificate(Proves::Skipped)?;
        let nil = BlockId::nil(page.round);
        let replicas = journal.params().replicas().iter();
        let voters: ReplicaSet =
            replicas.filter(|&id| casting::cast(journal, page, id, row, nil).is_some()).collect();
        let is_by_timer = |voter| {
            let first = page.votes_of(voter).find(|&(.., block)| block == nil);
            let firing = first.and_then(|(entry, ..)| entry.firing.as_ref());
            firing.is_some_and(|firing| firing.reading.is_timer())
        };
        let is_certified = self.is_notarized(nil, None);
        (is_certified || !voters.is_empty()).then(|| Skipping {
            voters,
            is_by_timers: !voters.is_empty() && voters.iter().all(is_by_timer),
            is_certified,
            count: ballot.count(row, Some(nil)),
        })
    }

    fn needed_chain(self, block: &MainBlock, outcome: &Outcome) -> Option<NeededChain> {
        let Finality::Chained(ancestry) = self.journal.tables().finality else { return None };
        if outcome.finalization().is_some_and(|it| it.path != Path::Implicit) {
            return None;
        }
        // A block that leaves out the round before it can begin a chain, but not be within one.
        let parent = self.page.origin(block.id).and_then(|origin| origin.parent);
        let follows_gap = parent.is_some_and(|parent| parent.round + 1 < block.id.round);
        let is_first = follows_gap && matches!(outcome, Outcome::Open);
        let first =
            block.id.round.saturating_sub(if is_first { 0 } else { ancestry.rounds_before });
        let rounds = first..=first.saturating_add(ancestry.headers as Round);
        let is_left_out = |&round: &Round| {
            let outcome =
                self.journal.page(round).map(|it| Outcome::of(self.journal, it, self.viewer));
            round != block.id.round && matches!(outcome, Some(Outcome::LeftOut { .. }))
        };
        Some(NeededChain { gap: rounds.clone().find(is_left_out), rounds })
    }
}
