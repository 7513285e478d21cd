//! Picking up where the store says this replica was.

use std::sync::Arc;

use super::Replica;
use crate::consensus::current::Current;
use crate::consensus::{Certificate, Firing, Message, Report, Round, Saved, SignedHeader, Vote};

impl Replica {
    /// Restores the round, the certificates, the votes and the blocks in `saved`. After a restart
    /// it then says all that again, and asks its peers to do the same.
    pub(super) fn recover(&mut self, saved: &Saved) {
        self.current = Current {
            entry: saved.entry.clone(),
            started: self.now,
            parents: saved.parents.clone(),
            ..Current::default()
        };
        self.report(Report::Started { tip: saved.tip });
        let is_restart = *saved != Saved::default();
        let why = &Firing::of(if is_restart { Firing::RESTORE } else { Firing::START });
        self.report_act(why, Report::Entered { parent: self.current.entered_on() });
        self.report_first_anchor();

        // Certificates of later rounds are adopted last, since they make it leave this one. There
        // is such a certificate if the crash came between storing it and leaving the round for it.
        let round = self.round();
        let certificates = saved.entry.iter().chain(&saved.parents).chain(&saved.anchor.best);
        let (earlier, later): (Vec<_>, Vec<_>) =
            certificates.partition(|certificate| certificate.block.round <= round);
        for certificate in earlier {
            self.relearn(certificate);
        }
        for vote in &saved.votes {
            self.restore_vote(*vote, why);
        }
        for stored in &saved.blocks {
            let Some(seal) = stored.seal else { continue };
            let header = stored.header.clone();
            let block = stored.header.id();
            let parent = header.parent();
            let proposer = header.proposer();
            let me = self.me();
            self.report(Report::Admitted { block, parent, proposer, from: me });
            let vote_in_seal = self.committee().leader_vote(block, seal);
            let candidate = self.candidate_mut(block);
            candidate.signed = Some(SignedHeader { header, seal });
            candidate.payload = Some(stored.payload.clone());
            candidate.stored = true;
            if let Some(vote) = vote_in_seal {
                candidate.tally(vote.kind, 0).add_checked(proposer, vote.signature);
            }
            if proposer == me && self.current.proposal.is_none() {
                self.current.proposal = Some(block);
                // The crash may have come between storing a leader's block and the vote inside it.
                if let Some(vote) = vote_in_seal
                    && self.current.votes.is_empty()
                {
                    self.record_own_vote(vote, why);
                }
            }
        }
        for fragment in &saved.fragments {
            if let Err(reason) = self.admit_fragment(self.me(), fragment) {
                tracing::warn!("a stored fragment is of no use, because {reason}");
            }
        }
        let kept =
            saved.kept.finalization().into_iter().chain(saved.kept.of_rounds(round..=Round::MAX));
        for certificate in later.into_iter().chain(kept) {
            self.relearn(certificate);
        }
        if is_restart {
            self.resend_to(self.peers());
            self.broadcast(Message::Restarted);
        }
        self.release_shares();
    }

    /// Adopts a stored certificate again. Its signatures were checked before it was stored.
    fn relearn(&mut self, certificate: &Arc<Certificate>) {
        if let Ok(standing) = certificate.claim(self.committee()) {
            self.learn(certificate.clone(), standing, None);
        }
    }

    fn restore_vote(&mut self, vote: Vote, why: &Firing) {
        self.current.note_vote(vote);
        let me = self.me();
        self.tally_of(&vote).add_checked(me, vote.signature);
        let block = vote.block.without_value();
        self.report_act(why, Report::Voted { block, kind: vote.kind });
    }
}
