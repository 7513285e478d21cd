//! Which honest replicas are killed and restarted in a round, and at which step.

use std::collections::BTreeMap;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::camps::Camps;
use crate::crypto::ReplicaId;
use crate::lab::explore::random::pick;

/// The moment at which a replica is killed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Moment {
    /// Just after it has sent a vote or a block.
    #[default]
    AfterSending,
    /// In a write to its store, of which nothing is kept.
    InWrite,
}

/// Kills each replica of a group once.
#[derive(Default)]
pub struct RebootPlan {
    moment: Moment,
    /// For each replica that is still to be killed, how many such moments pass first.
    countdowns: BTreeMap<ReplicaId, u32>,
}

impl RebootPlan {
    pub fn draw(rng: &mut ChaCha8Rng, camps: &Camps) -> Self {
        let victims = if rng.random_bool(0.4) { camps.everyone() } else { camps.draw(rng) };
        let spared = pick(rng, &[0, 0, 0, 1, 2]);
        Self {
            moment: pick(rng, &[Moment::AfterSending, Moment::InWrite]),
            countdowns: victims.iter().map(|victim| (victim, spared)).collect(),
        }
    }

    /// Notes that `replica` is at such a `moment`, and says whether it dies there.
    pub fn kills(&mut self, replica: ReplicaId, moment: Moment) -> bool {
        match self.countdowns.get_mut(&replica) {
            Some(0) if moment == self.moment => self.countdowns.remove(&replica).is_some(),
            Some(countdown) if moment == self.moment => {
                *countdown -= 1;
                false
            }
            _ => false,
        }
    }
}
