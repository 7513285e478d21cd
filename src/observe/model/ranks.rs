//! Which replica has which rank in a round, as far as the events have shown.

use super::{Model, ROUNDS_KEPT};
use crate::consensus::{Rank, Ranking, Round};
use crate::crypto::{ReplicaId, Signature};

/// How many rounds' rankings are kept: those of a tree, and a margin of two for a beacon that is
/// ahead.
const RANKINGS_KEPT: usize = ROUNDS_KEPT + 2;

impl Model {
    /// The replica that has `rank` in `round`. With a beacon, it is `None` unless that round's draw
    /// is known.
    pub fn proposer(&self, round: Round, rank: Rank) -> Option<ReplicaId> {
        self.run.topology.leaders().proposer(round, rank, || self.state.rankings.get(&round))
    }

    /// The next round whose leader has not crashed, and that leader, if it is known yet.
    pub fn next_leader(&self) -> Option<(Round, ReplicaId)> {
        self.state
            .conditions
            .next_leader(self.params(), self.state.highest_round, |round| self.proposer(round, 0))
    }

    /// Keeps the ranking that the beacon's `value` gives for `round`.
    pub(super) fn note_draw(&mut self, round: Round, value: &Signature) {
        let replicas = self.params().replicas();
        let rankings = &mut self.state.rankings;
        rankings.entry(round).or_insert_with(|| Ranking::drawn(value, replicas));
        if rankings.len() > RANKINGS_KEPT {
            rankings.pop_first();
        }
    }
}
