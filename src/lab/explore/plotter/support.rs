//! The votes and certificates that the plotter sends.

use std::sync::Arc;

use super::Plotter;
use super::showing::{Audience, Role};
use crate::consensus::{BlockId, Certificate, Message, Round, Time, Vote, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};

impl Plotter {
    /// Puts `block` on the board if it is new, and sends the planned votes for it.
    pub(super) fn learn_block(&mut self, block: BlockId) {
        if self.board.blocks.contains_key(&block) {
            return;
        }
        self.board.blocks.entry(block).or_default();
        let Some(plan) = self.plan_mut(block.round) else { return };
        if plan.role_of(block) == Role::Later {
            plan.first.get_or_insert(block);
        }
        let role = plan.role_of(block);
        let audiences = VoteKind::ALL.map(|kind| (kind, plan.votes.audience(role, kind)));
        for (kind, Audience { replicas, wait, .. }) in audiences {
            self.send_votes(kind, block, replicas, wait);
        }
        self.back_if_rival(block);
    }

    /// Keeps an honest replica's vote, answers it, and makes the certificates that it allows.
    pub(super) fn learn_vote(&mut self, voter: ReplicaId, vote: Vote) {
        let block = vote.block.without_value();
        self.learn_block(block);
        if !self.board.notebook.record(voter, vote) {
            return;
        }
        for kind in VoteKind::ALL {
            let plan = self.plan(block.round);
            if plan.is_some_and(|plan| plan.votes.audience(plan.role_of(block), kind).has_voters) {
                self.send_votes(kind, block, ReplicaSet::only(voter), Time::ZERO);
            }
        }
        // A vote for one block can unlock the others.
        let is_support = self.board.notebook.tables().support_vote() == Some(vote.kind);
        let affected = if is_support { self.board.blocks_of(block.round) } else { vec![block] };
        for block in affected {
            self.assemble(block);
        }
    }

    /// Makes the certificates of `block` that the votes so far allow.
    pub(super) fn assemble(&mut self, block: BlockId) {
        for certificate in self.board.assemble(block, &mut self.rng) {
            self.learn_certificate(&certificate, true);
        }
    }

    /// Files a certificate and acts on what it proves. If it `is_own`, no honest replica has it.
    pub(super) fn learn_certificate(&mut self, certificate: &Arc<Certificate>, is_own: bool) {
        let block = certificate.block;
        let [is_proof, is_finalization] = self.board.file(certificate);
        if is_finalization {
            let decided = self.board.decided_by(certificate);
            self.strike_if_forked(decided);
            let blocks = self.board.blocks.keys().copied();
            for other in Vec::from_iter(blocks.filter(|other| other.round >= decided.round)) {
                self.back_if_rival(other);
            }
        }
        if let Some(plan) =
            self.plan(block.round).filter(|_| is_own && (is_proof || is_finalization))
        {
            let audience = if is_finalization {
                plan.certificates.finalization
            } else {
                plan.certificates.audience(plan.role_of(block))
            };
            let voters = self.board.blocks[&block].voters;
            let replicas = if audience.has_voters { voters } else { audience.replicas };
            self.show(certificate.clone(), replicas, audience.wait);
        }
        if is_proof {
            self.show_if_rival(block);
            self.open(block.round + 1);
        }
    }

    /// Helps `block` on if it passes over a secretly final one, as far as its round's plan says.
    fn back_if_rival(&mut self, block: BlockId) {
        let backs_rivals = self.plan(block.round).is_some_and(|plan| plan.votes.backs_rivals);
        if backs_rivals && self.board.is_rival(block) {
            for kind in VoteKind::ALL {
                self.send_votes(kind, block, self.camps.everyone(), Time::from_micros(2));
            }
        }
        self.show_if_rival(block);
    }

    fn show_if_rival(&mut self, block: BlockId) {
        if self.plan(block.round).is_some_and(|plan| plan.certificates.shows_rivals)
            && let Some(proof) = self.board.proof_of(block)
            && self.board.is_rival(block)
        {
            self.show(proof.clone(), self.camps.everyone(), Time::ZERO);
        }
    }

    /// Moves a stuck cluster on, with a certificate that ends the highest round or else one that
    /// brings everyone there.
    pub(super) fn nudge(&mut self) {
        let highest = self.highest.0;
        if let Some(proof) = self.way_out_of(highest).or_else(|| self.way_out_of(highest - 1)) {
            self.show(proof, self.camps.everyone(), Time::ZERO);
        }
    }

    /// The certificate that ends `round` and gives least away: a rival's, or else the nil block's.
    pub(super) fn way_out_of(&self, round: Round) -> Option<Arc<Certificate>> {
        let blocks = self.board.blocks_of(round).into_iter();
        let proofs = blocks.filter_map(|block| self.board.proof_of(block));
        proofs.max_by_key(|proof| (self.board.is_rival(proof.block), proof.block.is_nil())).cloned()
    }

    /// If a block that can be made final conflicts with `decided`, gives each of the two
    /// finalizations to an honest replica that can still take it.
    fn strike_if_forked(&mut self, decided: BlockId) {
        let board = &self.board;
        let mut finalizable = board.finalizations.keys().copied();
        let conflicting = finalizable.find(|&other| board.are_in_conflict(other, decided));
        let Some(other) = conflicting.filter(|_| self.struck_at.is_none()) else { return };
        self.struck_at = Some(self.now);
        let mut left = self.camps.everyone();
        for block in [decided, other] {
            let board = &self.board;
            let fitness = |&replica: &ReplicaId| {
                let has_block =
                    board.blocks.get(&block).is_some_and(|it| it.voters.contains(replica));
                let tip = board.tip_of(replica);
                (!board.are_in_conflict(tip, block), tip == block, has_block)
            };
            if let Some(victim) = left.iter().max_by_key(fitness) {
                left = left.without(victim);
                self.show(
                    board.finalizations[&block].clone(),
                    ReplicaSet::only(victim),
                    Time::ZERO,
                );
            }
        }
    }

    /// Sends each key's vote of `kind` for `block`, if the protocol has such a vote.
    fn send_votes(&mut self, kind: VoteKind, block: BlockId, audience: ReplicaSet, wait: Time) {
        let notebook = &self.board.notebook;
        let mut rows = notebook.tables().votes.iter();
        if audience.is_empty() || !rows.any(|row| row.kind == kind && row.subject.covers(block)) {
            return;
        }
        let votes = notebook.signers.iter().map(|signer| (signer.id(), signer.vote(kind, block)));
        for (key, vote) in Vec::from_iter(votes) {
            self.send(key, audience, Message::Vote(vote), wait);
        }
    }

    pub(super) fn show(&mut self, certificate: Arc<Certificate>, audience: ReplicaSet, wait: Time) {
        if let Some(key) = self.board.notebook.keys.iter().next() {
            self.send(key, audience, Message::Certificate(certificate), wait);
        }
    }
}
