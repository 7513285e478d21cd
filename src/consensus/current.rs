//! A replica's own part in the round that it is in.

use std::sync::Arc;

use super::Time;
use super::block_id::{BlockId, Round};
use super::certificate::Certificate;
use super::message::Rejection;
use super::vote::Vote;
use crate::crypto::{ReplicaId, Signature};

/// What the replica has said and refused since it entered its round. It starts afresh with each
/// round.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Current {
    /// The certificate that let it in; absent in round 1.
    pub entry: Option<Arc<Certificate>>,
    /// When it entered the round, or restarted in it.
    pub started: Time,
    /// The block that it has proposed.
    pub proposal: Option<BlockId>,
    /// Its votes in this round, in order. Their blocks are the paper's set `N`.
    pub votes: Vec<Vote>,
    /// The vote that it cast for the round before, on leaving that.
    pub parting_vote: Option<Vote>,
    /// Certificates of the other parents whose children it voted for.
    pub parents: Vec<Arc<Certificate>>,
    /// Its shares of the beacon for this round and the next.
    pub shares: Vec<(Round, Signature)>,
    /// The refusals that it has reported, so that it reports each once a round.
    pub rejected: Vec<(ReplicaId, Rejection)>,
}

impl Current {
    /// The block on which it left the round before, which is nil if that round was skipped.
    pub fn entered_on(&self) -> BlockId {
        self.entry.as_ref().map_or(BlockId::GENESIS, |entry| entry.block)
    }

    /// The round's number.
    pub fn round(&self) -> Round {
        self.entered_on().round + 1
    }

    /// The real blocks that it has voted for in this round.
    pub fn blocks_voted_for(&self) -> impl Iterator<Item = BlockId> {
        self.votes.iter().map(|vote| vote.block).filter(|block| !block.is_nil())
    }

    /// Whether it has cast any vote for `block` in this round.
    pub fn has_voted_for(&self, block: BlockId) -> bool {
        self.votes.iter().any(|vote| vote.block.without_value() == block)
    }

    /// Remembers a vote of its own, for this round or the one before.
    pub fn note_vote(&mut self, vote: Vote) {
        if vote.block.round < self.round() {
            self.parting_vote = Some(vote);
        } else {
            self.votes.push(vote);
        }
    }
}
