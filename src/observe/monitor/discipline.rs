//! What a protocol tells the monitors: which votes no honest replica casts, when it promises
//! progress, and how long to wait for that.
//!
//! This is written from the protocol's paper, separately from the rules that its replicas run, and
//! no sabotage changes it. A mistake in those rules therefore cannot hide from the monitors.

use serde::{Deserialize, Serialize};

use crate::consensus::{BlockId, Params, Timeouts, VoteKind};

/// What the monitors require of one protocol's replicas. They also require, in every protocol, that
/// a replica proposes at most one block in a round.
#[derive(Clone, Copy)]
pub struct Discipline {
    /// Whether a replica may vote for only one real block in a round.
    pub has_one_vote_a_round: bool,
    /// Whether a vote of this kind for this block breaks any further duty, given what was signed in
    /// its round.
    pub forbids: fn(&Signed, VoteKind, BlockId) -> bool,
    /// How many correct replicas on good links it takes for progress to be promised, while at most
    /// `f` lie.
    pub needed_for_progress: fn(Params, Leaders) -> usize,
    /// The most deltas that faulty leaders and timeouts can keep the cluster from finalizing, given
    /// the timeouts that the protocol states.
    pub deltas_to_recover: fn(Params, Timeouts) -> u32,
    /// How many rounds in a row need a correct leader before a block is sure to be finalized.
    pub correct_leaders_in_a_row: usize,
    /// How many times longer than a single round a dead leader holds up finalization. The dashboard
    /// calls no shorter wait a stall.
    pub usual_wait_factor: u32,
}

/// The worst that the leaders of a run can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaders {
    SignOneBlock,
    MayEquivocate,
}

/// The usual promise: progress while at most `f` replicas are faulty, whatever they do.
pub fn all_but_f(params: Params, _: Leaders) -> usize {
    params.n() - params.f()
}

/// What one replica has signed in one round, as far as a vote can conflict with it.
// Keyframes store these fields by position.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Signed {
    /// The first block that it proposed.
    pub proposal: Option<BlockId>,
    /// The first block that it voted for.
    pub first_vote: Option<BlockId>,
    /// Whether it has voted for another block too, counting the vote that is being judged.
    pub has_voted_for_several: bool,
    /// The block of its first fast vote, before the vote that is being judged.
    pub fast_vote: Option<BlockId>,
    /// Whether it has cast a finalization vote, counting the vote that is being judged.
    pub has_finalization_vote: bool,
    /// Whether it has voted to skip the round, counting the vote that is being judged.
    pub has_nil_vote: bool,
    /// Whether it voted to skip the round before it voted for any block.
    pub began_with_nil: bool,
}
