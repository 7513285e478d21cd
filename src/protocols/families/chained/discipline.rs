//! What the monitors hold a HotStuff or Streamlet replica to. It uses none of the rules.

use crate::consensus::{Params, Timeouts};
use crate::protocols::interface::discipline::{Discipline, all_but_f};

pub const DISCIPLINE: Discipline = Discipline {
    has_one_vote_a_round: true,
    forbids: |_, _, _| false,
    needed_for_progress: all_but_f,
    deltas_to_recover,
    correct_leaders_in_a_row: 3,
    // One dead leader costs its own round and breaks the chains of the rounds around it.
    usual_wait_factor: 4,
};

/// Three honest leaders in a row come within `n + 3` rounds, and three more rounds let every
/// replica see their chain. A bad round takes its timeout, three deltas to be resent and one to
/// arrive.
pub fn deltas_to_recover(params: Params, timeouts: Timeouts) -> u32 {
    let rounds = params.n() as u32 + 3 + 3;
    let deltas_a_round = timeouts.longest() + 3 + 1;
    rounds * deltas_a_round
}
