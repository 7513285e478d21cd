//! Making up for lost messages.

use std::time::Duration;

use super::Replica;
use crate::consensus::{Message, Report, Time, limits};
use crate::crypto::{ReplicaId, ReplicaSet};

/// When a replica that stays in its round next sends its messages again.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Timer {
    pub due: Time,
    pause: Duration,
    /// Under an adaptive bound, the peers that have been heard since the pause last doubled.
    heard: ReplicaSet,
    doublings: u32,
}

impl Timer {
    /// Lost messages hardly ever take this many doublings among replicas that hear each other.
    const DOUBLINGS_IF_CONGESTED: u32 = 4;

    pub fn new(now: Time, delta: Duration) -> Self {
        let pause = limits::first_resend_pause(delta);
        Self { due: now + pause, pause, heard: ReplicaSet::EMPTY, doublings: 0 }
    }

    /// Whether the round has taken so many resends that the links are probably overloaded.
    pub fn is_congested(&self) -> bool {
        self.doublings >= Self::DOUBLINGS_IF_CONGESTED
    }
}

impl Replica {
    pub(super) fn resend_if_stuck(&mut self) {
        if self.now < self.resend.due {
            return;
        }
        self.lengthen_pause();
        self.resend.due = self.now + self.resend.pause;
        self.report(Report::Resent { round: self.round() });
        self.resend_to(self.peers());
    }

    pub(super) fn note_heard(&mut self, peer: ReplicaId) {
        if self.config().adapts_delta {
            self.resend.heard.insert(peer);
        }
    }

    /// Makes the next pause longer: by half, or twice as long if congestion is suspected.
    ///
    /// An adaptive bound may be far too small, and then resends at its pace would fill the uplink
    /// so that the round never ends. A replica suspects that when it is stuck although it hears a
    /// quorum.
    fn lengthen_pause(&mut self) {
        let pause = self.resend.pause;
        let delta = self.delta();
        let hears_quorum = (self.resend.heard & self.peers()).len() + 1
            >= self.rules().tables.quorum(self.config().params);
        if !(self.config().adapts_delta && self.rules().safeguards.backs_off) {
            self.resend.pause = (pause * 3 / 2).min(limits::longest_resend_pause(delta));
        } else if hears_quorum {
            let longest = limits::longest_resend_pause(delta).max(limits::LONGEST_BACK_OFF);
            self.resend.pause = (2 * pause).min(longest);
            self.resend.heard = ReplicaSet::EMPTY;
            self.resend.doublings = self.resend.doublings.saturating_add(1);
        } else {
            self.resend.pause = (pause * 3 / 2).min(limits::longest_unheard_pause(delta));
        }
    }

    /// Resends to a peer that has restarted. That costs half of the peer's allowance of queries.
    pub(super) fn answer_restarted(&mut self, peer: ReplicaId) {
        if self.may_ask(peer, limits::QUERIES_PER_DELTA / 2) {
            self.resend_to(ReplicaSet::only(peer));
        }
    }

    /// Sends `peers` the certificates that let this replica into the round, and then all it has
    /// said in it.
    pub(super) fn resend_to(&mut self, peers: ReplicaSet) {
        let current = &self.current;
        let mut messages = Vec::new();
        let entry = current.entry.iter().chain(&current.parents);
        let others = self.chain.proof().into_iter().chain(&self.anchor.best);
        let others = others.filter(|other| entry.clone().all(|certificate| certificate != *other));
        messages.extend(others.chain(entry.clone()).cloned().map(Message::Certificate));
        messages.dedup();
        messages.extend(current.shares.iter().map(|&(round, share)| Message::Share(round, share)));
        let mut blocks = Vec::from_iter(current.proposal);
        for voted in current.blocks_voted_for() {
            if blocks.iter().all(|block| block.rank != voted.rank) {
                blocks.push(voted);
            }
        }
        let headers = blocks.into_iter().filter_map(|block| self.candidate(block)?.signed.clone());
        messages.extend(headers.map(|signed| Message::Block(signed, None)));
        let votes = Vec::from_iter(current.parting_vote.iter().chain(&current.votes).copied());
        messages.extend(votes.into_iter().map(|vote| self.message_of(vote)));
        self.out.sends.extend(messages.into_iter().map(|message| (peers, message)));
    }
}
