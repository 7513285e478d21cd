//! Who has which rank, as far as the events have told.

use std::collections::BTreeMap;

use super::{Observed, ROUNDS_KEPT};
use crate::consensus::{Rank, Ranking, Round};
use crate::crypto::{ReplicaId, Signature};
use crate::topology::Topology;

pub(super) fn proposer(
    topology: &Topology,
    rankings: &BTreeMap<Round, Ranking>,
    round: Round,
    rank: Rank,
) -> Option<ReplicaId> {
    if topology.has_beacon {
        rankings.get(&round)?.proposer(rank)
    } else {
        Some(topology.params.proposer(round, rank))
    }
}

impl Observed {
    /// `None` until the beacon has drawn `round`.
    pub(crate) fn proposer(&self, round: Round, rank: Rank) -> Option<ReplicaId> {
        proposer(&self.run.topology, &self.state.rankings, round, rank)
    }

    /// The next round whose leader has not crashed, and that leader, if it is known yet.
    pub(crate) fn next_leader(&self) -> Option<(Round, ReplicaId)> {
        self.state
            .conditions
            .next_leader(self.params(), self.state.highest_round, |round| self.proposer(round, 0))
    }

    pub(super) fn note_draw(&mut self, round: Round, value: &Signature) {
        let (replicas, rankings) = (self.params().replicas(), &mut self.state.rankings);
        rankings.entry(round).or_insert_with(|| Ranking::drawn(value, replicas));
        if rankings.len() > ROUNDS_KEPT + 2 {
            rankings.pop_first();
        }
    }
}
