//! What the plotter means to do in one round, as it is drawn from the plot's seeds.

use rand_chacha::ChaCha8Rng;

use super::camps::Camps;
use super::reboots::RebootPlan;
use super::showing::{CertificatePlan, Role, VotePlan};
use super::veils::Veils;
use crate::consensus::{BlockId, Round, Time};
use crate::lab::explore::notebook::invented_block;
use crate::lab::explore::parcel::Parcel;
use crate::lab::explore::plot::{Part, RoundSeeds};
use crate::lab::explore::random;

pub struct RoundPlan {
    pub veils: Veils,
    pub votes: VotePlan,
    pub certificates: CertificatePlan,
    pub reboots: RebootPlan,
    /// Decides what is proposed, which depends on the run so far. It is taken when that is done.
    pub block_rng: Option<ChaCha8Rng>,
    /// When to propose. It is set once some replica is in the round, or could be brought there.
    pub proposal_time: Option<Time>,
    /// The round's first block, once there is one.
    pub first: Option<BlockId>,
    /// The adversary's own blocks, as they are sent.
    pub proposals: Vec<Parcel>,
}

impl RoundPlan {
    pub fn draw(seeds: &RoundSeeds, camps: &Camps, round: Round, delta: Time) -> Self {
        let rng = |part: Part| Some(random::rng(seeds[part as usize]?.into(), part.key(), 0));
        let veils = rng(Part::Network).map(|mut rng| Veils::draw(&mut rng, camps, round, delta));
        let votes = rng(Part::Votes).map(|mut rng| VotePlan::draw(&mut rng, camps, delta));
        let certificates =
            rng(Part::Certificates).map(|mut rng| CertificatePlan::draw(&mut rng, camps, delta));
        let reboots = rng(Part::Reboots).map(|mut rng| RebootPlan::draw(&mut rng, camps));
        Self {
            veils: veils.unwrap_or_default(),
            votes: votes.unwrap_or_default(),
            certificates: certificates.unwrap_or_default(),
            reboots: reboots.unwrap_or_default(),
            block_rng: rng(Part::Blocks),
            proposal_time: None,
            first: None,
            proposals: Vec::new(),
        }
    }

    pub fn role_of(&self, block: BlockId) -> Role {
        match block {
            _ if block.is_nil() => Role::Nil,
            _ if block == invented_block(block.round) => Role::Invented,
            _ if Some(block) == self.first => Role::First,
            _ => Role::Later,
        }
    }
}
