//! What the monitors hold a Banyan replica to. It is written from the paper, and uses none of the
//! rules.

use crate::consensus::{BlockId, Params, Timeouts, VoteKind};
use crate::protocols::interface::discipline::{Discipline, Signed, all_but_f};

pub const DISCIPLINE: Discipline = Discipline {
    has_one_vote_a_round: false,
    forbids: |signed, kind, block| {
        finalizes_one_of_several(signed) || is_second_fast_vote(signed, kind, block)
    },
    needed_for_progress: all_but_f,
    deltas_to_recover,
    correct_leaders_in_a_row: 1,
    usual_wait_factor: 1,
};

/// Line 51: a replica sends a finalization vote only if it voted for no other block of the round.
pub fn finalizes_one_of_several(signed: &Signed) -> bool {
    signed.has_finalization_vote && signed.has_voted_for_several
}

/// Lines 38 to 40: a replica sends one fast vote a round.
pub fn is_second_fast_vote(signed: &Signed, kind: VoteKind, block: BlockId) -> bool {
    kind == VoteKind::Fast && signed.fast_vote.is_some_and(|first| first != block)
}

/// Faulty leaders can spoil `f` rounds in a row, and the round under way and the one that finalizes
/// make two more. Each can wait for `f` faulty ranks before an honest one, and gets ten more deltas
/// for the block, its fetching, the votes and a resend.
pub fn deltas_to_recover(params: Params, timeouts: Timeouts) -> u32 {
    let f = params.f() as u32;
    let rounds = f + 2;
    let deltas_a_round = timeouts.for_block * f + 10;
    rounds * deltas_a_round
}
