//! Chained HotStuff and Streamlet: one leader and one vote a round, and a pacemaker.
//!
//! They differ in where votes go, in the [`Anchor`](crate::consensus::Anchor)'s lock, and in which
//! block of three from consecutive rounds is final. A quorum of votes for the nil block ends a round.
//!
//! Safety duties: at most one vote a round for a real block, and only for a child of a notarized
//! block that the lock allows.

use super::Replica;
use super::engine::Engine;
use crate::consensus::pool::Candidate;
use crate::consensus::{
    BlockId, Certificate, Committee, Config, Header, Message, Payload, Protocol, Round, Time, Vote,
    VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};

pub struct Chained;

impl Engine for Chained {
    fn is_well_placed(&self, header: &Header) -> bool {
        header.id().rank == 0 && header.parent().round < header.id().round
    }

    fn vote_quota(&self, _: &Config, vote: &Vote) -> usize {
        (vote.kind == VoteKind::Notarize && vote.block.rank == 0).into()
    }

    fn proposal_time(&self, replica: &Replica) -> Option<Time> {
        (replica.own_rank()? == 0).then_some(replica.current.started)
    }

    fn propose(&self, replica: &mut Replica, payload: Payload) {
        let best = replica.anchor.best_header();
        let (parent, height) =
            best.map_or((BlockId::GENESIS, 0), |best| (best.id(), best.height()));
        let header = Header::skipping(
            parent,
            replica.round(),
            height.saturating_add(1),
            replica.me(),
            &payload,
        );
        replica.publish(header, payload);
    }

    fn settle(&self, replica: &mut Replica, block: BlockId) {
        let quorum = replica.config().params.quorum();
        let is_due = |c: &Candidate| c.certificate.is_none() && c.notarizers().len() >= quorum;
        if replica.candidate(block).is_some_and(is_due)
            && let Some(ancestry) = replica.ancestry(block)
            && replica.holds_once_checked(block, &[VoteKind::Notarize], is_due)
        {
            let votes = replica.checked_votes(block, &[VoteKind::Notarize]);
            replica.certify(Certificate { block, votes, ancestry });
        }
    }

    fn step(&self, replica: &mut Replica) -> bool {
        replica.leave_on_certificate() || replica.vote_once() || replica.time_out()
    }

    /// A leader gets the `2 * delta` that it has in ICC, and its block as long again to be notarized.
    fn deadline(&self, replica: &Replica) -> Option<Time> {
        let current = &replica.current;
        let deltas = if current.blocks_voted_for().next().is_some() { 4 } else { 2 };
        let has_timed_out = current.has_voted_for(BlockId::nil(replica.round()));
        (!has_timed_out).then(|| current.started + replica.delta() * deltas)
    }

    fn vote_collector(&self, replica: &Replica) -> Option<ReplicaId> {
        let next_leader = replica.proposer(replica.round() + 1, 0);
        next_leader.filter(|_| replica.config().protocol == Protocol::HotStuff)
    }

    /// Each turn of the rotation has three honest leaders in a row. A beacon nearly always draws three in 48.
    fn longest_dry_spell(&self, committee: &Committee) -> Round {
        committee.beacon().map_or(committee.config().params.n() as Round + 3, |_| 48)
    }
}

impl Replica {
    /// `Some(None)` for genesis, and `None` unless `block` is known to be notarized.
    fn notarized_header(&self, block: BlockId) -> Option<Option<&Header>> {
        if block == BlockId::GENESIS {
            return Some(None);
        }
        match self.certificate_of(block) {
            Some(certificate) => certificate.ancestry.first().map(Some),
            None if self.committee().rules.checks_parent => None,
            None => Some(Some(&self.candidate(block)?.signed.as_ref()?.header)),
        }
    }

    fn ancestry(&self, block: BlockId) -> Option<Vec<Header>> {
        if block.is_nil() {
            return Some(Vec::new());
        }
        let own = &self.candidate(block)?.signed.as_ref()?.header;
        Some([own].into_iter().chain(self.notarized_header(own.parent())?).cloned().collect())
    }

    fn deserves_vote(&self, candidate: &Candidate) -> bool {
        let Some(header) = self.whole_header(candidate) else { return false };
        self.notarized_header(header.parent()).is_some_and(|parent| {
            parent.map_or(0, Header::height).checked_add(1) == Some(header.height())
                && (self.committee().rules.anchor)(&self.anchor, self.config().protocol, parent)
        })
    }

    fn vote_once(&mut self) -> bool {
        if self.current.blocks_voted_for().next().is_some() {
            return false;
        }
        let Some(block) = self.current_candidates().iter().find(|c| self.deserves_vote(c)) else {
            return false;
        };
        let collector = Chained.vote_collector(self);
        let audience =
            collector.map_or(self.peers(), |leader| ReplicaSet::only(leader) & self.peers());
        self.vote_for(block.id, VoteKind::Notarize, audience);
        true
    }

    fn time_out(&mut self) -> bool {
        if Chained.deadline(self).is_none_or(|due| due > self.now) {
            return false;
        }
        // The next leader learns this replica's best block, and a vote that went to a dead leader still counts.
        self.resend_to(self.peers());
        let vote = self.signer.vote(VoteKind::Notarize, BlockId::nil(self.round()));
        self.broadcast(Message::Vote(vote));
        self.commit_to(vote);
        true
    }

    /// The nil block sorts first, and a real one is preferred.
    fn leave_on_certificate(&mut self) -> bool {
        let certificate =
            self.current_candidates().iter().rev().find_map(|c| c.certificate.clone());
        certificate.map(|certificate| self.enter_after(certificate)).is_some()
    }
}
