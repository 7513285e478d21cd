//! Which blocks a store keeps, and where they are.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::format::{Entry, Location};
use super::retention::Retention;
use crate::consensus::{BlockId, ROUNDS_BEHIND, Round};

/// However small the retention, this many blocks may wait to be finalized.
const LEAST_UNDECIDED_BLOCKS: u64 = 16_384;
/// A number of undecided rounds that a healthy cluster stays below, whatever its protocol.
const USUAL_UNDECIDED_ROUNDS: Round = 8;

/// What is held in memory about a stored block. Its header is not, since thousands of blocks are
/// kept and few are ever asked for.
struct StoredBlock {
    id: BlockId,
    parent_round: Round,
    location: Location,
    /// What it counts against the retention: the length of its payload and, once it is finalized,
    /// of its rivals' payloads too, since those lie in the same segments.
    bytes: u64,
    /// The segment with the entry that finalizes it.
    finalized_in: Option<u64>,
}

/// The blocks that a store keeps. Replaying the store's entries builds it again.
pub struct Index {
    retention: Retention,
    /// The most payload bytes in a round in which every replica proposes one block.
    bytes_per_round: u64,
    /// An unbroken stretch of the finalized chain that ends at `height`.
    finalized: VecDeque<StoredBlock>,
    finalized_bytes: u64,
    /// The round of the last finalized block.
    height: Round,
    /// Blocks above `height`. Any of them may yet be finalized, so they have a retention of their
    /// own.
    undecided: BTreeMap<BlockId, StoredBlock>,
    undecided_bytes: u64,
    /// The last round whose undecided blocks were dropped for lack of room, or 0.
    given_up: Round,
}

impl Index {
    pub fn new(retention: Retention, bytes_per_round: u64) -> Self {
        Self {
            retention,
            bytes_per_round,
            finalized: VecDeque::new(),
            finalized_bytes: 0,
            height: 0,
            undecided: BTreeMap::new(),
            undecided_bytes: 0,
            given_up: 0,
        }
    }

    /// Takes the entry at `location` into account.
    pub fn apply(&mut self, entry: &Entry, location: Location) {
        match entry {
            Entry::Block(header, _) if !self.undecided.contains_key(&header.id()) => {
                let id = header.id();
                let bytes = header.payload_len().into();
                let parent_round = header.parent().round;
                let block = StoredBlock { id, parent_round, location, bytes, finalized_in: None };
                self.undecided.insert(id, block);
                self.undecided_bytes += bytes;
            }
            Entry::Finalized(id) if id.round > self.height => self.finalize(*id, location.segment),
            Entry::Entered(certificate) => self.make_room(certificate.block.round),
            Entry::GaveUp(round) => self.give_up(*round),
            _ => {}
        }
    }

    /// Whether undecided blocks have piled up so far that more payloads would soon push some out.
    pub fn is_crowded(&self) -> bool {
        let rounds = || {
            let mut rounds = self.undecided.keys().map(|id| id.round);
            rounds.next().zip(rounds.next_back()).map_or(0, |(oldest, newest)| newest - oldest)
        };
        self.undecided_bytes > self.retention.bytes && rounds() >= USUAL_UNDECIDED_ROUNDS
    }

    /// Gives up the oldest undecided rounds while their blocks exceed the limits. It spares the
    /// rounds that the replica still has in memory on leaving `left_round`, since the replica does
    /// not store a block twice.
    fn make_room(&mut self, left_round: Round) {
        let most_blocks = self.retention.blocks.max(LEAST_UNDECIDED_BLOCKS);
        // The margin of twice the usual undecided rounds holds what honest proposers add before
        // each of them finds its store crowded and turns to empty blocks.
        let most_bytes =
            self.retention.bytes.saturating_add(2 * USUAL_UNDECIDED_ROUNDS * self.bytes_per_round);
        while (self.undecided.len() as u64 > most_blocks || self.undecided_bytes > most_bytes)
            && let Some(oldest) = self.undecided.keys().next().map(|id| id.round)
            && oldest < left_round.saturating_sub(ROUNDS_BEHIND)
        {
            self.give_up(oldest);
        }
    }

    /// Drops the undecided blocks up to `round`, and remembers that so that peers can be told.
    fn give_up(&mut self, round: Round) {
        self.given_up = self.given_up.max(round);
        self.drop_undecided(round);
    }

    /// Drops the undecided blocks up to `round`, and returns the sum of their payloads.
    fn drop_undecided(&mut self, round: Round) -> u64 {
        let mut bytes = 0;
        while let Some(oldest) =
            self.undecided.first_entry().filter(|kept| kept.key().round <= round)
        {
            bytes += oldest.remove().bytes;
        }
        self.undecided_bytes -= bytes;
        bytes
    }

    /// Moves a block to the finalized chain, drops its rivals, and prunes the chain to the
    /// retention. `segment` holds the entry that finalizes it.
    fn finalize(&mut self, id: BlockId, segment: u64) {
        let block = self.undecided.remove(&id);
        self.undecided_bytes -= block.as_ref().map_or(0, |block| block.bytes);
        // The kept chain must be unbroken, so it starts afresh after a jump, as to a checkpoint.
        if block.as_ref().is_none_or(|block| block.parent_round != self.height) {
            self.finalized.clear();
            self.finalized_bytes = 0;
        }
        self.height = id.round;
        let rival_bytes = self.drop_undecided(id.round);
        let Some(block) = block else { return };
        let block =
            StoredBlock { bytes: block.bytes + rival_bytes, finalized_in: Some(segment), ..block };
        self.finalized_bytes += block.bytes;
        // Older blocks go before this one is added, since one block too many would double the
        // list's room.
        while self.finalized.len() as u64 >= self.retention.blocks
            || self.finalized_bytes > self.retention.bytes
        {
            let Some(oldest) = self.finalized.pop_front() else {
                self.finalized_bytes = 0;
                return;
            };
            self.finalized_bytes -= oldest.bytes;
        }
        self.finalized.push_back(block);
    }

    /// Where the entry of block `id` lies, if the block is kept.
    pub fn locate(&self, id: BlockId) -> Option<Location> {
        let finalized = || {
            let index = self.finalized.binary_search_by_key(&id, |block| block.id).ok()?;
            self.finalized.get(index)
        };
        self.undecided.get(&id).or_else(finalized).map(|block| block.location)
    }

    /// The finalized blocks that are kept, oldest first.
    pub fn finalized(&self) -> impl Iterator<Item = BlockId> {
        self.finalized.iter().map(|block| block.id)
    }

    /// The undecided blocks of `round`.
    pub fn blocks_of(&self, round: Round) -> Vec<BlockId> {
        self.undecided.keys().copied().filter(|id| id.round == round).collect()
    }

    /// The oldest round that has not been pruned.
    pub fn floor(&self) -> Round {
        self.finalized.front().map_or(self.height, |oldest| oldest.parent_round).saturating_add(1)
    }

    /// The last round that was given up, unless the finalized chain has got past it since.
    pub fn given_up(&self) -> Option<Round> {
        Some(self.given_up).filter(|&round| round > self.height)
    }

    /// The segments without which replaying would not give this index again.
    pub fn needed_segments(&self) -> BTreeSet<u64> {
        let mut needed = BTreeSet::new();
        for block in self.finalized.iter().chain(self.undecided.values()) {
            needed.insert(block.location.segment);
            needed.extend(block.finalized_in);
        }
        needed
    }
}
