//! Who gets which of the adversary's votes and certificates in a round, and when.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::camps::Camps;
use crate::consensus::{Time, VoteKind};
use crate::crypto::ReplicaSet;
use crate::lab::explore::random::pick;

/// What a block is to its round.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The first that was proposed. If a liar leads, it is the one that most replicas get.
    First,
    Later,
    Nil,
    /// One that does not exist.
    Invented,
}

const ROLES: [Role; 4] = [Role::First, Role::Later, Role::Nil, Role::Invented];

/// Who is sent a message, and after how long.
#[derive(Clone, Copy, Default)]
pub struct Audience {
    pub replicas: ReplicaSet,
    /// Whether each of the block's voters gets it too, as soon as it has voted.
    pub has_voters: bool,
    pub wait: Time,
}

impl Audience {
    fn of(replicas: ReplicaSet) -> Self {
        Self { replicas, ..Self::default() }
    }

    fn draw(rng: &mut ChaCha8Rng, camps: &Camps, delta: Time) -> Self {
        let wait = delta * pick(rng, &[0, 0, 0, 0, 1, 2, 5]) / 2;
        match rng.random_range(0..7) {
            0..3 => Self::default(),
            3 | 4 => Self { wait, ..Self::of(camps.everyone()) },
            5 => Self { wait, ..Self::of(camps.draw(rng)) },
            _ => Self { has_voters: true, ..Self::default() },
        }
    }
}

/// The audience of each kind of vote for each [`Role`] of block.
#[derive(Default)]
pub struct VotePlan {
    audiences: [[Audience; VoteKind::ALL.len()]; ROLES.len()],
    /// Whether everyone gets every vote for a block that passes over a secretly final one.
    pub backs_rivals: bool,
}

impl VotePlan {
    pub fn draw(rng: &mut ChaCha8Rng, camps: &Camps, delta: Time) -> Self {
        let everyone = Audience::of(camps.everyone());
        let nobody = Audience::default();
        let voters = Audience { has_voters: true, ..nobody };
        let tactic = rng.random_range(0..8);
        let audiences = ROLES.map(|role| {
            let of_role = Audience::draw(rng, camps, delta);
            VoteKind::ALL.map(|_| match (tactic, role) {
                // Oppose the first block.
                (0 | 1, Role::First) | (0, Role::Invented) => nobody,
                (0 | 1, _) => everyone,
                // Agree with each voter.
                (2, _) => voters,
                // Choose for each block, or else for each single vote.
                (3..6, _) => of_role,
                _ => Audience::draw(rng, camps, delta),
            })
        });
        Self { audiences, backs_rivals: rng.random_bool(0.8) }
    }

    pub fn audience(&self, role: Role, kind: VoteKind) -> Audience {
        self.audiences[role as usize][kind as usize]
    }
}

/// The audience of the certificates that the adversary can assemble.
#[derive(Default)]
pub struct CertificatePlan {
    /// For each [`Role`] of block, who gets the certificate that lets a replica go on from it.
    proofs: [Audience; ROLES.len()],
    /// Who gets a finalization. Mostly nobody does, until it has a conflicting one.
    pub finalization: Audience,
    /// Whether everyone gets the proof of a block that passes over a secretly final one.
    pub shows_rivals: bool,
    /// Whether replicas that are stuck in the round are helped on.
    pub nudges: bool,
}

impl CertificatePlan {
    pub fn draw(rng: &mut ChaCha8Rng, camps: &Camps, delta: Time) -> Self {
        let finalization = if rng.random_bool(0.15) {
            Audience::draw(rng, camps, delta)
        } else {
            Audience::default()
        };
        Self {
            proofs: ROLES.map(|_| Audience::draw(rng, camps, delta)),
            finalization,
            shows_rivals: rng.random_bool(0.8),
            nudges: rng.random_bool(0.75),
        }
    }

    pub fn audience(&self, role: Role) -> Audience {
        self.proofs[role as usize]
    }
}
