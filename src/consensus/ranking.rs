//! Who has which rank in a round: by rotation, by a schedule, or as the beacon draws it.

use std::borrow::Borrow;

use serde::{Deserialize, Serialize};

use super::block_id::{Rank, Round};
use super::leader_schedule::LeaderSchedule;
use super::params::Params;
use crate::crypto::{Hash, ReplicaId, ReplicaSet, Signature};

/// How a cluster orders its proposers. Replicas, monitors, faults and adversaries all ask this.
///
/// Each question takes a `draw`, which gives the round's [`Ranking`] if the asker knows it. It is
/// called only if there is a beacon.
#[derive(Clone, Copy, Debug)]
pub struct Leaders<'a> {
    pub params: Params,
    pub has_beacon: bool,
    /// If it is empty, each replica leads in turn.
    pub schedule: &'a LeaderSchedule,
}

impl Leaders<'_> {
    /// The leader of `round` where there is no beacon. The other ranks follow it in the shuffled
    /// order if there is one, and else by number.
    pub fn planned_leader(self, round: Round) -> ReplicaId {
        match round.saturating_sub(1).checked_rem(self.schedule.len() as Round) {
            Some(place) => self.schedule[place as usize],
            None => self.params.proposer(round, 0),
        }
    }

    /// The replica with `rank` in `round`, or `None` if the draw is unknown or there is no such
    /// rank.
    pub fn proposer<Drawn: Borrow<Ranking>>(
        self,
        round: Round,
        rank: Rank,
        draw: impl FnOnce() -> Option<Drawn>,
    ) -> Option<ReplicaId> {
        if self.has_beacon {
            return draw()?.borrow().proposer(rank);
        }
        (usize::from(rank) < self.params.n()).then(|| match self.schedule.shuffle() {
            Some(_) => {
                self.schedule[usize::from(self.params.proposer(round.saturating_sub(1), rank))]
            }
            None => self.params.proposer(self.planned_leader(round).into(), rank),
        })
    }

    /// The rank of `replica` in `round`, or `None` if the draw is unknown.
    pub fn rank<Drawn: Borrow<Ranking>>(
        self,
        round: Round,
        replica: ReplicaId,
        draw: impl FnOnce() -> Option<Drawn>,
    ) -> Option<Rank> {
        if self.has_beacon {
            return draw()?.borrow().rank(replica);
        }
        if self.schedule.shuffle().is_some() {
            let place = self.schedule.iter().position(|&id| id == replica)?;
            return Some(self.params.rank(round.saturating_sub(1), place as ReplicaId));
        }
        Some(self.params.rank(self.planned_leader(round).into(), replica))
    }
}

/// One round's order of proposers, as a beacon drew it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Ranking(Vec<ReplicaId>);

impl Ranking {
    /// The replicas in order of the SHA-256 hash of `value` and their big-endian number.
    pub fn drawn(value: &Signature, replicas: ReplicaSet) -> Self {
        let mut order: Vec<_> = replicas.iter().collect();
        order.sort_by_cached_key(|id| Hash::of(&[&value.0, &id.to_be_bytes()]));
        Self(order)
    }

    /// The replica with `rank`, if there is such a rank.
    pub fn proposer(&self, rank: Rank) -> Option<ReplicaId> {
        self.0.get(usize::from(rank)).copied()
    }

    /// The rank of `replica`, if it is a member.
    pub fn rank(&self, replica: ReplicaId) -> Option<Rank> {
        self.0.iter().position(|&id| id == replica).map(|rank| rank as Rank)
    }

    /// Whether it names only `members`. One that was read from a recording may name anyone.
    pub fn is_within(&self, members: ReplicaSet) -> bool {
        self.0.iter().all(|&id| members.contains(id))
    }
}
