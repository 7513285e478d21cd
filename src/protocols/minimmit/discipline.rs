//! What the monitors hold a Minimmit replica to: it votes for one block a round, and for none after
//! it has nullified the round. It uses none of the rules.

use crate::protocols::families::skipping::discipline::SHARED;
use crate::protocols::interface::discipline::Discipline;

pub const DISCIPLINE: Discipline = Discipline {
    forbids: |signed, _, _| signed.began_with_nil && signed.first_vote.is_some(),
    ..SHARED
};
