//! Picking up where the store says this replica was.

use super::{Current, Replica};
use crate::consensus::{Message, Report, Saved, SignedHeader, Vote, VoteKind};

impl Replica {
    pub(super) fn recover(&mut self, saved: &Saved) {
        self.current = Current {
            entry: saved.entry.clone(),
            started: self.now,
            parents: saved.parents.clone(),
            parting_vote: saved.finalization_vote(),
            ..Current::default()
        };
        self.report(Report::Started { tip: saved.tip });
        self.report(Report::Entered { parent: self.current.parent() });

        for certificate in saved.entry.iter().chain(&saved.parents).chain(&saved.anchor.best) {
            if let Ok(standing) = certificate.claim(self.committee()) {
                self.learn(certificate.clone(), standing);
            }
        }
        for vote in &saved.votes {
            self.restore_vote(*vote);
        }
        for stored in &saved.blocks {
            let Some(seal) = stored.seal else { continue };
            let (header, block) = (stored.header.clone(), stored.header.id());
            let (parent, proposer, me) = (header.parent(), header.proposer(), self.me());
            self.report(Report::Admitted { block, parent, proposer, from: me });
            let fast_vote = self.committee().leader_vote(block, seal);
            let candidate = self.candidate_mut(block);
            candidate.signed = Some(SignedHeader { header, seal });
            candidate.payload = Some(stored.payload.clone());
            candidate.stored = true;
            if let Some(vote) = fast_vote {
                candidate.tally(vote.kind).add_checked(proposer, vote.signature);
            }
            if proposer == me && self.current.proposal.is_none() {
                self.current.proposal = Some(block);
                // The crash may have come between storing a leader's block and the vote inside it.
                if let Some(vote) = fast_vote.filter(|_| self.current.votes.is_empty()) {
                    self.commit_to(vote);
                }
            }
        }
        if *saved != Saved::default() {
            self.resend_to(self.peers());
            self.broadcast(Message::Restarted);
        }
        self.release_shares();
    }

    fn restore_vote(&mut self, vote: Vote) {
        if vote.kind != VoteKind::Finalize {
            self.current.votes.push(vote);
        }
        let me = self.me();
        self.candidate_mut(vote.block).tally(vote.kind).add_checked(me, vote.signature);
        self.report(Report::Voted { block: vote.block, kind: vote.kind });
    }
}
