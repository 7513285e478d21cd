//! What the monitors require of the whole skipping family. It uses none of the rules.

use crate::consensus::{Params, Timeouts};
use crate::protocols::interface::discipline::{Discipline, all_but_f};

/// The monitors allow at least this many deltas for a timeout. They judge every edition alike, and
/// Votor's first edition waits this long.
pub const LEAST_TIMEOUT: u32 = 3;

/// Each protocol adds the votes that it forbids.
pub const SHARED: Discipline = Discipline {
    has_one_vote_a_round: true,
    forbids: |_, _, _| false,
    needed_for_progress: all_but_f,
    deltas_to_recover: |params, timeouts| deltas_to_recover(params, timeouts, params.f()),
    correct_leaders_in_a_row: 1,
    usual_wait_factor: 2,
};

/// Each of `faulty` leaders in a row spoils a round. The round under way, one in which missing
/// certificates are fetched and the one that finalizes make three more. A bad round takes its
/// timeout, eight deltas to be resent and two for its votes. The one peer with a certificate can be
/// the last that is asked.
pub fn deltas_to_recover(params: Params, timeouts: Timeouts, faulty: usize) -> u32 {
    let rounds = faulty as u32 + 3;
    let deltas_a_round = timeouts.longest().max(LEAST_TIMEOUT) + 8 + 2;
    rounds * deltas_a_round + 2 * params.n() as u32
}
