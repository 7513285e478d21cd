//! What the monitors hold a Jolteon replica to: it votes for one block a round, and for none after
//! it has timed out. It uses none of the rules.

use crate::protocols::families::chained::discipline::DISCIPLINE as SHARED;
use crate::protocols::interface::discipline::Discipline;

pub const DISCIPLINE: Discipline = Discipline {
    forbids: |signed, _, _| signed.began_with_nil && signed.first_vote.is_some(),
    correct_leaders_in_a_row: 2,
    // One dead leader costs its own round, and breaks the chain of the round before.
    usual_wait_factor: 3,
    ..SHARED
};
