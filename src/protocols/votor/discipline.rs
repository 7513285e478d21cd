//! What the monitors hold a Votor replica to. It is written from the white paper, and uses none of
//! the rules.

use crate::consensus::{BlockId, Params, VoteKind};
use crate::protocols::families::skipping::discipline::{SHARED, deltas_to_recover};
use crate::protocols::interface::discipline::{Discipline, Leaders, Signed, all_but_f};

pub const DISCIPLINE: Discipline = Discipline {
    has_one_vote_a_round: false,
    forbids: |signed, kind, block| {
        is_second_first_vote(signed, kind, block)
            || is_fallback_for_own_choice(signed, kind, block)
            || is_final_although_bad(signed)
    },
    needed_for_progress: |params, leaders| match leaders {
        Leaders::SignOneBlock => three_fifths(params),
        // Two blocks can split 60% so that neither fallback is safe. The round then waits for more
        // votes.
        Leaders::MayEquivocate => all_but_f(params, leaders),
    },
    deltas_to_recover: |params, timeouts| {
        deltas_to_recover(params, timeouts, params.n() - three_fifths(params))
    },
    ..SHARED
};

/// The 60% of the replicas with which Votor goes on.
pub fn three_fifths(params: Params) -> usize {
    (3 * params.n()).div_ceil(5)
}

/// A replica casts one notar or skip vote in a round. Both travel as fast votes.
pub fn is_second_first_vote(signed: &Signed, kind: VoteKind, block: BlockId) -> bool {
    kind == VoteKind::Fast && signed.fast_vote.is_some_and(|first| first != block)
}

/// A fallback vote is for something else than the replica's first vote. Fallback votes travel as
/// notarization votes.
pub fn is_fallback_for_own_choice(signed: &Signed, kind: VoteKind, block: BlockId) -> bool {
    kind == VoteKind::Notarize && signed.fast_vote == Some(block)
}

/// A final vote goes with no skip vote, and with no fallback vote for another block.
pub fn is_final_although_bad(signed: &Signed) -> bool {
    signed.has_finalization_vote && (signed.has_nil_vote || signed.has_voted_for_several)
}
