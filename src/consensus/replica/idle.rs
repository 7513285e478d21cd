//! Saves time by not trying the rules after a message that cannot make one fire. Most messages are
//! of that sort: a round brings each block and certificate from every peer, and many votes after it
//! is finalized.
//!
//! Such messages are still taken in, so they still count as evidence and as offers to serve a
//! block.

use std::hash::{Hash, Hasher};

use super::Replica;
use crate::consensus::{Message, Time};

/// While the replica is idle, the time until which no rule can fire unless a message brings news.
///
/// This only caches what follows from the replica's other fields, so comparing and hashing ignore
/// it.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub struct Idle(Option<Time>);

impl Idle {
    pub fn until(self) -> Option<Time> {
        self.0
    }

    pub fn end(&mut self) {
        self.0 = None;
    }
}

impl PartialEq for Idle {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Hash for Idle {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Replica {
    /// Stops being idle, unless `message` is known to leave every rule's answer as it is. A
    /// certificate or a vote that passes here still wakes the replica later, if it is adopted or
    /// makes a rule fire.
    pub(super) fn wake_for(&mut self, message: &Message) {
        let is_old_news = match message {
            Message::Vote(vote) => {
                !self.reads_single_votes || vote.block.round <= self.chain.highest_round()
            }
            Message::Block(signed, _) => {
                let known = self.candidate(signed.header.id());
                known.is_some_and(|block| {
                    block.signed.is_some() && block.payload.is_some() && block.fetch.is_none()
                })
            }
            Message::Fragment(fragment) => {
                let known = self.candidate(fragment.signed.header.id());
                fragment.owner != self.me() && known.is_some_and(|block| !block.lacks_payload())
            }
            Message::Certificate(_) => true,
            _ => false,
        };
        if !is_old_news {
            self.idle.end();
        }
    }

    /// Tries the rules about votes if the replica is idle, and says whether the other rules need
    /// not be tried.
    pub(super) fn stays_idle(&mut self) -> bool {
        if self.idle.until().is_none_or(|until| until <= self.now) {
            self.idle.end();
            return false;
        }
        self.apply_vote_rules();
        if self.idle.until().is_none() {
            return false;
        }
        debug_assert_eq!(self.idle.until(), Some(self.earliest_timer()), "no rule has become due");
        true
    }

    /// Becomes idle once the rules have been tried, unless the replica is catching up or wants a
    /// payload.
    pub(super) fn become_idle(&mut self) {
        let is_waiting = self.chain.next_query().is_some() || self.certificate_request.is_some();
        if !is_waiting && self.due_proposal().is_none() {
            self.idle = Idle(Some(self.earliest_timer()));
        }
    }
}
