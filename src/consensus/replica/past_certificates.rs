//! Keeping the certificates of past rounds, asking peers for missing ones, and answering such
//! questions.
//!
//! Only a replica that [`Remembers::Certificates`] keeps or asks for any.

use std::sync::Arc;

use super::Replica;
use crate::consensus::rules::Remembers;
use crate::consensus::{Certificate, Message, Query, Record, Round, Standing, Time, limits};
use crate::crypto::{ReplicaId, ReplicaSet};

/// The wait for a missing certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CertificateRequest {
    /// When to ask next.
    pub due: Time,
    /// The peer that was asked last, and the highest round that it was asked for.
    asked: Option<(ReplicaId, Round)>,
}

impl Replica {
    /// Stores a certificate that is new or proves more than the one that is kept. If it is of a
    /// round that the replica has just left, it is also passed on. Those of its own and later
    /// rounds are passed on when it leaves them.
    pub(super) fn keep_certificate(&mut self, certificate: &Arc<Certificate>, standing: Standing) {
        let round = certificate.block.round;
        let finalizes = standing.finalized.is_some();
        if !self.rules().remembers.certificates()
            || self.kept.get(certificate.block) == Some(certificate)
        {
            return;
        }
        self.kept.keep(certificate, finalizes);
        self.store(Record::Kept { certificate: certificate.clone(), finalizes });
        let just_left = self.round().saturating_sub(limits::LATE_VOTE_ROUNDS)..self.round();
        let is_entry = self.current.entry.as_ref() == Some(certificate);
        if !finalizes && !is_entry && just_left.contains(&round) {
            self.broadcast(Message::Certificate(certificate.clone()));
        }
    }

    /// Asks one peer for the certificates that the rules are waiting for, once they are overdue.
    /// The round's leader is asked first, since its block depends on them, and then each peer in
    /// turn.
    pub(super) fn fetch_missing_certificates(&mut self) {
        let Remembers::Certificates { wanted } = self.rules().remembers else { return };
        let wanted = wanted(&self.knowledge());
        self.ask_witnesses(wanted);
        let Some(wanted) = wanted else {
            self.certificate_request = None;
            return;
        };
        let known = self.knowledge();
        let leader = known.proposer(known.round(), 0).filter(|&leader| leader != self.me());
        let due = self.now + limits::payload_grace(self.delta());
        let request =
            *self.certificate_request.get_or_insert(CertificateRequest { due, asked: None });
        let peer = match request.asked {
            // The last answer was complete, so the same peer is asked for the rounds before it.
            Some((peer, up_to)) if wanted + limits::ROUNDS_PER_ANSWER <= up_to => Some(peer),
            _ if self.now < request.due => return,
            Some((peer, _)) => self.peers().next_after(peer),
            None => leader.or(self.peers().next_after(self.me())),
        };
        let Some(peer) = peer else { return };
        let due = self.now + limits::query_timeout(self.delta());
        self.certificate_request = Some(CertificateRequest { due, asked: Some((peer, wanted)) });
        let query = Message::Query(Query::Certificates { up_to: wanted });
        self.out.sends.push((ReplicaSet::only(peer), query));
    }

    /// Sends `peer` the certificates of the rounds up to `up_to`. The highest finalization and
    /// notarization go first, since they can make the older ones needless.
    pub(super) fn send_certificates(&mut self, peer: ReplicaId, up_to: Round) {
        let rounds = up_to.saturating_sub(limits::ROUNDS_PER_ANSWER - 1)..=up_to;
        let highest = self.kept.of_highest_block().filter(|c| !rounds.contains(&c.block.round));
        let certificates = self.kept.finalization().into_iter().chain(highest);
        let messages = certificates.chain(self.kept.of_rounds(rounds).rev()).cloned();
        let sends = messages.map(|c| (ReplicaSet::only(peer), Message::Certificate(c)));
        self.out.sends.extend(sends);
    }
}
