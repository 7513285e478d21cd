//! What a protocol is asked about a vote that was cast, and the objections that it can have.

use crate::consensus::tables::Formula;
use crate::consensus::{BlockId, Params, Round, VoteKind};
use crate::crypto::ReplicaSet;

/// Why a protocol's stated rules forbid a vote.
#[derive(Clone, Copy, Debug)]
pub enum Objection {
    /// The block's `parent` is `shortfall` of some `unit` behind the lock that the voter took on
    /// seeing `locked_by` notarized. The unit is a singular noun.
    BehindLock { parent: BlockId, locked_by: BlockId, shortfall: u64, unit: &'static str },
    /// By extending `parent` the block leaves out `round`, which no certificate can have skipped.
    LeavesOut { parent: BlockId, round: Round },
    /// The block's `parent` is of a round below `value`, and every certificate that can have
    /// skipped `round` has a vote that signs so much.
    BelowValue { parent: BlockId, round: Round, value: u64 },
    /// The voter gave up on the block that it had `voted_for` when it had `seen` so many vote
    /// otherwise. The `step` that allows that, such as "a contradiction", takes `needed`.
    TooFewOpponents { voted_for: BlockId, seen: usize, step: &'static str, needed: Formula },
}

/// A block's place in the tree, as far as a rule about votes can depend on it.
#[derive(Clone, Copy)]
pub struct PlacedBlock {
    pub id: BlockId,
    pub parent: BlockId,
    /// How many blocks it is above the last one that a fork's branches share.
    pub height: u64,
}

/// A vote that a replica cast for a block, with what it knew at the time.
pub struct PastVote<'a> {
    /// The block's round.
    pub round: Round,
    /// Whether it had seen the block itself notarized.
    pub is_notarized: bool,
    /// The block's parent.
    pub parent: PlacedBlock,
    /// A round between the two that too few had voted to skip, even with every liar's vote.
    pub unskipped: Option<Round>,
    /// Where votes to skip sign a value, the least that the highest can have been in a certificate
    /// which skips the round before. It is `None` if the recording does not show, and `Some(None)`
    /// if too few had voted for any such certificate.
    pub least_value: Option<Option<u64>>,
    /// Of the blocks whose certificates it held, the latest, the one with the latest parent and the
    /// highest.
    pub notarized: &'a [PlacedBlock],
}

/// A vote to skip a round, with what the voter knew at the time.
pub struct PastSkip<'a> {
    pub params: Params,
    pub kind: VoteKind,
    /// The block that it had voted for in that round, if any.
    pub voted_for: Option<BlockId>,
    /// The votes of that round which it had counted.
    pub heard: &'a [(VoteKind, BlockId, ReplicaSet)],
    /// Whether the recording has all of those.
    pub is_heard_whole: bool,
    /// How many opponents its rule read, if the recording has that.
    pub opponents_read: Option<usize>,
    /// Whether its rule gave a garbled block as the reason.
    pub is_for_garbled_block: bool,
}

impl PastSkip<'_> {
    /// Objects if the voter had voted for a block, and fewer than `needed` had cast a vote of
    /// `kind` for anything else. `step` is what the protocol calls giving up on such a block.
    pub fn lacks_opponents(
        &self,
        kind: VoteKind,
        step: &'static str,
        needed: Formula,
    ) -> Option<Objection> {
        let voted_for = self.voted_for?;
        let others = self.heard.iter().filter(|votes| votes.0 == kind && votes.1 != voted_for);
        let heard = others.fold(ReplicaSet::EMPTY, |all, (_, _, voters)| all | *voters);
        // A restart makes a replica forget votes, and a broken rule may count a voter twice.
        let counts = [self.opponents_read, self.is_heard_whole.then_some(heard.len())];
        let seen = counts.into_iter().flatten().min()?;
        let objection = Objection::TooFewOpponents { voted_for, seen, step, needed };
        (seen < needed.value(self.params)).then_some(objection)
    }
}
