//! Which blocks a store keeps, and where their payloads are.

use std::collections::{BTreeMap, BTreeSet};

use super::Retention;
use super::format::{Entry, Place};
use crate::consensus::{BlockId, Header, ROUNDS_BEHIND, Round, Seal};

/// However small the retention, this many blocks may wait to be finalized.
const LEAST_UNDECIDED_BLOCKS: u64 = 16_384;
/// More rounds than a healthy cluster of any protocol has undecided.
const USUAL_UNDECIDED_ROUNDS: Round = 8;

pub struct Kept {
    pub header: Header,
    pub seal: Option<Seal>,
    pub payload: Place,
    /// Its payload and, once it is finalized, those of its rivals, which lie in the same segments.
    bytes: u64,
    /// The segment that says it is finalized.
    finalized_in: Option<u64>,
}

pub struct Index {
    retention: Retention,
    /// The payloads of a round in which every rank proposes.
    bytes_per_round: u64,
    /// An unbroken stretch of the finalized chain that ends at `height`.
    finalized: BTreeMap<BlockId, Kept>,
    finalized_bytes: u64,
    height: Round,
    /// Blocks above `height`. Any of them may yet be finalized, so they have a retention of their own.
    undecided: BTreeMap<BlockId, Kept>,
    undecided_bytes: u64,
    /// The last round whose undecided blocks were dropped for want of room.
    given_up: Round,
}

impl Index {
    pub fn new(retention: Retention, bytes_per_round: u64) -> Self {
        let (finalized, undecided) = Default::default();
        Self {
            retention,
            bytes_per_round,
            finalized,
            finalized_bytes: 0,
            height: 0,
            undecided,
            undecided_bytes: 0,
            given_up: 0,
        }
    }

    pub fn apply(&mut self, entry: &Entry, payload: Place) {
        match entry {
            Entry::Block(header, seal) => {
                let bytes = header.payload_len().into();
                self.undecided.entry(header.id()).or_insert_with(|| {
                    self.undecided_bytes += bytes;
                    Kept { header: header.clone(), seal: *seal, payload, bytes, finalized_in: None }
                });
            }
            Entry::Finalized(id) if id.round > self.height => self.finalize(*id, payload.segment),
            Entry::Entered(certificate) => self.make_room(certificate.block.round),
            Entry::GaveUp(round) => self.give_up(*round),
            _ => {}
        }
    }

    /// Whether undecided blocks have piled up so far that more payloads would soon push some out.
    pub fn is_crowded(&self) -> bool {
        let (oldest, newest) = (self.undecided.keys().next(), self.undecided.keys().next_back());
        let rounds = oldest.zip(newest).map_or(0, |(oldest, newest)| newest.round - oldest.round);
        rounds >= USUAL_UNDECIDED_ROUNDS && self.undecided_bytes > self.retention.bytes
    }

    /// Gives up the oldest undecided rounds while there are too many. Those that the replica still has
    /// in memory after `left_round` stay, since it does not store a block twice.
    fn make_room(&mut self, left_round: Round) {
        let most_blocks = self.retention.blocks.max(LEAST_UNDECIDED_BLOCKS);
        // This leaves room for all that honest proposers add until each of them finds its store crowded.
        let most_bytes =
            self.retention.bytes.saturating_add(2 * USUAL_UNDECIDED_ROUNDS * self.bytes_per_round);
        while (self.undecided.len() as u64 > most_blocks || self.undecided_bytes > most_bytes)
            && let Some(oldest) = self.undecided.keys().next().map(|id| id.round)
            && oldest < left_round.saturating_sub(ROUNDS_BEHIND)
        {
            self.give_up(oldest);
        }
    }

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

    fn finalize(&mut self, id: BlockId, segment: u64) {
        let block = self.undecided.remove(&id);
        self.undecided_bytes -= block.as_ref().map_or(0, |block| block.bytes);
        if block.as_ref().is_none_or(|block| block.header.parent().round != self.height) {
            self.finalized.clear();
            self.finalized_bytes = 0;
        }
        self.height = id.round;
        let rival_bytes = self.drop_undecided(id.round);
        if let Some(mut block) = block {
            block.bytes += rival_bytes;
            block.finalized_in = Some(segment);
            self.finalized_bytes += block.bytes;
            self.finalized.insert(id, block);
        }
        while (self.finalized.len() as u64 > self.retention.blocks
            || self.finalized_bytes > self.retention.bytes)
            && let Some((_, oldest)) = self.finalized.pop_first()
        {
            self.finalized_bytes -= oldest.bytes;
        }
    }

    pub fn get(&self, id: BlockId) -> Option<&Kept> {
        self.undecided.get(&id).or_else(|| self.finalized.get(&id))
    }

    pub fn finalized(&self) -> impl Iterator<Item = BlockId> {
        self.finalized.keys().copied()
    }

    pub fn blocks_of(&self, round: Round) -> Vec<BlockId> {
        self.undecided.keys().copied().filter(|id| id.round == round).collect()
    }

    /// The oldest round that has not been pruned.
    pub fn floor(&self) -> Round {
        let oldest = self.finalized.values().next();
        oldest.map_or(self.height, |kept| kept.header.parent().round).saturating_add(1)
    }

    /// The last round that was given up, unless the finalized chain has got past it since.
    pub fn given_up(&self) -> Option<Round> {
        Some(self.given_up).filter(|&round| round > self.height)
    }

    /// The segments without which replaying would not give this index again.
    pub fn needed_segments(&self) -> BTreeSet<u64> {
        let kept = self.finalized.values().chain(self.undecided.values());
        let mut needed = BTreeSet::new();
        needed.extend(
            kept.flat_map(|kept| [Some(kept.payload.segment), kept.finalized_in]).flatten(),
        );
        needed
    }
}
