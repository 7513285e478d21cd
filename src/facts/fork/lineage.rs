//! The first reading of the events: every block's parent and letter, and what each replica took as
//! final from the fork's round on.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{ControlFlow, RangeInclusive};

use super::stamped::{Certified, Stamp};
use super::unreported::UnreportedCertificates;
use crate::consensus::{BlockId, MessageKind, Report, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::observe::model::letters::{Letter, Letters};
use crate::observe::monitor::violation::Fork;

/// How far back a finalization is followed to see whether it merely extends the holder's last one.
const LONGEST_EXTENSION: usize = 64;
/// How many of a round's letters are compared with a new one. Only a flood has more.
const MOST_LETTERS_COMPARED: usize = 1024;

/// Where a block came from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub parent: BlockId,
    pub proposer: ReplicaId,
}

/// How a block came to be in a replica's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    Delivered,
    /// The replica resumed at it, without the blocks before.
    Checkpoint,
    /// It was the replica's last block when the replica or the recording started.
    Stored,
}

/// A block in a replica's log.
#[derive(Clone, Copy)]
pub struct LogEntry {
    pub stamp: Stamp,
    pub replica: ReplicaId,
    pub block: BlockId,
    pub arrival: Arrival,
}

/// A replica's report that a finalization of `rival` contradicts its log, which ends at `own`.
#[derive(Clone, Copy)]
pub struct Conflict {
    pub stamp: Stamp,
    pub replica: ReplicaId,
    pub own: BlockId,
    pub rival: BlockId,
}

/// What is kept of a whole run to trace its fork.
pub struct Lineage {
    pub(super) fork: Fork,
    pub(super) members: ReplicaSet,
    /// How many facts it keeps at most.
    room: usize,
    latest: Stamp,
    /// The last event of the instant in which the monitor saw the fork.
    pub(super) seen: Stamp,
    letters: Letters,
    /// Every block that was seen to exist, with its letter unless an earlier block has the same.
    pub(super) blocks: BTreeMap<BlockId, Option<Letter>>,
    pub(super) origins: BTreeMap<BlockId, Origin>,
    /// The certificates that finalize the fork's round or a later one, without those that merely
    /// extend the holder's last.
    pub(super) finalizations: Vec<Certified>,
    /// For each replica, the block of its last certificate that finalizes both sides' rounds.
    last_finalization: BTreeMap<ReplicaId, BlockId>,
    /// The blocks delivered in the sides' rounds, and those from which logs began in later ones.
    pub(super) entries: Vec<LogEntry>,
    pub(super) conflicts: Vec<Conflict>,
    /// The highest round that had begun before the recording did, if its start was dropped.
    pub(super) begins_after: Option<Round>,
    unreported: UnreportedCertificates,
}

impl Lineage {
    /// An empty lineage of the run that `observed` is a state of, with `room` for so many facts.
    pub fn new(observed: &Observed, fork: Fork, room: usize) -> Self {
        Self {
            fork,
            members: observed.params().replicas(),
            room,
            latest: Stamp::default(),
            seen: Stamp::default(),
            letters: Letters::default(),
            blocks: BTreeMap::new(),
            origins: BTreeMap::new(),
            finalizations: Vec::new(),
            last_finalization: BTreeMap::new(),
            entries: Vec::new(),
            conflicts: Vec::new(),
            begins_after: None,
            unreported: UnreportedCertificates::new(observed),
        }
    }

    /// Whether it has stopped reading for want of room.
    pub(super) fn is_full(&self) -> bool {
        let lists = self.finalizations.len() + self.entries.len() + self.conflicts.len();
        self.blocks.len() + lists + self.unreported.len() >= self.room
    }

    /// Takes in the next event, from the recording's first on, and says whether it wants more.
    pub fn apply(&mut self, event: &Event) -> ControlFlow<()> {
        if self.is_full() {
            return ControlFlow::Break(());
        }
        self.latest = self.latest.next(event);
        if self.latest.at <= self.fork.at {
            self.seen = self.latest;
        }
        self.letters.apply(&event.what);
        match &event.what {
            What::Report(replica, report) if self.members.contains(*replica) => {
                let rounds = self.fork.round()..=Round::MAX;
                if let Some(certified) =
                    self.unreported.certificate(self.latest, *replica, report, &rounds)
                {
                    self.note_certificate(certified);
                }
                self.apply_report(*replica, report);
            }
            What::Sending(sending) if self.members.contains(sending.from) => {
                self.unreported.note_reporting(sending.from);
                if let Some(block) = sending.envelope.block()
                    && sending.envelope.kind == MessageKind::Block
                {
                    self.note_block(block);
                }
            }
            What::Named { block, .. } => self.note_block(*block),
            What::Resumed(resumption) => {
                self.begins_after = Some(resumption.round);
                for (replica, &tip) in self.members.iter().zip(&resumption.tips) {
                    self.note_entry(replica, tip, Arrival::Stored);
                }
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn apply_report(&mut self, replica: ReplicaId, report: &Report) {
        match *report {
            Report::Started { tip } => self.note_entry(replica, tip, Arrival::Stored),
            Report::Proposed { block, parent } => self.note_origin(block, parent, replica),
            Report::Admitted { block, parent, proposer, .. } => {
                self.note_origin(block, parent, proposer)
            }
            Report::Notarized { block } => self.note_block(block),
            Report::Certified { ref certificate } => {
                for header in &certificate.ancestry {
                    self.note_origin(header.id(), header.parent(), header.proposer());
                }
            }
            Report::Finalized { block, parent, proposer, .. } => {
                self.note_origin(block, parent, proposer);
                if self.fork.sides.iter().any(|side| side.block.round == block.round) {
                    self.note_entry(replica, block, Arrival::Delivered);
                }
            }
            Report::Checkpoint { block, .. } => {
                self.note_entry(replica, block, Arrival::Checkpoint)
            }
            Report::Conflict { finalized: own, rival } => {
                self.conflicts.push(Conflict { stamp: self.latest, replica, own, rival })
            }
            _ => {}
        }
    }

    /// Notes a block with the letter that it has now, since letters of old rounds are forgotten.
    fn note_block(&mut self, block: BlockId) {
        let letter = self.letters.of(block);
        if block.is_nil() || self.blocks.get(&block).is_some_and(|it| it.is_some()) {
            return;
        }
        let of_round = self.blocks.range(BlockId::nil(block.round)..).take(MOST_LETTERS_COMPARED);
        let mut rivals = of_round.take_while(|(rival, _)| rival.round == block.round);
        let is_taken = rivals.any(|(_, taken)| *taken == letter);
        self.blocks.insert(block, letter.filter(|_| !is_taken));
    }

    fn note_origin(&mut self, block: BlockId, parent: BlockId, proposer: ReplicaId) {
        if parent.round < block.round && self.members.contains(proposer) && !block.is_nil() {
            self.note_block(block);
            self.origins.entry(block).or_insert(Origin { parent, proposer });
        }
    }

    fn note_entry(&mut self, replica: ReplicaId, block: BlockId, arrival: Arrival) {
        if block.round >= self.fork.round() {
            self.note_block(block);
            self.entries.push(LogEntry { stamp: self.latest, replica, block, arrival });
        }
    }

    fn note_certificate(&mut self, certified: Certified) {
        let Some(round) = certified.finalized_round().filter(|&round| round >= self.fork.round())
        else {
            return;
        };
        if round >= self.fork.sides[1].block.round
            && let Some(last) = self.last_finalization.insert(certified.holder, certified.block)
            && self.ancestry(certified.block).take(LONGEST_EXTENSION).any(|block| block == last)
        {
            return;
        }
        self.finalizations.push(certified);
    }

    /// `block` and then its ancestors, as far as they are known.
    pub(super) fn ancestry(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        std::iter::successors(Some(block), |child| Some(self.origins.get(child)?.parent))
    }

    /// `root` and its known descendants in `rounds`, each with how many blocks it is above `root`.
    pub(super) fn descendants(
        &self,
        root: BlockId,
        rounds: RangeInclusive<Round>,
    ) -> BTreeMap<BlockId, u64> {
        let mut heights = BTreeMap::from([(root, 0)]);
        let later = self.origins.range(BlockId::nil(*rounds.start())..);
        for (&block, origin) in later.take_while(|(block, _)| block.round <= *rounds.end()) {
            if let Some(&height) = heights.get(&origin.parent) {
                heights.insert(block, height + 1);
            }
        }
        heights
    }

    /// The last block that both `blocks` are or descend from, if it is known.
    pub(super) fn common_ancestor(&self, [first, second]: [BlockId; 2]) -> Option<BlockId> {
        let ancestors: BTreeSet<_> = self.ancestry(first).collect();
        self.ancestry(second).find(|block| ancestors.contains(block))
    }

    /// The whole id of a side's block. The monitor keeps only the start of an old block's hash.
    pub(super) fn completed(&self, block: BlockId) -> BlockId {
        let later = self.blocks.range(BlockId::nil(block.round)..).map(|(known, _)| *known);
        let mut of_round = later.take_while(|known| known.round == block.round);
        of_round.find(|&known| Letters::abbreviates(block, known)).unwrap_or(block)
    }
}
