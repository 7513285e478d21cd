//! The gate for peers' messages: what is checked, what is let in, and how much of it.

use std::sync::Arc;

use super::Replica;
use crate::consensus::round_state::Cast;
use crate::consensus::rules::Remembers;
use crate::consensus::tables::Proves;
use crate::consensus::{
    BlockId, Certificate, Evidence, Message, Offence, Payload, Record, Rejection, Report,
    SignedHeader, Standing, Vote,
};
use crate::crypto::{ReplicaId, ReplicaSet};

/// How a block's header has come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    /// In a proposal or a relay.
    Sent,
    InFragment,
    /// In the answer to a query.
    Fetched,
    /// The same, for a verified certificate that waits for the block.
    ForCertificate,
}

impl Replica {
    /// Takes in one message from a peer, or says why it is refused.
    pub(super) fn receive(&mut self, from: ReplicaId, message: &Message) -> Result<(), Rejection> {
        // Signed messages from a forger are ignored. It is one of the `f` faulty replicas, so the
        // protocol can do without it.
        if self.forgers.contains(from) && message.is_signed() {
            return Ok(());
        }
        match message {
            Message::Block(signed, payload) => {
                return self.admit_block(from, signed, payload.as_ref(), Way::Sent);
            }
            Message::Vote(vote) => return self.admit_vote(from, *vote),
            Message::Fragment(fragment) => return self.admit_fragment(from, fragment),
            Message::VoteWithFragment(vote, fragment) => {
                let is_its = fragment.owner == from && fragment.signed.header.id() == vote.block;
                if !is_its || !self.rules().tables.carries_fragment(vote.kind) {
                    return Err(Rejection::Malformed);
                }
                self.admit_fragment(from, fragment)?;
                return self.admit_vote(from, *vote);
            }
            Message::Certificate(certificate) => return self.admit_certificate(from, certificate),
            // A fetched block is taken only while it is wanted. A stale answer would use up the one
            // block that this peer may bring in at that rank.
            Message::Fetched(signed, payload) => {
                if self.candidate(signed.header.id()).is_some_and(|block| block.fetch.is_some()) {
                    return self.admit_block(from, signed, Some(payload), Way::Fetched);
                }
                return self.admit_block_of_held_certificate(from, signed, payload);
            }
            Message::Share(round, share) => return self.admit_share(from, *round, *share),
            Message::Restarted => self.answer_restarted(from),
            Message::Query(query) => self.answer_query(from, query),
            Message::Headers(headers) => self.receive_headers(from, headers),
            Message::Payloads(payloads) => self.receive_payloads(from, payloads),
            Message::Skipped(runs) => return self.receive_skipped(from, runs),
            Message::Pruned { floor } => self.receive_pruned(from, *floor),
        }
        Ok(())
    }

    /// Takes in a block's header and perhaps its payload, unless its round is out of reach.
    fn admit_block(
        &mut self,
        from: ReplicaId,
        signed: &SignedHeader,
        payload: Option<&Payload>,
        way: Way,
    ) -> Result<(), Rejection> {
        if payload.is_some_and(|payload| !signed.header.matches(payload)) {
            return Err(Rejection::BadPayload);
        }
        match self.round_state(signed.header.id().round) {
            Some(_) => self.take_block(from, signed, payload, way),
            None => Ok(()),
        }
    }

    /// Takes in a block's header, and a `payload` that matches it.
    pub(super) fn take_block(
        &mut self,
        from: ReplicaId,
        signed: &SignedHeader,
        payload: Option<&Payload>,
        way: Way,
    ) -> Result<(), Rejection> {
        let header = &signed.header;
        let block = header.id();
        let is_new = self.candidate(block).is_none_or(|candidate| candidate.signed.is_none());
        if is_new {
            self.check_header(from, signed, way)?;
            self.candidate_mut(block).signed = Some(signed.clone());
            let (parent, proposer) = (header.parent(), header.proposer());
            self.report(Report::Admitted { block, parent, proposer, from });
        }
        // Catching up delivers a payload without keeping it in memory, and it is then no news.
        let is_delivered = block == self.chain.tip || block.round < self.chain.tip.round;
        let was_fetched = matches!(way, Way::Fetched | Way::ForCertificate);
        let candidate = self.candidate_mut(block);
        candidate.likely_holders.insert(if way == Way::InFragment {
            header.proposer()
        } else {
            from
        });
        let was_lacking = candidate.lacks_payload();
        if was_lacking {
            let offered = payload.cloned().or_else(|| header.implied_payload());
            let is_garbled = offered.as_ref().is_some_and(|payload| !self.fits(header, payload));
            let candidate = self.candidate_mut(block);
            candidate.payload = offered.filter(|_| !is_garbled);
            let is_whole = candidate.payload.is_some();
            if is_whole && !is_delivered && (!is_new || was_fetched) {
                self.report(Report::PayloadReceived { block, from, was_fetched });
            } else if !is_whole && is_new {
                self.report(Report::PayloadAwaited { block });
            }
            if is_garbled {
                self.mark_garbled(block);
            }
        }
        if is_new {
            self.count_votes_of_header(from, signed);
        }
        self.follow_up_block(block, is_new, was_lacking);
        Ok(())
    }

    /// Does what follows from a block's header or payload having come. `was_lacking` says whether
    /// its payload was still to come before.
    pub(super) fn follow_up_block(&mut self, block: BlockId, is_new: bool, was_lacking: bool) {
        let candidate = self.candidate_mut(block);
        let is_settled_now = was_lacking && !candidate.lacks_payload();
        if is_settled_now {
            candidate.fragments = Vec::new();
        }
        // The replica may have voted for it without having it, and peers fetch a block from its
        // voters.
        if candidate.notarized && self.rules().remembers.certificates() {
            self.store_block(block);
        }
        self.want(block);
        let has_waiting_votes = is_settled_now && self.rules().tables.fragments.travel_in_votes;
        if is_new || has_waiting_votes {
            self.note_new_votes(block);
        }
        if has_waiting_votes {
            self.release_held_certificates(block);
        }
    }

    /// Checks the rank, the size, the place and the signature of a header that is new, and notes a
    /// second block by the same proposer as evidence.
    fn check_header(
        &mut self,
        from: ReplicaId,
        signed: &SignedHeader,
        way: Way,
    ) -> Result<(), Rejection> {
        let SignedHeader { header, seal } = signed;
        let block = header.id();
        let proposer = header.proposer();
        let committee = self.committee().clone();
        self.admit_value(block.round, seal.beacon)?;
        if self.knowledge().proposer(block.round, block.rank) != Some(proposer) {
            return Err(Rejection::WrongProposer);
        }
        if header.payload_len() > committee.config().max_payload {
            return Err(Rejection::BadPayload);
        }
        let is_coded = committee.coder_for(header.payload_len()).is_some();
        if !(self.rules().is_well_placed)(header) || header.root().is_some() != is_coded {
            return Err(Rejection::Malformed);
        }

        // The quota comes before the signatures, so that it bounds the checking too.
        let state = self.rounds.entry(block.round).or_default();
        let is_certified = way == Way::ForCertificate
            || state.get(block).is_some_and(|candidate| candidate.notarized);
        let may_enter = is_certified || state.introduce(from, block.rank, way == Way::InFragment);
        let rivals = state.candidates.iter().filter(|other| other.id.rank == block.rank);
        let rival = rivals.filter_map(|c| Some((c.id, c.signed.as_ref()?.seal.signature))).next();

        if may_enter && !committee.is_sealed(signed) {
            return Err(Rejection::BadSignature);
        }
        if let Some(rival) = rival {
            self.accuse(Evidence::of_blocks(proposer, [rival, (block, seal.signature)]))?;
        }
        if may_enter { Ok(()) } else { Err(Rejection::OverQuota) }
    }

    /// Counts the votes that were waiting for a header that is new, and the one in its seal.
    fn count_votes_of_header(&mut self, from: ReplicaId, signed: &SignedHeader) {
        let header = &signed.header;
        let block = header.id();
        let proposer = header.proposer();
        self.count_waiting_votes(block);
        // The leader's vote counts for each of its blocks, beyond its quota. Unlocking relies on
        // that.
        if let Some(vote) = self.committee().leader_vote(block, signed.seal) {
            let voters = ReplicaSet::only(proposer);
            self.tally_of(&vote).add_checked(proposer, vote.signature);
            self.report(Report::Heard { block, kind: vote.kind, voters, from });
        }
    }

    /// Counts the votes for `block` that have waited on their signers' ballots.
    fn count_waiting_votes(&mut self, block: BlockId) {
        let committee = self.committee().clone();
        let rows = committee.rules.tables.votes.iter().filter(|row| row.subject.covers(block));
        for row in rows.filter(|row| row.waits_for_block) {
            for voter in self.peers().iter() {
                let ballot = self.rounds.entry(block.round).or_default().ballot(voter);
                let early = ballot.iter().find(|vote| (vote.kind, vote.block) == (row.kind, block));
                if let Some(&early) = early {
                    self.count(voter, early);
                }
            }
        }
    }

    /// Enters a vote on its signer's ballot if the quota allows, and notes any conflict as
    /// evidence.
    fn admit_vote(&mut self, from: ReplicaId, vote: Vote) -> Result<(), Rejection> {
        let (kind, block) = (vote.kind, vote.block.without_value());
        let tables = &self.rules().tables;
        let params = self.config().params;
        let row = tables.row_of(params, &vote).ok_or(Rejection::Malformed)?;
        let quota = (row.quota)(params);
        let waits_for_block = row.waits_for_block;
        let offences = tables.offences;
        let Some(state) = self.round_state(block.round) else {
            return Ok(());
        };
        let conflict = state.ballot(from).iter().copied().find(|earlier| {
            Offence::between((Some(earlier.kind), earlier.block), (Some(kind), block))
                .is_some_and(|offence| offences.contains(&offence))
        });
        let cast = state.cast(from, vote, quota);
        // No header comes for the nil block, so its votes never wait.
        let is_countable = !waits_for_block || block.is_nil() || state.get(block).is_some();
        if matches!(cast, Cast::Counted) && is_countable && self.count(from, vote) {
            self.note_new_votes(block);
        }
        if let Some(earlier) = conflict {
            self.accuse(Evidence::of_votes(from, [earlier, vote]))?;
        }
        match cast {
            Cast::Counted | Cast::Repeated => Ok(()),
            Cast::OverQuota => Err(Rejection::OverQuota),
        }
    }

    /// Adds a vote to its block's tally, and says whether it is new there.
    fn count(&mut self, from: ReplicaId, vote: Vote) -> bool {
        let is_new = self.tally_of(&vote).add_unchecked(from, vote.signature);
        if is_new {
            let (kind, block) = (vote.kind, vote.block.without_value());
            self.report(Report::Heard { block, kind, voters: ReplicaSet::only(from), from });
        }
        is_new
    }

    /// Checks and adopts a certificate, unless it would teach the replica nothing.
    pub(super) fn admit_certificate(
        &mut self,
        from: ReplicaId,
        certificate: &Arc<Certificate>,
    ) -> Result<(), Rejection> {
        let block = certificate.block;
        if block.round <= self.chain.highest_round() {
            return Ok(());
        }
        let standing = certificate.claim(self.committee())?;

        let finalizes_more = standing.finalized.is_some()
            && certificate.decided_block(&self.rules().tables).round > self.chain.highest_round();
        if !finalizes_more && !self.has_use_for(certificate, standing) {
            return Ok(());
        }
        // Its sender has announced what backs its values, and both come again if that was lost.
        if certificate.highest_value() > self.highest_believed_value() {
            return Ok(());
        }
        if certificate.has_split_votes() {
            return Err(Rejection::Malformed);
        }
        if self.must_wait_for_block(block, standing) {
            self.hold(from, certificate, standing);
            return Ok(());
        }
        let trimmed = certificate.trimmed(self.committee(), standing);
        let certificate = trimmed.map_or_else(|| certificate.clone(), Arc::new);
        if self.rules().safeguards.checks_signatures {
            certificate.check_signatures(self.committee())?;
        }
        for votes in &certificate.votes {
            let kind = votes.kind;
            let voters = votes.aggregate.signers;
            self.report(Report::Heard { block: votes.block.without_value(), kind, voters, from });
        }
        self.idle.end();
        self.learn(certificate, standing, Some(from));
        Ok(())
    }

    /// Whether `certificate` adds to what the replica holds in memory or [`Remembers`].
    fn has_use_for(&self, certificate: &Arc<Certificate>, standing: Standing) -> bool {
        let block = certificate.block;
        let is_new = || self.candidate(block).is_none_or(|known| known.would_take(certificate));
        match self.rules().remembers {
            Remembers::Round => is_new() && block.round >= self.oldest_round(),
            Remembers::Anchor { raise, .. } => {
                is_new()
                    && (block.round >= self.oldest_round()
                        || raise(&self.anchor, certificate).is_some())
            }
            Remembers::Certificates { .. } => {
                let is_stronger =
                    standing.is_uncontested && !self.knowledge().holds(block, Proves::Uncontested);
                (self.kept.get(block).is_none() || is_stronger)
                    && block.round >= self.kept.lowest_round()
            }
        }
    }

    /// Checks and reports evidence, once for each round, culprit and offence. The first against a
    /// culprit for each offence is also stored.
    fn accuse(&mut self, evidence: Evidence) -> Result<(), Rejection> {
        let culprit = evidence.culprit();
        let round = evidence.blocks()[0].round;
        let is_known = |offence| {
            self.rounds.get(&round).is_some_and(|state| state.accused.contains(&(culprit, offence)))
        };
        let Some(offence) = evidence.offence() else { return Ok(()) };
        if culprit == self.me() || is_known(offence) {
            return Ok(());
        }
        if !evidence.verify(self.committee()) {
            return Err(Rejection::BadSignature);
        }
        self.rounds.entry(round).or_default().accused.insert((culprit, offence));
        let evidence = Arc::new(evidence);
        if !self.evidence.iter().any(|e| e.culprit() == culprit && e.offence() == Some(offence)) {
            self.evidence.push(evidence.clone());
            self.store(Record::Caught(evidence.clone()));
        }
        self.report(Report::Caught { evidence });
        Ok(())
    }
}
