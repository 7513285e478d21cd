//! The blocks that the forger proposes, and the order in which each replica gets them.

use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::{Forger, RoundPlan};
use crate::consensus::tables::Proves;
use crate::consensus::{
    BlockId, Certificate, Header, Message, Payload, Rank, Ranking, Round, Signer,
};
use crate::crypto::{Hash, ReplicaId};
use crate::lab::explore::attack::Attack;
use crate::lab::explore::parcel::{Draft, Parcel};
use crate::lab::explore::random::{pick, up_to};

impl Forger {
    /// The rank of `replica` in `round`, if a block of that rank has a chance of being voted for.
    fn promising_rank(&self, round: Round, plan: &RoundPlan, replica: ReplicaId) -> Option<Rank> {
        let params = self.notebook.committee.config().params;
        let draw = || Some(Ranking::drawn(&plan.beacon?, params.replicas()));
        let rank = self.notebook.committee.leaders().rank(round, replica, draw)?;
        let may_propose = usize::from(rank) < (self.notebook.tables().ranks)(params);
        (may_propose && (rank <= 1 || self.attacks.contains(&Attack::HighRanks))).then_some(rank)
    }

    /// Proposes on each entry that is still unused, with each key whose rank has a chance.
    pub(super) fn propose_on_new_entries(&mut self, round: Round, plan: &mut RoundPlan) {
        if self.notebook.committee.beacon().is_some() && plan.beacon.is_none() {
            return;
        }
        if self.notebook.tables().can_prove(Proves::Skipped) {
            self.vote_for(plan, BlockId::nil(round));
        }
        let new_entries = plan.entries[plan.entries_used..].to_vec();
        plan.entries_used = plan.entries.len();
        for entry in &new_entries {
            for signer in self.notebook.signers.clone() {
                if let Some(rank) = self.promising_rank(round, plan, signer.id()) {
                    self.propose(plan, &signer, (round, rank), entry.as_ref());
                }
            }
        }
    }

    /// Signs up to three blocks with one key, and hands them out with the certificates that they
    /// rest on.
    fn propose(
        &mut self,
        plan: &mut RoundPlan,
        signer: &Signer,
        (round, rank): (Round, Rank),
        entry: Option<&Arc<Certificate>>,
    ) {
        let can_skip = self.notebook.tables().can_prove(Proves::Skipped);
        let mut proofs: Vec<_> = entry.into_iter().cloned().collect();
        let mut parent = entry.map_or(BlockId::GENESIS, |entry| entry.block);
        let mut height = round;
        if can_skip {
            let older = self.any_parent(&mut plan.rng, round);
            parent = older.as_ref().map_or(BlockId::GENESIS, |older| older.block);
            let header = older.as_ref().and_then(|older| older.ancestry.first());
            height = self.notebook.height_above(header, round);
            proofs.extend(older);
        }
        if round > 1 && self.tries(Attack::BadParents, &mut plan.rng) {
            let (bad_parent, height_above_it) = self.bad_parent(&mut plan.rng, round, parent);
            parent = bad_parent;
            height = if can_skip { height_above_it } else { round };
        }

        let is_bare = self.tries(Attack::BareHeaders, &mut plan.rng);
        let mut blocks = Vec::new();
        let may_garble = self.attacks.contains(&Attack::BadFragments);
        for index in 0..pick(&mut plan.rng, &[0, 1, 2, 2, 2, 3]) {
            let payload = Payload::from(vec![index]);
            let header = Header::placed(parent, round, height, signer.id(), rank, &payload);
            let draft = Draft { header, payload, beacon: plan.beacon, is_bare, may_garble };
            let parcel = Parcel::draw(&mut plan.rng, signer, draft);
            self.notebook.headers.insert(parcel.block(), parcel.signed.header.clone());
            blocks.push(parcel);
        }
        self.send_blocks(&mut plan.rng, &blocks, &proofs);
        for parcel in blocks {
            self.vote_for(plan, parcel.block());
        }
    }

    /// Draws whether to use `attack`, which it does half the time if the case has it.
    fn tries(&self, attack: Attack, rng: &mut ChaCha8Rng) -> bool {
        self.attacks.contains(&attack) && rng.random_bool(0.5)
    }

    /// A block of the round before that is not the `proper` parent, and the height of its children.
    fn bad_parent(&self, rng: &mut ChaCha8Rng, round: Round, proper: BlockId) -> (BlockId, u64) {
        let made_up = BlockId { round: round - 1, rank: 0, hash: Hash([0xee; 32]) };
        let rivals = self
            .notebook
            .headers
            .values()
            .filter(|header| header.id().round == round - 1 && header.id() != proper);
        let mut choices: Vec<_> = rivals.map(|header| (header.id(), header.height() + 1)).collect();
        if choices.is_empty() || rng.random_bool(0.2) {
            choices.push((made_up, round));
        }
        pick(rng, &choices)
    }

    /// Draws the certificate of a recent block before `round` to extend, or `None` for genesis.
    fn any_parent(&self, rng: &mut ChaCha8Rng, round: Round) -> Option<Arc<Certificate>> {
        let mut older = self.notarized.iter().rev().filter(|parent| parent.block.round < round);
        older.nth(pick(rng, &[0, 0, 1, 1, 2, 3, 4])).cloned()
    }

    /// Gives each honest replica one of `blocks` first, and perhaps the others through other keys.
    fn send_blocks(
        &mut self,
        rng: &mut ChaCha8Rng,
        blocks: &[Parcel],
        proofs: &[Arc<Certificate>],
    ) {
        let same_order_chance = pick(rng, &[0.0, 0.6]);
        let further_block_chance = pick(rng, &[0.0, 0.5, 1.0, 1.0]);
        let start = self.draw_arrival(rng);
        let delta = self.notebook.committee.config().delta;
        for to in self.notebook.honest.iter() {
            let mut ordered = blocks.to_vec();
            if !rng.random_bool(same_order_chance) {
                ordered.shuffle(rng);
            }
            let mut arrival = start;
            for (from, block) in self.notebook.keys.iter().zip(ordered) {
                let is_first = arrival == start;
                if is_first {
                    for proof in proofs {
                        self.send(from, to, Message::Certificate(proof.clone()), arrival);
                    }
                }
                if is_first || rng.random_bool(further_block_chance) {
                    for (key, message) in block.messages(&self.notebook, from, to) {
                        self.send(key, to, message, arrival);
                    }
                }
                arrival += Duration::from_micros(1) + up_to(rng, delta / 4);
            }
        }
    }
}
