//! The certificates that a replica keeps in protocols where a block is valid only if every round
//! that it leaves out was skipped.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::block_id::{BlockId, Round};
use super::certificate::Certificate;
use super::limits;
use super::round_set::RoundSet;

/// The highest finalization, and the certificates of the rounds after it.
///
/// Dropping one never harms safety, since a replica that lacks a certificate only withholds its
/// vote.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct KeptCertificates {
    finalization: Option<Arc<Certificate>>,
    later: BTreeMap<BlockId, Arc<Certificate>>,
    /// The real blocks in `later`.
    blocks: BTreeSet<BlockId>,
    /// The rounds that are known to be skipped. That outlasts their certificates, of which only so
    /// many fit.
    skipped: RoundSet,
}

impl KeptCertificates {
    /// Keeps `certificate` in place of any other for its block, and drops those that are no longer
    /// needed.
    pub fn keep(&mut self, certificate: &Arc<Certificate>, finalizes: bool) {
        let block = certificate.block;
        if finalizes && block.round > self.finalized_round() {
            self.finalization = Some(certificate.clone());
        } else if block.round >= self.lowest_round() {
            self.later.insert(block, certificate.clone());
            if block.is_nil() {
                self.skipped.insert(block.round..=block.round);
            } else {
                self.blocks.insert(block);
            }
        }
        self.prune();
    }

    /// Notes that `rounds` are skipped, without their certificates.
    pub fn note_skipped(&mut self, rounds: RangeInclusive<Round>) {
        self.skipped.insert(rounds);
        self.prune();
    }

    /// Drops what is below the lowest round, and then the oldest certificates that skip a round if
    /// there are too many. Those of blocks stay, since the next block must extend one.
    fn prune(&mut self) {
        let lowest = self.lowest_round();
        while let Some(first) = self.later.first_entry().filter(|first| first.key().round < lowest)
        {
            self.blocks.remove(&first.remove_entry().0);
        }
        if self.later.len() > limits::CERTIFICATES_KEPT
            && let Some(&oldest) = self.later.keys().find(|block| block.is_nil())
        {
            self.later.remove(&oldest);
        }
        self.skipped.remove_below(lowest);
        if self.skipped.count_runs() > limits::CERTIFICATES_KEPT {
            self.skipped.pop_oldest_run();
        }
    }

    fn finalized_round(&self) -> Round {
        self.finalization.as_ref().map_or(0, |certificate| certificate.block.round)
    }

    /// The lowest round whose certificates are worth keeping. Honest leaders extend the highest
    /// block that they know, so rounds far below that are not asked about.
    pub fn lowest_round(&self) -> Round {
        let highest = self.blocks.last().map_or(0, |block| block.round);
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
        self.later.get(self.blocks.last()?)
    }

    /// The highest notarized block after the finalization that is of `round` or an earlier one.
    pub fn highest_block_up_to(&self, round: Round) -> Option<BlockId> {
        self.blocks.range(..BlockId::nil(round + 1)).next_back().copied()
    }

    /// The rounds after the finalization that are known to be skipped.
    pub fn skipped(&self) -> &RoundSet {
        &self.skipped
    }

    /// The certificates of these rounds, oldest first and without the finalization.
    pub fn of_rounds(
        &self,
        rounds: RangeInclusive<Round>,
    ) -> impl DoubleEndedIterator<Item = &Arc<Certificate>> {
        let first = *rounds.start();
        let after = rounds.end().saturating_add(1);
        let blocks = BlockId::nil(first)..BlockId::nil(after.max(first));
        self.later.range(blocks).map(|(_, certificate)| certificate)
    }
}
