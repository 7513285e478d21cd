//! The acts that move a round on: proposing, relaying, voting and entering the next round.

use std::sync::Arc;

use super::{Replica, resend};
use crate::consensus::bound::{Ending, Pace};
use crate::consensus::current::Current;
use crate::consensus::{
    Audience, BlockId, Certificate, Firing, Header, Message, Payload, Record, Relay, Report, Vote,
    VoteKind, limits,
};
use crate::crypto::ReplicaSet;

impl Replica {
    /// Signs, stores and sends this replica's block.
    pub(super) fn publish(&mut self, header: Header, payload: Payload, why: &Firing) {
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
        candidate.signed = Some(signed.clone());
        candidate.payload = Some(payload.clone());
        self.store_block(block);
        self.report_act(why, Report::Proposed { block, parent });
        let vote_in_seal = self.committee().leader_vote(block, signed.seal);
        self.hand_out(signed, payload);
        if let Some(vote) = vote_in_seal {
            self.record_own_vote(vote, why);
        }
    }

    /// Signs, stores and sends a vote. The block is stored too, since peers fetch it from its
    /// voters.
    pub(super) fn vote(
        &mut self,
        kind: VoteKind,
        block: BlockId,
        audience: Audience,
        why: &Firing,
    ) {
        self.store_block(block.without_value());
        let receivers = match audience {
            Audience::Everyone => self.peers(),
            Audience::Only(replica) => ReplicaSet::only(replica) & self.peers(),
        };
        let vote = self.signer.vote(kind, block);
        let message = self.message_of(vote);
        self.store_fragment_in(&message);
        self.out.sends.push((receivers, message));
        self.record_own_vote(vote, why);
    }

    /// Sends the certificate of a parent, unless it has done so in this round.
    fn announce(&mut self, parent: BlockId) {
        let is_announced = parent == self.current.entered_on()
            || self.current.parents.iter().any(|certificate| certificate.block == parent);
        if !is_announced && let Some(certificate) = self.knowledge().certificate_of(parent).cloned()
        {
            self.current.parents.push(certificate.clone());
            self.store(Record::Parent(certificate.clone()));
            self.broadcast(Message::Certificate(certificate));
        }
    }

    /// Stores and passes on a block that this replica is about to vote for, so that every peer can
    /// judge it.
    pub(super) fn relay(&mut self, block: BlockId) {
        self.store_block(block);
        let candidate = self.candidate_mut(block);
        let Some(signed) = candidate.signed.clone() else { return };
        let payload = candidate.payload.clone();
        self.announce(signed.header.parent());
        // One relay per rank bounds the work that an equivocating proposer can cause.
        let is_first_of_rank =
            self.current.blocks_voted_for().all(|other| other.rank != block.rank);
        let goes_with_vote =
            self.rules().tables.fragments.travel_in_votes && signed.header.root().is_some();
        if is_first_of_rank && self.current.proposal != Some(block) && !goes_with_vote {
            let payload = if self.config().relay == Relay::Block { payload } else { None };
            self.broadcast(Message::Block(signed, payload));
        }
    }

    /// Stores, reports and counts a vote of this replica's own.
    pub(super) fn record_own_vote(&mut self, vote: Vote, why: &Firing) {
        self.current.note_vote(vote);
        self.store(Record::Voted(vote));
        let block = vote.block.without_value();
        self.report_act(why, Report::Voted { block, kind: vote.kind });
        let me = self.me();
        self.tally_of(&vote).add_checked(me, vote.signature);
        self.note_new_votes(block);
    }

    /// Writes a block to the store, if it is whole and not there yet.
    pub(super) fn store_block(&mut self, block: BlockId) {
        let candidate = self.candidate_mut(block);
        if !candidate.stored
            && let Some(block) = candidate.block()
        {
            candidate.stored = true;
            self.store(Record::Block(block));
        }
    }

    /// Leaves a round that is already finalized, since nobody needs a vote in it. Says whether it
    /// did.
    pub(super) fn skip_finalized_round(&mut self) -> bool {
        let finalization = self.chain.proof().filter(|proof| proof.block.round >= self.round());
        let Some(certificate) = finalization.cloned() else { return false };
        self.enter_after(certificate, &Firing::of(Firing::ALREADY_FINAL));
        true
    }

    /// How long the round has taken since the turn of the lowest rank that proposed in it. It is
    /// `None` if the replica saw no block, or leaves on a `block` of a later round.
    fn pace(&self, block: BlockId) -> Option<Pace> {
        if block.round != self.round() {
            return None;
        }
        let known = self.knowledge();
        let first = known.candidates().iter().find_map(|candidate| candidate.header())?;
        let turn = known.turn_of(first.id().rank);
        let collector = (self.rules().vote_collector)(&known);
        let is_alone = first.proposer() == self.me() && known.tables.quorum(known.params) == 1;
        let ending = if block.is_nil() {
            Ending::Skipped
        } else if is_alone {
            Ending::ByItself
        } else {
            Ending::Notarized
        };
        Some(Pace {
            suspects: collector.into_iter().chain([first.proposer()]).collect(),
            took: self.now.saturating_sub(turn),
            ending,
            is_congested: self.resend.is_congested(),
        })
    }

    /// Enters the round after `certificate`'s, and tells the peers why it may.
    pub(super) fn enter_after(&mut self, certificate: Arc<Certificate>, why: &Firing) {
        assert!(certificate.block.round >= self.round(), "a replica never returns to a round");
        self.store(Record::Entered(certificate.clone()));
        self.report_act(why, Report::Entered { parent: certificate.block });
        // Peers believe the values in a certificate only if they have as good an anchor.
        if certificate.highest_value() > 0
            && let Some(best) = self.anchor.best.clone()
        {
            self.broadcast(Message::Certificate(best));
        }
        // A finalization is announced when it is learned.
        if self.chain.proof() != Some(&certificate) {
            self.broadcast(Message::Certificate(certificate.clone()));
        }
        let stayed = self.now.saturating_sub(self.current.started);
        if self.config().adapts_delta
            && self.bound.adapt(self.chain.highest_round(), stayed, self.pace(certificate.block))
        {
            self.report(Report::Adapted { delta: self.delta() });
            self.shorten_waits_for_answers();
        }
        let shares = std::mem::take(&mut self.current.shares);
        self.current =
            Current { entry: Some(certificate), started: self.now, shares, ..Current::default() };
        self.resend = resend::Timer::new(self.now, self.delta());
        self.release_shares();
    }
}
