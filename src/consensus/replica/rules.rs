//! The paper's rules for the current round: propose, vote, leave.

use std::sync::Arc;

use super::{Current, Replica, resend};
use crate::consensus::pool::Candidate;
use crate::consensus::{
    BlockId, Certificate, Header, Message, Payload, Rank, Record, Relay, Report, Time, Vote,
    VoteKind, limits,
};

impl Replica {
    /// The proposal delay and the notarization delay are the same.
    fn turn_of(&self, rank: Rank) -> Time {
        self.current.started + self.config().delta * 2 * u32::from(rank)
    }

    fn own_rank(&self) -> Rank {
        self.config().params.rank(self.round(), self.me())
    }

    pub(super) fn proposal_time(&self) -> Option<Time> {
        let rank = self.own_rank();
        // A leader's block carries its fast vote, so a leader that has voted can no longer propose.
        let too_late = rank == 0 && !self.current.votes.is_empty();
        (self.current.proposal.is_none() && !too_late).then(|| self.turn_of(rank))
    }

    pub(super) fn propose(&mut self, payload: Payload) {
        let parent = self.current.parent();
        let signed = self.signer.seal(Header::new(parent, self.me(), self.own_rank(), &payload));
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
        let fast_vote = signed.seal.fast_vote;
        self.broadcast(Message::Block(signed, Some(payload)));
        if let Some(signature) = fast_vote {
            self.commit_to(Vote { kind: VoteKind::Fast, block, signature });
        }
    }

    /// A block is valid if it is whole and extends a notarized and unlocked block. A notarization
    /// implies the latter, since honest replicas are among its signers.
    fn is_valid(&self, candidate: &Candidate) -> bool {
        let (Some(signed), Some(_)) = (&candidate.signed, &candidate.payload) else {
            return false;
        };
        let parent = signed.header.parent();
        parent == self.current.parent()
            || candidate.notarized
            || self.certificate_of(parent).is_some()
    }

    fn certificate_of(&self, block: BlockId) -> Option<&Arc<Certificate>> {
        self.candidate(block)?.certificate.as_ref()
    }

    /// A valid block of the lowest rank that still lacks this replica's vote, and when that is due.
    pub(super) fn next_vote(&self) -> Option<(Time, BlockId)> {
        let valid = self.current_candidates().iter().filter(|candidate| self.is_valid(candidate));
        let mut blocks = valid.map(|candidate| candidate.id).peekable();
        let lowest = blocks.peek()?.rank;
        let block = blocks.find(|&b| b.rank == lowest && !self.current.has_voted_for(b))?;
        Some((self.turn_of(lowest), block))
    }

    pub(super) fn vote(&mut self) -> bool {
        let Some((_, block)) = self.next_vote().filter(|(due, _)| *due <= self.now) else {
            return false;
        };
        self.store_block(block);
        self.relay(block);
        let is_first = self.current.votes.is_empty() && self.config().protocol.has_fast_path();
        let vote =
            self.signer.vote(if is_first { VoteKind::Fast } else { VoteKind::Notarize }, block);
        self.broadcast(Message::Vote(vote));
        self.commit_to(vote);
        true
    }

    /// Lets every peer judge a block that this replica is about to vote for.
    fn relay(&mut self, block: BlockId) {
        let candidate = self.candidate_mut(block);
        let (Some(signed), payload) = (candidate.signed.clone(), candidate.payload.clone()) else {
            return;
        };
        let parent = signed.header.parent();
        let is_announced = parent == self.current.parent()
            || self.current.parents.iter().any(|certificate| certificate.block == parent);
        if !is_announced && let Some(certificate) = self.certificate_of(parent).cloned() {
            self.current.parents.push(certificate.clone());
            self.store(Record::Parent(certificate.clone()));
            self.broadcast(Message::Certificate(certificate));
        }
        // One relay per rank bounds the work that an equivocating proposer can cause.
        let is_first_of_rank = self.current.votes.iter().all(|vote| vote.block.rank != block.rank);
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
        self.settle(vote.block);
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

    /// Leaves on a valid, notarized and unlocked block, but in Banyan not before the fast vote.
    pub(super) fn leave_round(&mut self) -> bool {
        if self.current.votes.is_empty() && self.config().protocol.has_fast_path() {
            return false;
        }
        let valid = self.current_candidates().iter().filter(|candidate| self.is_valid(candidate));
        let Some(certificate) = valid.filter_map(|c| c.certificate.clone()).next() else {
            return false;
        };
        let block = certificate.block;
        let voted_for_no_other = self.current.votes.iter().all(|vote| vote.block == block);
        if voted_for_no_other {
            self.store_block(block);
        }
        self.enter_after(certificate);
        if voted_for_no_other {
            let vote = self.signer.vote(VoteKind::Finalize, block);
            self.broadcast(Message::Vote(vote));
            self.commit_to(vote);
        }
        true
    }

    /// Nobody needs this replica's vote in a round that is already finalized.
    pub(super) fn skip_finalized_round(&mut self) -> bool {
        let finalization = self.chain.highest.as_ref().filter(|c| c.block.round >= self.round());
        finalization.cloned().map(|certificate| self.enter_after(certificate)).is_some()
    }

    pub(super) fn enter_after(&mut self, certificate: Arc<Certificate>) {
        assert!(certificate.block.round >= self.round(), "a replica never returns to a round");
        self.store(Record::Entered(certificate.clone()));
        self.report(Report::Entered { parent: certificate.block });
        // A finalization is announced when it is learned.
        if self.chain.highest.as_ref() != Some(&certificate) {
            self.broadcast(Message::Certificate(certificate.clone()));
        }
        self.current =
            Current { entry: Some(certificate), started: self.now, ..Current::default() };
        self.resend = resend::Timer::new(self.now, self.config().delta);
    }
}
