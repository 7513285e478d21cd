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
        let pause =
            (self.resend.pause * 3 / 2).min(limits::longest_resend_pause(self.config().delta));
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
        let finalization = self.chain.highest.iter().filter(|c| current.entry.as_ref() != Some(c));
        let certificates = finalization.chain(&current.entry).chain(&current.parents);
        let mut messages: Vec<_> = certificates.cloned().map(Message::Certificate).collect();

        let mut blocks = Vec::from_iter(current.proposal);
        for vote in &current.votes {
            if blocks.iter().all(|block| block.rank != vote.block.rank) {
                blocks.push(vote.block);
            }
        }
        let headers = blocks.into_iter().filter_map(|block| self.candidate(block)?.signed.clone());
        messages.extend(headers.map(|signed| Message::Block(signed, None)));
        messages
            .extend(current.parting_vote.iter().chain(&current.votes).copied().map(Message::Vote));
        self.out.sends.extend(messages.into_iter().map(|message| (peers, message)));
    }
}
