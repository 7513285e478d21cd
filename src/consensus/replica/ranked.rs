//! Banyan and ICC: the paper's rules.
//!
//! Safety duties: at most one fast vote a round; a finalization vote only on leaving a round in
//! which it voted for no other block; votes only for children of notarized and unlocked blocks.

use std::sync::Arc;

use super::Replica;
use super::engine::Engine;
use crate::consensus::pool::Candidate;
use crate::consensus::{
    BlockId, Certificate, Committee, Config, Header, Message, Payload, Rank, Report, Round, Time,
    Vote, VoteKind, limits,
};

pub struct Ranked;

impl Engine for Ranked {
    fn is_well_placed(&self, header: &Header) -> bool {
        let round = header.id().round;
        header.parent().round.checked_add(1) == Some(round) && header.height() == round
    }

    fn vote_quota(&self, config: &Config, vote: &Vote) -> usize {
        match vote.kind {
            _ if vote.block.is_nil() || usize::from(vote.block.rank) >= config.params.n() => 0,
            VoteKind::Fast => config.protocol.has_fast_path().into(),
            VoteKind::Notarize => limits::notarization_votes_per_signer(config.params),
            VoteKind::Finalize => 1,
        }
    }

    fn proposal_time(&self, replica: &Replica) -> Option<Time> {
        let rank = replica.own_rank()?;
        // A leader's block carries its fast vote, so a leader that has voted can no longer propose.
        (rank > 0 || replica.current.votes.is_empty()).then(|| replica.turn_of(rank))
    }

    fn propose(&self, replica: &mut Replica, payload: Payload) {
        let rank = replica.own_rank().expect("it has a turn");
        replica
            .publish(Header::new(replica.current.parent(), replica.me(), rank, &payload), payload);
    }

    fn settle(&self, replica: &mut Replica, block: BlockId) {
        replica.count_quorums(block);
    }

    fn step(&self, replica: &mut Replica) -> bool {
        replica.leave_round() || replica.vote() || replica.leave_without_payload()
    }

    fn deadline(&self, replica: &Replica) -> Option<Time> {
        let giving_up = replica.withheld_block().map(|(time, _)| time);
        replica.next_vote().map(|(time, _)| time).into_iter().chain(giving_up).min()
    }

    fn longest_dry_spell(&self, committee: &Committee) -> Round {
        committee.config().params.f() as Round + 2
    }
}

impl Replica {
    /// The proposal delay and the notarization delay are the same.
    pub(super) fn turn_of(&self, rank: Rank) -> Time {
        self.current.started + self.delta() * 2 * u32::from(rank)
    }

    /// A block is valid if it is whole and extends a notarized and unlocked block. A notarization
    /// implies the latter, since honest replicas are among its signers.
    fn is_valid(&self, candidate: &Candidate) -> bool {
        let Some(header) = self.whole_header(candidate) else { return false };
        let parent = header.parent();
        parent == self.current.parent()
            || candidate.notarized
            || self.certificate_of(parent).is_some()
            || !self.committee().rules.checks_parent
    }

    /// A valid block of the lowest rank that still lacks this replica's vote, and when that is due.
    fn next_vote(&self) -> Option<(Time, BlockId)> {
        let valid = self.current_candidates().iter().filter(|candidate| self.is_valid(candidate));
        let mut blocks = valid.map(|candidate| candidate.id).peekable();
        let lowest = blocks.peek()?.rank;
        let block = blocks.find(|&b| b.rank == lowest && !self.current.has_voted_for(b))?;
        Some((self.turn_of(lowest), block))
    }

    fn vote(&mut self) -> bool {
        let Some((_, block)) = self.next_vote().filter(|(due, _)| *due <= self.now) else {
            return false;
        };
        let is_first = self.current.votes.is_empty() && self.config().protocol.has_fast_path();
        self.vote_for(
            block,
            if is_first { VoteKind::Fast } else { VoteKind::Notarize },
            self.peers(),
        );
        true
    }

    /// Leaves on a valid, notarized and unlocked block, but in Banyan not before the fast vote.
    fn leave_round(&mut self) -> bool {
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

    /// A notarized and unlocked block whose payload is missing, and when an honest proposer's has come.
    fn withheld_block(&self) -> Option<(Time, &Arc<Certificate>)> {
        let withheld = self.current_candidates().iter().filter_map(|candidate| {
            Some((candidate.fetch?.since + self.delta(), candidate.certificate.as_ref()?))
        });
        withheld.min_by_key(|(due, _)| *due)
    }

    /// Otherwise a proposer could cost the next leader its turn. Honest voters have the payload.
    fn leave_without_payload(&mut self) -> bool {
        let withheld = self.withheld_block().filter(|(due, _)| *due <= self.now);
        let certificate = withheld.map(|(_, certificate)| certificate.clone());
        certificate.map(|certificate| self.enter_after(certificate)).is_some()
    }

    fn count_quorums(&mut self, block: BlockId) {
        if self.finalize(block) {
            return;
        }
        let is_newly_notarized = self.notarize(block);
        // A fast vote for one block can unlock its rivals.
        let candidates = self.pools.get(&block.round).map_or(&[][..], |pool| &pool.candidates);
        let locked = candidates.iter().filter(|c| c.notarized && c.certificate.is_none());
        for block in locked.map(|candidate| candidate.id).collect::<Vec<_>>() {
            self.unlock(block);
        }
        if is_newly_notarized && self.candidate(block).is_some_and(|c| c.certificate.is_none()) {
            self.report(Report::Locked { block });
        }
    }

    fn finalize(&mut self, block: BlockId) -> bool {
        let rules = &self.committee().rules;
        let fast =
            (block.rank <= rules.highest_fast_rank).then_some((VoteKind::Fast, rules.fast_quorum));
        let slow = (VoteKind::Finalize, self.config().params.quorum());
        for (kind, quorum) in fast.into_iter().chain([slow]) {
            if self.holds_once_checked(block, &[kind], |c| c.heard(kind).len() >= quorum) {
                let votes = self.checked_votes(block, &[kind]);
                return self.certify(Certificate::new(block, votes));
            }
        }
        false
    }

    fn notarize(&mut self, block: BlockId) -> bool {
        let quorum = self.config().params.quorum();
        let is_due = |c: &Candidate| !c.notarized && c.notarizers().len() >= quorum;
        let is_notarized =
            self.holds_once_checked(block, &[VoteKind::Fast, VoteKind::Notarize], is_due);
        if is_notarized {
            self.mark_notarized(block);
        }
        is_notarized
    }

    /// Builds the smallest handy proof: the block's own votes, and its rivals' only if needed.
    fn unlock(&mut self, block: BlockId) {
        let config = *self.config();
        let support = self.pools.entry(block.round).or_default().support();
        let rule = self.committee().rules.unlock;
        if config.protocol.has_fast_path()
            && rule(&support, block, config.params.unlock_quorum()).is_none()
        {
            return;
        }
        let mut votes = self.checked_votes(block, &[VoteKind::Fast, VoteKind::Notarize]);
        if self.certify(Certificate::new(block, votes.clone())) {
            return;
        }
        for (rival, _) in support.into_iter().filter(|(rival, _)| *rival != block) {
            votes.extend(self.checked_votes(rival, &[VoteKind::Fast]));
        }
        self.certify(Certificate::new(block, votes));
    }
}
