//! Two measures that favour no protocol: how long a block takes to be final everywhere, and how
//! long a transaction waits from a random moment on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::latency::Latencies;
use crate::consensus::{BlockId, Round, Time};
use crate::crypto::ReplicaId;

/// How many proposals are remembered, for replicas that lag and through stalls. The others are not
/// measured.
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

/// A block that some replica may still wait for.
#[derive(Clone, Serialize, Deserialize)]
pub struct Proposal {
    pub at: Time,
    pub proposer: ReplicaId,
    /// Once a replica has finalized it, the start of the time whose transactions it takes.
    pub takes_from: Option<Time>,
}

/// The waits of both kinds that have ended, and the proposals from which further ones count.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Waits {
    proposals: BTreeMap<ShortId, Proposal>,
    /// From a block's proposal to its finalization, at each honest replica.
    pub everywhere: Latencies,
    /// From each microsecond of the run to the finalization, at its proposer, of the next block of
    /// the chain.
    pub transaction: Latencies,
    /// How many blocks `transaction` rests on.
    pub transaction_blocks: u64,
}

impl Waits {
    /// Remembers a proposal, while the chain is finalized up to `height`.
    pub(super) fn note_proposal(
        &mut self,
        at: Time,
        block: BlockId,
        proposer: ReplicaId,
        height: Round,
    ) {
        self.proposals.entry(short(block)).or_insert(Proposal { at, proposer, takes_from: None });
        if self.proposals.len() <= PROPOSALS_KEPT {
            return;
        }
        // In a long stall the oldest proposals tell its length and the newest may end it, so one
        // from the middle goes.
        let is_stall = self.proposals.keys().next().is_some_and(|(round, _)| *round >= height);
        let place = if is_stall { PROPOSALS_KEPT / 2 } else { 0 };
        if let Some(&forgotten) = self.proposals.keys().nth(place) {
            self.proposals.remove(&forgotten);
        }
    }

    /// Measures the waits that a finalization ends. One is left out if a process `was_paused_since`
    /// it began.
    pub(super) fn measure(&mut self, done: &Finalization, was_paused_since: &dyn Fn(Time) -> bool) {
        // The block takes what came in since its parent was proposed, so rounds lost between them
        // count.
        let parent_at = if done.parent == BlockId::GENESIS {
            Some(Time::ZERO)
        } else {
            self.proposed_at(done.parent)
        };
        let Some(proposal) = self.proposals.get_mut(&short(done.block)) else { return };
        let proposed = proposal.at;
        let since = *proposal.takes_from.get_or_insert(parent_at.unwrap_or(proposed));
        let latency = done.at.saturating_sub(proposed);
        if done.is_by_honest && !was_paused_since(proposed) {
            self.everywhere.record(latency);
        }
        if done.is_by_proposer && since < proposed && !was_paused_since(since) {
            self.transaction.record_evenly(latency, done.at.saturating_sub(since));
            self.transaction_blocks += 1;
        }
    }

    /// Forgets the proposals before `round`, which every replica has finalized.
    pub(super) fn forget_before(&mut self, round: Round) {
        while self.proposals.first_key_value().is_some_and(|((first, _), _)| *first < round) {
            self.proposals.pop_first();
        }
    }

    /// The proposals that are in the chain or above its `height`, with their rounds.
    pub(super) fn not_passed_over(
        &self,
        height: Round,
    ) -> impl Iterator<Item = (Round, &Proposal)> {
        let all = self.proposals.iter().map(|((round, _), proposal)| (*round, proposal));
        all.filter(move |(round, proposal)| *round > height || proposal.takes_from.is_some())
    }

    /// When `block` was proposed, if that was seen and is remembered.
    pub(super) fn proposed_at(&self, block: BlockId) -> Option<Time> {
        self.proposals.get(&short(block)).map(|proposal| proposal.at)
    }

    /// When the top of a chain of this `height` was proposed, if that was seen.
    pub(super) fn top_proposed_at(&self, height: Round) -> Option<Time> {
        let mut highest = self.proposals.range((height, [0; 4])..).map(|(_, proposal)| proposal);
        highest.rfind(|proposal| proposal.takes_from.is_some()).map(|top| top.at)
    }

    /// The proposer of each block that is remembered.
    pub(super) fn proposers(&self) -> impl Iterator<Item = ReplicaId> {
        self.proposals.values().map(|proposal| proposal.proposer)
    }
}
