//! The blocks that the plotter proposes: what they extend, and who gets which.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::Plotter;
use crate::consensus::{BlockId, Header, Payload, Rank, Round, Signer, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::lab::explore::parcel::{Draft, Parcel};
use crate::lab::explore::random::pick;

/// The chance that a block overstates its height, where replicas do not refuse that at sight.
const BOAST_CHANCE: f64 = 0.06;

impl Plotter {
    /// Proposes with the key that leads `round`, and sometimes with those of a higher rank.
    pub(super) fn propose(&mut self, round: Round, rng: &mut ChaCha8Rng) {
        for rank in 0..self.board.notebook.committee.config().params.n() as Rank {
            if let Some(place) = self.board.notebook.place_of_proposer(round, rank)
                && (rank == 0 || rng.random_bool(0.4))
            {
                self.propose_as(&self.board.notebook.signers[place].clone(), (round, rank), rng);
            }
        }
    }

    /// Signs up to three blocks with one key, and gives each to a group of its own first.
    fn propose_as(&mut self, signer: &Signer, (round, rank): (Round, Rank), rng: &mut ChaCha8Rng) {
        let count = pick(rng, &[1, 1, 2, 2, 2, 3]);
        // The smallest group may get no block at all.
        let group_count = count + usize::from(rng.random_bool(0.3));
        let groups = self.camps.divide(rng, group_count);
        let mut parent = self.choose_parent((round, rank), rng);
        let mut blocks = Vec::new();
        for index in 0..count {
            if index > 0 && rng.random_bool(0.3) {
                parent = self.choose_parent((round, rank), rng);
            }
            let payload = Payload::from(vec![index as u8]);
            let notebook = &self.board.notebook;
            let height = notebook.height_above(notebook.headers.get(&parent), round);
            let at = |height| Header::placed(parent, round, height, signer.id(), rank, &payload);
            let boast = at(height + 100);
            let boasts =
                rng.random_bool(BOAST_CHANCE) && (notebook.committee.rules.is_well_placed)(&boast);
            let header = if boasts { boast } else { at(height) };
            let is_bare = rng.random_bool(0.03);
            let draft =
                Draft { header, payload, beacon: None, is_bare, may_garble: self.may_garble };
            let parcel = Parcel::draw(rng, signer, draft);
            self.board.notebook.headers.insert(parcel.block(), parcel.signed.header.clone());
            blocks.push(parcel);
        }

        // A replica takes one block of a rank from each peer, so a second must come from another
        // key.
        let other_key = self.board.notebook.keys.without(signer.id()).iter().next();
        let second_wait =
            pick(rng, &[None, Some(self.delta / 50), Some(self.delta / 50), Some(self.delta)]);
        for (index, &group) in groups.iter().enumerate().take(count) {
            self.hand_out(signer.id(), &blocks[index], group, Time::ZERO);
            if let (Some(key), Some(wait), true) = (other_key, second_wait, count > 1) {
                self.hand_out(key, &blocks[(index + 1) % count], group, wait);
            }
        }
        for block in blocks.iter().map(Parcel::block) {
            self.learn_block(block);
            self.assemble(block);
        }
        if let Some(plan) = self.plan_mut(round) {
            plan.proposals.extend(blocks);
        }
    }

    /// Draws a parent for a block of `round`, among those whose child no replica refuses at sight.
    /// It favours the latest blocks that pass over a secretly final one, and that have a proof or
    /// that honest replicas have seen notarized.
    fn choose_parent(&self, (round, rank): (Round, Rank), rng: &mut ChaCha8Rng) -> BlockId {
        let board = &self.board;
        let is_well_placed = board.notebook.committee.rules.is_well_placed;
        let fits = |&parent: &BlockId| {
            let child = || Header::placed(parent, round, round, 0, rank, &Payload::default());
            parent.round < round && is_well_placed(&child())
        };
        let newest_first = board.notebook.headers.keys().rev().copied().chain([BlockId::GENESIS]);
        let mut choices = Vec::from_iter(newest_first.filter(fits));
        let mut narrow = |chance: f64, is_kept: &dyn Fn(BlockId) -> bool| {
            if rng.random_bool(chance) && choices.iter().any(|&choice| is_kept(choice)) {
                choices.retain(|&choice| is_kept(choice));
            }
        };
        let has_proof = |block| block == BlockId::GENESIS || board.proof_of(block).is_some();
        let is_held = |block| board.blocks.get(&block).is_some_and(|it| !it.holders.is_empty());
        let tips = board.notebook.honest.iter().map(|replica| board.tip_of(replica));
        let known_to_all = tips.min().unwrap_or(BlockId::GENESIS);

        narrow(0.9, &|block| board.descends_from(block, known_to_all));
        narrow(0.8, &|block| has_proof(block) || is_held(block));
        if let Some(secret) = board.secret() {
            narrow(0.8, &|block| !board.descends_from(block, secret));
        }
        narrow(0.5, &has_proof);
        let place = pick(rng, &[0, 0, 0, 0, 1, 1, 2, 3]);
        choices.get(place % choices.len().max(1)).copied().unwrap_or(BlockId::GENESIS)
    }

    /// Sends a block of its own, after the certificates that a replica needs in order to vote for
    /// it.
    fn hand_out(&mut self, key: ReplicaId, parcel: &Parcel, audience: ReplicaSet, wait: Time) {
        let (block, parent) = (parcel.block(), parcel.signed.header.parent());
        let rests_on =
            [parent].into_iter().chain((parent.round + 1..block.round).map(BlockId::nil));
        let proofs = rests_on.filter_map(|it| self.board.proof_of(it)).cloned();
        for proof in Vec::from_iter(proofs) {
            self.show(proof, audience, wait);
        }
        for to in audience.iter() {
            for (from, message) in parcel.messages(&self.board.notebook, key, to) {
                self.send(from, ReplicaSet::only(to), message, wait);
            }
        }
    }

    /// Offers a replica that has just restarted a block for which it has not voted.
    pub(super) fn tempt_restarted(&mut self, replica: ReplicaId) {
        let Some(plan) = self.plan(self.board.round_of(replica)) else { return };
        let is_new =
            |parcel: &&Parcel| !self.board.blocks[&parcel.block()].voters.contains(replica);
        let offer = plan.proposals.iter().find(is_new).cloned();
        if let Some((offer, key)) = offer.zip(self.board.notebook.keys.iter().last()) {
            self.hand_out(key, &offer, ReplicaSet::only(replica), Time::ZERO);
        }
    }
}
