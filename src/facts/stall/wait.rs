//! What one replica is waiting for while it finalizes nothing.

use std::ops::RangeInclusive;

use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{BlockId, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::absence::{self, Absence};
use crate::facts::lapse::{Lapse, lapse};
use crate::facts::vote::{Ballot, Count};
use crate::fault::State;
use crate::observe::Observed;
use crate::observe::journal::page::Page;
use crate::observe::model::lock::LockReading;
use crate::observe::model::tree::{BlockView, RoundView, Tree};

/// A replica may be in a round for this many deltas, or twice as long as in a recent one, before it
/// counts as stuck there.
const DELTAS_IN_A_ROUND: u32 = 4;
/// A block that is still open this many rounds later has missed its own finalization.
const ROUNDS_TO_FINALIZE: Round = 3;
/// How many of the rounds that have missed it are looked at, from the newest on.
const ROUNDS_LOOKED_AT: usize = 12;

/// What keeps a replica from finalizing.
#[derive(Clone)]
pub enum Wait {
    Stopped(State),
    /// An adversary acts in its place.
    Compromised,
    /// Nothing does. It has finalized a block about as lately as any replica.
    Finalizing,
    For(Box<Waiting>),
}

/// A running replica's wait.
#[derive(Clone)]
pub struct Waiting {
    /// The round that it is in.
    pub round: Round,
    pub need: Need,
    /// Its count of the votes to skip that round, if that is a way out of the wait.
    pub skip: Option<Count>,
    /// The running replicas that are in later rounds, unless its own rounds go on.
    pub ahead: ReplicaSet,
}

/// What a replica lacks. A [`Count`] here gives the fates of its absent votes only if the journal
/// has its round.
#[derive(Clone)]
pub enum Need {
    /// The blocks after round `after`. A certificate shows them to be final up to round `up_to`.
    FinalBlocks { after: Round, up_to: Round },
    /// A finalization. It has gone through these `rounds` and more, and none is final.
    Finalization { rounds: RangeInclusive<Round>, shortage: Shortage },
    /// The beacon's draw.
    Draw,
    /// Any block of the round.
    Block { leader: ReplicaId, proposal: Proposal },
    /// More votes to notarize a block.
    Votes(Count),
    /// The certificate for a block whose votes go to another replica.
    Certificate { block: BlockId, collector: ReplicaId },
    /// The support that unlocks a notarized block.
    Unlocking(LockReading),
    /// The payload or the whole of a block that has the votes to be notarized.
    Contents(BlockId),
    /// Some way past this block, whose fragments do not fit together.
    WayPast(BlockId),
    /// The events do not show. This block has the votes to be notarized.
    Unknown(BlockId),
}

/// What is known of the leader's block, at a replica that has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Proposal {
    NotMade(Lapse),
    /// The leader has made one, and this became of the replica's copy if that is known.
    Made(Option<Absence>),
    Unknown,
}

/// Why rounds that go on finalize nothing.
#[derive(Clone)]
pub enum Shortage {
    /// The replica has seen no block of them notarized.
    NothingNotarized,
    /// The newest notarized block has too few votes on each path, as these counts show.
    Votes(BlockId, Vec<Count>),
    /// Later rounds would finalize a block, and the replica has seen none of these notarized.
    Gaps(Vec<Round>),
    Unknown,
}

impl Wait {
    pub fn of(observed: &Observed, replica: ReplicaId) -> Self {
        let model = observed.model();
        match model.conditions().state(replica) {
            State::Up if model.compromised().contains(replica) => Self::Compromised,
            State::Up if is_finalizing(observed, replica) => Self::Finalizing,
            State::Up => {
                let tree = &*observed.tree(replica).as_held();
                Self::For(Box::new(Waiter { observed, replica, tree }.waiting()))
            }
            state => Self::Stopped(state),
        }
    }
}

fn is_finalizing(observed: &Observed, replica: ReplicaId) -> bool {
    let (model, tree) = (observed.model(), observed.tree(replica));
    let lately = model.waiting_for().saturating_add(model.delta() * DELTAS_IN_A_ROUND);
    tree.tip.round > 0
        && observed.now().saturating_sub(tree.progressed_at) <= lately
        && observed.stalls().stalled_for().is_none()
        && !observed.stalls().ends_in_stall()
}

/// A running replica, with its tree as it holds that at present.
#[derive(Clone, Copy)]
struct Waiter<'a> {
    observed: &'a Observed,
    replica: ReplicaId,
    tree: &'a Tree,
}

impl<'a> Waiter<'a> {
    fn waiting(self) -> Waiting {
        let Self { observed, tree, .. } = self;
        let round = tree.round;
        if let Some(need) = self.final_blocks().or_else(|| self.finalization()) {
            return Waiting { round, need, skip: None, ahead: ReplicaSet::EMPTY };
        }
        let view = tree.rounds.get(&round);
        let need = match view.and_then(|view| Some((view, view.main_block(observed.tables())?))) {
            Some((view, block)) => self.need_of_block(view, block),
            None => self.need_of_proposal(),
        };
        let skip = observed.tables().certificate(Proves::Skipped);
        let skip = skip.map(|row| self.count(row, BlockId::nil(round)));
        let running = observed.model().running().iter();
        let ahead = running.filter(|&id| observed.tree(id).round > round).collect();
        Waiting { round, need, skip: skip.filter(|count| !count.is_enough()), ahead }
    }

    /// The page of `round`, unless the replica has lost its store since it was through with that
    /// round. The page does not tell what it has forgotten then.
    fn page(self, round: Round) -> Option<&'a Page> {
        self.observed.journal().page(round).filter(|page| page.decision(self.replica).is_none())
    }

    fn count(self, row: &CertificateRow, block: BlockId) -> Count {
        let journal = self.observed.journal();
        if let Some(page) = self.page(block.round).filter(|page| !page.has_overflowed) {
            let ballot = Ballot { journal, page, counter: self.replica, deadline: None };
            return ballot.count(row, Some(block));
        }
        let counted = self.tree.block(block).map(|view| row.signers(|kind| view.voters(kind)));
        Count {
            block: Some(block),
            row: *row,
            needed: (row.threshold)(journal.params()),
            counted: counted.unwrap_or_default(),
            absent: Vec::new(),
        }
    }

    fn final_blocks(self) -> Option<Need> {
        let blocks = self.tree.rounds.values().flat_map(|view| &view.blocks);
        let finalized = blocks.flat_map(|block| &block.certificates).filter_map(|it| it.finalizes);
        let after = self.tree.tip.round;
        let up_to = finalized.map(|(round, _)| round).max().filter(|&round| round > after)?;
        Some(Need::FinalBlocks { after, up_to })
    }

    /// Whether it has been in its round for no longer than rounds have lately taken.
    fn is_moving(self) -> bool {
        let Self { observed, tree, .. } = self;
        let newest_first = tree.rounds.range(..=tree.round).rev().take(ROUNDS_LOOKED_AT);
        let entries: Vec<Time> = newest_first.filter_map(|(_, view)| view.entered_at).collect();
        let longest = entries.windows(2).map(|pair| pair[0].saturating_sub(pair[1])).max();
        let usual = observed.model().delta() * DELTAS_IN_A_ROUND;
        let usual = usual.max(longest.unwrap_or_default().saturating_mul(2));
        entries.first().is_some_and(|&entered| observed.now().saturating_sub(entered) <= usual)
    }

    /// What it lacks if its rounds go on, but none becomes final.
    fn finalization(self) -> Option<Need> {
        let Self { observed, tree, .. } = self;
        let tables = observed.tables();
        let newest_first = tree.rounds.range(..tree.round.saturating_sub(ROUNDS_TO_FINALIZE)).rev();
        let open = newest_first.take_while(|(round, _)| **round > tree.tip.round);
        let open: Vec<_> = open.take(ROUNDS_LOOKED_AT).collect();
        let rounds = *open.last()?.0..=*open.first()?.0;
        if !self.is_moving() {
            return None;
        }
        let notarized = |view: &RoundView| {
            view.real_blocks().find(|block| block.notarized_at.is_some()).map(|block| block.id)
        };
        let shortage = match open.iter().find_map(|(_, view)| notarized(view)) {
            None => Shortage::NothingNotarized,
            Some(_) if tables.finalizes_by_later_rounds() => {
                let gaps = open.iter().rev().filter(|(_, view)| notarized(view).is_none());
                let gaps: Vec<_> = gaps.map(|(round, _)| **round).collect();
                if gaps.is_empty() { Shortage::Unknown } else { Shortage::Gaps(gaps) }
            }
            Some(block) => {
                let rows = tables.certificates.iter().filter(|row| {
                    matches!(row.proves, Proves::Finalized(_)) && row.subject.covers(block)
                });
                let counts: Vec<_> = rows.map(|row| self.count(row, block)).collect();
                if counts.is_empty() || counts.iter().any(Count::is_enough) {
                    Shortage::Unknown
                } else {
                    Shortage::Votes(block, counts)
                }
            }
        };
        Some(Need::Finalization { rounds, shortage })
    }

    /// What it lacks if it has no block of its round.
    fn need_of_proposal(self) -> Need {
        let Self { observed, replica, tree } = self;
        let journal = observed.journal();
        let Some(leader) = observed.proposer(tree.round, 0) else { return Need::Draw };
        let proposal = match self.page(tree.round) {
            None => Proposal::Unknown,
            Some(page) if page.blocks_of_rank(0).next().is_some() => {
                Proposal::Made(absence::of_block(observed, tree.round, leader, replica))
            }
            Some(page) => Proposal::NotMade(lapse(journal, page, leader, observed.now())),
        };
        Need::Block { leader, proposal }
    }

    /// What it lacks before it can leave its round on `block`.
    fn need_of_block(self, view: &RoundView, block: &BlockView) -> Need {
        let Self { observed, replica, .. } = self;
        if block.is_garbled && block.notarized_at.is_none() {
            return Need::WayPast(block.id);
        }
        let page = self.page(block.id.round);
        let count = self.count(observed.tables().notarization(), block.id);
        if block.notarized_at.is_none() && !count.is_enough() {
            let collector = page.and_then(|page| observed.journal().vote_collector(page, block.id));
            return match collector.filter(|&collector| collector != replica) {
                Some(collector) => Need::Certificate { block: block.id, collector },
                None => Need::Votes(count),
            };
        }
        let lacks_payload = page.is_some_and(|page| page.whole_block(replica, block.id).is_none());
        match observed.model().lock(view, block).filter(|lock| lock.claimed.is_none()) {
            Some(lock) => Need::Unlocking(lock),
            None if block.seen_at.is_none() || lacks_payload => Need::Contents(block.id),
            None => Need::Unknown(block.id),
        }
    }
}
