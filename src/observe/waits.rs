//! Two measures that favour no protocol: how long a block takes to be final everywhere, and how long a
//! transaction waits from a random moment on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Latencies;
use crate::consensus::{BlockId, Round, Time};

/// How many proposals are remembered for replicas that lag. Older blocks are not measured at them.
const PROPOSALS_KEPT: usize = 1024;

/// A block's round and the start of its hash. That tells rivals apart, and keeps keyframes small.
type ShortId = (Round, [u8; 4]);

fn short(block: BlockId) -> ShortId {
    let [a, b, c, d, ..] = block.hash.0;
    (block.round, [a, b, c, d])
}

/// One replica's first finalization of a block.
pub struct Finalization {
    pub at: Time,
    pub block: BlockId,
    pub parent: BlockId,
    pub is_by_honest: bool,
    pub is_by_proposer: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Waits {
    proposed_at: BTreeMap<ShortId, Time>,
    /// From a block's proposal to its finalization, at each honest replica.
    pub everywhere: Latencies,
    /// From each microsecond of the run to the finalization, at its proposer, of the next block of the chain.
    pub transaction: Latencies,
    /// How many blocks `transaction` rests on.
    pub transaction_blocks: u64,
}

impl Waits {
    pub(super) fn note_proposal(&mut self, at: Time, block: BlockId) {
        self.proposed_at.entry(short(block)).or_insert(at);
        if self.proposed_at.len() > PROPOSALS_KEPT {
            self.proposed_at.pop_first();
        }
    }

    /// Measures a finalization, except over a time in which a process `was_paused_since` some moment.
    pub(super) fn measure(&mut self, done: &Finalization, was_paused_since: &dyn Fn(Time) -> bool) {
        let Some(&proposed) = self.proposed_at.get(&short(done.block)) else { return };
        let latency = done.at.saturating_sub(proposed);
        if done.is_by_honest && !was_paused_since(proposed) {
            self.everywhere.record(latency);
        }
        // The block takes what came in since its parent was proposed, so rounds lost between them count.
        let since = match done.parent == BlockId::GENESIS {
            true => Some(Time::ZERO),
            false => self.proposed_at.get(&short(done.parent)).copied(),
        };
        if let Some(since) = since
            .filter(|&since| done.is_by_proposer && since < proposed && !was_paused_since(since))
        {
            self.transaction.record_evenly(latency, done.at.saturating_sub(since));
            self.transaction_blocks += 1;
        }
    }

    /// Forgets the proposals before `round`, which every replica has finalized.
    pub(super) fn forget_before(&mut self, round: Round) {
        while self.proposed_at.first_key_value().is_some_and(|((first, _), _)| *first < round) {
            self.proposed_at.pop_first();
        }
    }
}
