//! Making up for lost messages.

use std::time::Duration;

use super::Replica;
use crate::consensus::{Message, Report, Time, limits};
use crate::crypto::{ReplicaId, ReplicaSet};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Timer {
    pub due: Time,
    pause: Duration,
}

impl Timer {
    pub fn new(now: Time, delta: Duration) -> Self {
        let pause = limits::first_resend_pause(delta);
        Self { due: now + pause, pause }
    }
}

impl Replica {
    pub(super) fn resend_if_stuck(&mut self) {
        if self.now < self.resend.due {
            return;
        }
        let pause = (self.resend.pause * 3 / 2).min(limits::longest_resend_pause(self.delta()));
        self.resend = Timer { due: self.now + pause, pause };
        self.report(Report::Resent { round: self.round() });
        self.resend_to(self.peers());
    }

    pub(super) fn answer_restarted(&mut self, peer: ReplicaId) {
        if self.may_ask(peer, limits::QUERIES_PER_DELTA / 2) {
            self.resend_to(ReplicaSet::only(peer));
        }
    }

    /// The certificates that let this replica into the round, then all it has said in it.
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
        messages
            .extend(current.parting_vote.iter().chain(&current.votes).copied().map(Message::Vote));
        self.out.sends.extend(messages.into_iter().map(|message| (peers, message)));
    }
}
