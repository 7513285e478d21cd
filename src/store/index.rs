//! Which blocks a store keeps, and where their payloads are.

use std::collections::BTreeMap;

use super::Retention;
use super::format::Entry;
use crate::consensus::{BlockId, Header, Round, Seal};

#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub segment: u64,
    pub offset: u64,
}

pub struct Kept {
    pub header: Header,
    pub seal: Option<Seal>,
    pub payload: Place,
    /// Its payload and, once it is finalized, those of its rivals, which lie in the same segments.
    bytes: u64,
}

pub struct Index {
    retention: Retention,
    /// An unbroken stretch of the finalized chain that ends at `height`.
    finalized: BTreeMap<BlockId, Kept>,
    finalized_bytes: u64,
    height: Round,
    /// Blocks above `height`. Any of them may yet be finalized, so retention does not apply.
    undecided: BTreeMap<BlockId, Kept>,
}

impl Index {
    pub fn new(retention: Retention) -> Self {
        let (finalized, undecided) = Default::default();
        Self { retention, finalized, finalized_bytes: 0, height: 0, undecided }
    }

    pub fn apply(&mut self, entry: &Entry, payload: Place) {
        match entry {
            Entry::Block(header, seal) => {
                let bytes = header.payload_len().into();
                let kept = Kept { header: header.clone(), seal: *seal, payload, bytes };
                self.undecided.entry(header.id()).or_insert(kept);
            }
            Entry::Finalized(id) if id.round > self.height => self.finalize(*id),
            _ => {}
        }
    }

    fn finalize(&mut self, id: BlockId) {
        let block = self.undecided.remove(&id);
        if block.as_ref().is_none_or(|block| block.header.parent().round != self.height) {
            self.finalized.clear();
            self.finalized_bytes = 0;
        }
        self.height = id.round;
        let mut rival_bytes = 0;
        while let Some(rival) =
            self.undecided.first_entry().filter(|rival| rival.key().round <= id.round)
        {
            rival_bytes += rival.remove().bytes;
        }
        if let Some(mut block) = block {
            block.bytes += rival_bytes;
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

    pub fn oldest_segment(&self) -> Option<u64> {
        self.finalized
            .values()
            .chain(self.undecided.values())
            .map(|kept| kept.payload.segment)
            .min()
    }
}
