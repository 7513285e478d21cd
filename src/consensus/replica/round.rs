//! The moves of a round that every protocol has: publish, vote, leave.

use std::sync::Arc;

use super::{Current, Replica, resend};
use crate::consensus::bound::Pace;
use crate::consensus::pool::Candidate;
use crate::consensus::{
    BlockId, Certificate, Header, Message, Payload, Record, Relay, Report, Time, Vote, VoteKind,
    limits,
};
use crate::crypto::ReplicaSet;

impl Replica {
    pub(super) fn proposal_time(&self) -> Option<Time> {
        self.engine().proposal_time(self).filter(|_| self.current.proposal.is_none())
    }

    /// Signs, stores and sends this replica's block.
    pub(super) fn publish(&mut self, header: Header, payload: Payload) {
        let parent = header.parent();
        self.announce(parent);
        let signed = self.signer.seal_drawn(header, self.beacon_value(self.round()));
        let block = signed.header.id();
        self.current.proposal = Some(block);
        self.proposals.insert(block.round, self.now);
        if self.proposals.len() as u64 > limits::CHAIN_GAP {
            self.proposals.pop_first();
        }
        let candidate = self.candidate_mut(block);
        (candidate.signed, candidate.payload) = (Some(signed.clone()), Some(payload.clone()));
        self.store_block(block);
        self.report(Report::Proposed { block, parent });
        let fast_vote = self.committee().leader_vote(block, signed.seal);
        self.broadcast(Message::Block(signed, Some(payload)));
        if let Some(vote) = fast_vote {
            self.commit_to(vote);
        }
    }

    /// The header of a block that is admitted and has its payload.
    pub(super) fn whole_header<'a>(&self, candidate: &'a Candidate) -> Option<&'a Header> {
        let is_whole = candidate.payload.is_some() || !self.committee().rules.checks_payload;
        candidate.signed.as_ref().filter(|_| is_whole).map(|signed| &signed.header)
    }

    pub(super) fn certificate_of(&self, block: BlockId) -> Option<&Arc<Certificate>> {
        let pooled = self.candidate(block).and_then(|candidate| candidate.certificate.as_ref());
        pooled.or(self.anchor.best.as_ref().filter(|best| best.block == block))
    }

    /// Stores and relays `block`, and sends a vote for it to `audience`.
    pub(super) fn vote_for(&mut self, block: BlockId, kind: VoteKind, audience: ReplicaSet) {
        self.store_block(block);
        self.relay(block);
        let vote = self.signer.vote(kind, block);
        self.out.sends.push((audience, Message::Vote(vote)));
        self.commit_to(vote);
    }

    /// Sends the certificate of a parent, unless it has in this round.
    fn announce(&mut self, parent: BlockId) {
        let is_announced = parent == self.current.parent()
            || self.current.parents.iter().any(|certificate| certificate.block == parent);
        if !is_announced && let Some(certificate) = self.certificate_of(parent).cloned() {
            self.current.parents.push(certificate.clone());
            self.store(Record::Parent(certificate.clone()));
            self.broadcast(Message::Certificate(certificate));
        }
    }

    /// Lets every peer judge a block that this replica is about to vote for.
    fn relay(&mut self, block: BlockId) {
        let candidate = self.candidate_mut(block);
        let (Some(signed), payload) = (candidate.signed.clone(), candidate.payload.clone()) else {
            return;
        };
        self.announce(signed.header.parent());
        // One relay per rank bounds the work that an equivocating proposer can cause.
        let is_first_of_rank =
            self.current.blocks_voted_for().all(|other| other.rank != block.rank);
        if is_first_of_rank && self.current.proposal != Some(block) {
            let payload = payload.filter(|_| self.config().relay == Relay::Block);
            self.broadcast(Message::Block(signed, payload));
        }
    }

    /// Stores, reports and counts a vote of this replica's own.
    pub(super) fn commit_to(&mut self, vote: Vote) {
        match vote.kind {
            VoteKind::Finalize => self.current.parting_vote = Some(vote),
            VoteKind::Fast | VoteKind::Notarize => self.current.votes.push(vote),
        }
        self.store(Record::Voted(vote));
        self.report(Report::Voted { block: vote.block, kind: vote.kind });
        let me = self.me();
        self.candidate_mut(vote.block).tally(vote.kind).add_checked(me, vote.signature);
        self.unsettle(vote.block);
    }

    pub(super) fn store_block(&mut self, block: BlockId) {
        let candidate = self.candidate_mut(block);
        if !candidate.stored
            && let Some(block) = candidate.block()
        {
            candidate.stored = true;
            self.store(Record::Block(block));
        }
    }

    /// Nobody needs this replica's vote in a round that is already finalized.
    pub(super) fn skip_finalized_round(&mut self) -> bool {
        let finalization = self.chain.proof().filter(|proof| proof.block.round >= self.round());
        finalization.cloned().map(|certificate| self.enter_after(certificate)).is_some()
    }

    /// How long the round has taken since the turn of the lowest rank that proposed in it, if it is
    /// this round that ends on `block`.
    fn pace(&self, block: BlockId) -> Option<Pace> {
        let first = self.current_candidates().iter().find_map(|c| c.signed.as_ref())?;
        let turn = self.turn_of(first.header.id().rank);
        let collector = self.engine().vote_collector(self);
        (block.round == self.round()).then_some(Pace {
            suspects: collector.into_iter().chain([first.header.proposer()]).collect(),
            took: self.now.saturating_sub(turn),
            is_congested: self.resend.is_congested(),
        })
    }

    pub(super) fn enter_after(&mut self, certificate: Arc<Certificate>) {
        assert!(certificate.block.round >= self.round(), "a replica never returns to a round");
        self.store(Record::Entered(certificate.clone()));
        self.report(Report::Entered { parent: certificate.block });
        // A finalization is announced when it is learned.
        if self.chain.proof() != Some(&certificate) {
            self.broadcast(Message::Certificate(certificate.clone()));
        }
        if self.config().adapts_delta
            && self.bound.adapt(self.chain.highest_round(), self.pace(certificate.block))
        {
            self.report(Report::Adapted { delta: self.delta() });
        }
        let shares = std::mem::take(&mut self.current.shares);
        self.current =
            Current { entry: Some(certificate), started: self.now, shares, ..Current::default() };
        self.resend = resend::Timer::new(self.now, self.delta());
        self.release_shares();
    }
}
