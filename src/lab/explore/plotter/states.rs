//! Sums up a plot's run as a set of states, which leave out who did what and in which round. A run
//! that reaches a state which no earlier one has is worth changing and trying again.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::board::{Board, Entry};
use crate::consensus::{BlockId, Header};
use crate::lab::explore::notes::State;

/// The outline of what became of a block.
#[derive(Clone, Copy, Hash)]
struct Fate {
    is_nil: bool,
    is_leaders: bool,
    /// Whether it leaves out rounds after its parent's.
    has_gap: bool,
    has_proof: bool,
    is_held: bool,
    can_be_final: bool,
    /// Whether it passes over a block that could be made final.
    is_contested: bool,
}

fn fate(board: &Board, block: BlockId, entry: &Entry) -> Fate {
    let parent = board.notebook.headers.get(&block).map(Header::parent);
    Fate {
        is_nil: block.is_nil(),
        is_leaders: block.rank == 0,
        has_gap: parent.is_some_and(|parent| parent.round + 1 < block.round),
        has_proof: entry.proof.is_some(),
        is_held: !entry.holders.is_empty(),
        can_be_final: board.finalizations.contains_key(&block),
        is_contested: board.finalizations.keys().any(|&target| board.passes_over(block, target)),
    }
}

/// A state for each block that got a vote: its fate, its parent's, and at how many honest replicas
/// each rule has acted on it.
pub fn of(board: &Board) -> Vec<State> {
    let voted = board.blocks.iter().filter(|(_, entry)| !entry.rules.is_empty());
    let state = |(&block, entry): (&BlockId, &Entry)| {
        let own = fate(board, block, entry);
        let parent = board.notebook.headers.get(&block).map(Header::parent);
        let parents = parent.and_then(|it| Some(fate(board, it, board.blocks.get(&it)?)));
        let counts = Vec::from_iter(entry.rules.iter().map(|(rule, at)| (rule, at.len())));
        let n = board.notebook.committee.config().params.n();
        State {
            digest: BuildHasherDefault::<DefaultHasher>::new().hash_one((n, own, parents, counts)),
            is_contested: own.is_contested && (own.has_proof || own.is_held),
        }
    };
    voted.map(state).collect()
}
