//! What a run shows in place of something that a lesson claims or an exercise asks for.

use std::time::Duration;

use crate::consensus::{Condition, Rank, Round, Time};
use crate::crypto::ReplicaId;

/// The part of a run's state that bears on a claim which does not hold.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    /// How far the chain has come by now.
    Progress,
    /// That, and that the cluster is not stalled.
    NoStall,
    /// The verdict on safety.
    Safety,
    /// More than `f` replicas were faulty.
    BeyondF,
    /// How far this replica is behind the cluster.
    Lag(ReplicaId),
    /// What the log has of evidence.
    Evidence,
    /// A figure of the report has this value, as the report writes it.
    Figure(String),
    /// How a round went at a replica, with the detail that the claim was about.
    InRound(ReplicaId, Round, Option<Detail>),
}

/// One thing about a round at one replica.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detail {
    /// The protocol lacks what the claim is about.
    Lacks(Feature),
    /// The replica was not seen to enter the round.
    NotEntered,
    Blocks(usize),
    Notarized(usize),
    /// So many blocks are notarized and unlocked, and so many notarized and locked.
    Locks {
        unlocked: usize,
        locked: usize,
    },
    /// It takes a block as unlocked for this reason.
    UnlockedBy(Condition),
    /// Whether the votes that the replica has heard meet this condition.
    Condition(Condition, bool),
    /// It has the votes of the fast path from this many replicas.
    FastVoters(usize),
    Rank(Rank),
    /// The latency that it measured for a block of its own, if it did.
    Latency(Option<Duration>),
}

/// Something that only some protocols have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feature {
    TwoPaths,
    FastVotes,
    Ranks,
    Unlocking,
}

/// How an answer to an exercise fared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Met(Time),
    /// The goal was not met by `deadline`, which is so many `deltas` after the exercise's start.
    Missed {
        deltas: u32,
        deadline: Time,
        was_answered: bool,
        has_each_held: bool,
    },
    /// The lesson does not get as far as the exercise.
    Unreachable,
}
