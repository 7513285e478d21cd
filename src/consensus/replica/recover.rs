//! Picking up where the store says this replica was.

use std::sync::Arc;

use super::{Current, Replica};
use crate::consensus::{Certificate, Message, Report, Saved, SignedHeader, Vote, VoteKind};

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

        // The crash may have come between storing the anchor and leaving the round for it.
        let round = self.round();
        let certificates = saved.entry.iter().chain(&saved.parents).chain(&saved.anchor.best);
        let (earlier, later): (Vec<_>, Vec<_>) =
            certificates.partition(|certificate| certificate.block.round <= round);
        earlier.into_iter().for_each(|certificate| self.relearn(certificate));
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
        later.into_iter().for_each(|certificate| self.relearn(certificate));
        if *saved != Saved::default() {
            self.resend_to(self.peers());
            self.broadcast(Message::Restarted);
        }
        self.release_shares();
    }

    fn relearn(&mut self, certificate: &Arc<Certificate>) {
        if let Ok(standing) = certificate.claim(self.committee()) {
            self.learn(certificate.clone(), standing);
        }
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
