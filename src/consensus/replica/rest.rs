//! Skips the rules for messages that cannot make one fire. Those are most messages: a round brings each
//! block and certificate from every peer, and many votes after it is finalized.
//!
//! Such messages are still taken in, so they still count as evidence and as offers to serve a block.

use std::hash::{Hash, Hasher};

use super::Replica;
use crate::consensus::{Message, Time};

/// The time until which no rule can fire unless a message brings news, if that is known. It follows from the
/// rest of the replica's state, so it never tells two states apart.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Rest(Option<Time>);

impl Rest {
    pub fn until(self) -> Option<Time> {
        self.0
    }

    pub fn end(&mut self) {
        self.0 = None;
    }
}

impl PartialEq for Rest {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Hash for Rest {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Replica {
    /// Ends the rest, unless `message` is known to leave every rule's answer as it is. A certificate ends
    /// it only if it is adopted, and in some protocols a vote only if a rule about votes fires.
    pub(super) fn wake_for(&mut self, message: &Message) {
        let is_old_news = match message {
            Message::Vote(vote) => {
                !self.rules().round_rules_read_votes
                    || vote.block.round <= self.chain.highest_round()
            }
            Message::Block(signed, _) => {
                let known = self.candidate(signed.header.id());
                known.is_some_and(|block| {
                    block.signed.is_some() && block.payload.is_some() && block.fetch.is_none()
                })
            }
            Message::Certificate(_) => true,
            _ => false,
        };
        if !is_old_news {
            self.rest.end();
        }
    }

    /// Tries the rules about votes if it is at rest, and says whether the other rules need not be tried.
    pub(super) fn stays_at_rest(&mut self) -> bool {
        if self.rest.until().is_none_or(|until| until <= self.now) {
            self.rest.end();
            return false;
        }
        self.settle_votes();
        if self.rest.until().is_none() {
            return false;
        }
        debug_assert_eq!(self.rest.until(), Some(self.earliest_timer()), "no rule has become due");
        true
    }

    /// Begins a rest once the rules have been tried, unless the replica is catching up or wants a payload.
    pub(super) fn come_to_rest(&mut self) {
        let is_waiting = self.chain.next_query().is_some() || self.inquiry.is_some();
        if !is_waiting && self.due_proposal().is_none() {
            self.rest = Rest(Some(self.earliest_timer()));
        }
    }
}
