//! What the monitors hold a Kudzu replica to: it casts one first vote a round, falls back only to
//! something else, and sends a final vote only if it has voted for nothing but that block. It uses
//! none of the rules.

use crate::protocols::families::skipping::discipline::SHARED;
use crate::protocols::interface::discipline::Discipline;
use crate::protocols::votor::discipline::DISCIPLINE as WITH_FALLBACKS;

pub const DISCIPLINE: Discipline =
    Discipline { has_one_vote_a_round: false, forbids: WITH_FALLBACKS.forbids, ..SHARED };
