//! The certificates that a replica keeps in protocols where a block is valid only if every round that
//! it leaves out was skipped.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::block::{BlockId, Round};
use super::certificate::Certificate;
use super::limits;

/// The highest finalization, and the certificates of the rounds after it.
///
/// Dropping one never harms safety, since a replica that lacks a certificate only withholds its vote.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct KeptCertificates {
    finalization: Option<Arc<Certificate>>,
    later: BTreeMap<BlockId, Arc<Certificate>>,
    /// The highest real block in `later`.
    highest_block: Option<BlockId>,
}

impl KeptCertificates {
    /// Keeps `certificate` in place of any other for its block, and drops those that are no longer needed.
    pub fn keep(&mut self, certificate: &Arc<Certificate>, finalizes: bool) {
        let block = certificate.block;
        if finalizes && block.round > self.finalized_round() {
            self.finalization = Some(certificate.clone());
        } else if block.round >= self.lowest_round() {
            self.later.insert(block, certificate.clone());
            self.highest_block = self.highest_block.max((!block.is_nil()).then_some(block));
        }
        let lowest = self.lowest_round();
        while self.later.first_key_value().is_some_and(|(first, _)| first.round < lowest)
            || self.later.len() > limits::CERTIFICATES_KEPT
        {
            self.later.pop_first();
        }
        self.highest_block = self.highest_block.filter(|block| self.later.contains_key(block));
    }

    fn finalized_round(&self) -> Round {
        self.finalization.as_ref().map_or(0, |certificate| certificate.block.round)
    }

    /// The lowest round whose certificates are worth keeping. Honest leaders extend the highest block
    /// that they know, so rounds far below that are not asked about.
    pub fn lowest_round(&self) -> Round {
        let highest = self.highest_block.map_or(0, |block| block.round);
        highest.saturating_sub(limits::ROUNDS_KEPT_BELOW_BLOCK).max(self.finalized_round() + 1)
    }

    pub fn finalization(&self) -> Option<&Arc<Certificate>> {
        self.finalization.as_ref()
    }

    pub fn get(&self, block: BlockId) -> Option<&Arc<Certificate>> {
        self.later.get(&block).or(self.finalization().filter(|proof| proof.block == block))
    }

    /// The certificate of the highest block after the finalization.
    pub fn of_highest_block(&self) -> Option<&Arc<Certificate>> {
        self.later.get(&self.highest_block?)
    }

    /// The certificates of these rounds, oldest first and without the finalization.
    pub fn of_rounds(
        &self,
        rounds: RangeInclusive<Round>,
    ) -> impl DoubleEndedIterator<Item = &Arc<Certificate>> {
        let (first, after) = (*rounds.start(), rounds.end().saturating_add(1));
        let blocks = BlockId::nil(first)..BlockId::nil(after.max(first));
        self.later.range(blocks).map(|(_, certificate)| certificate)
    }
}
