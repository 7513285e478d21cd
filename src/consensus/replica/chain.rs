//! Delivering the finalized chain in order, and catching up on the parts that are missing.
//!
//! From a finalized block the replica walks back along parent hashes until it meets its own tip, so
//! one certificate vouches for every header on the way. Then it delivers forwards, fetching payloads
//! in batches.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Replica;
use crate::consensus::{
    Block, BlockId, Certificate, Delivery, Header, Message, Path, Payload, Query, Record, Report,
    Round, Time, limits,
};
use crate::crypto::{ReplicaId, ReplicaSet};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Chain {
    /// The last block delivered.
    pub tip: BlockId,
    /// The highest finalization verified.
    pub highest: Option<Arc<Certificate>>,
    /// Finalized but undelivered headers, oldest first and linked by their hashes.
    pending: VecDeque<Header>,
    search: Option<Search>,
    /// The replica asked last. One that answers is asked again.
    source: ReplicaId,
    /// Payload bytes to ask for at once. It grows with each answer and shrinks with each silence,
    /// since one answer too large for a slow uplink would hold up that peer's votes.
    batch_bytes: usize,
    in_conflict: bool,
}

/// The hunt for the next missing piece.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Search {
    due: Time,
    attempts: usize,
    /// Peers that say they no longer keep it.
    pruned: ReplicaSet,
}

impl Chain {
    pub fn new(tip: BlockId, me: ReplicaId) -> Self {
        Self {
            tip,
            highest: None,
            pending: VecDeque::new(),
            search: None,
            source: me,
            batch_bytes: limits::FIRST_BATCH_BYTES,
            in_conflict: false,
        }
    }

    pub fn highest_round(&self) -> Round {
        self.highest.as_ref().map_or(self.tip.round, |certificate| certificate.block.round)
    }

    pub fn next_query(&self) -> Option<Time> {
        self.search.as_ref().map(|search| search.due)
    }

    /// The newest finalized block that is not in `pending`: the tip, once the walk back is done.
    fn frontier(&self) -> BlockId {
        let highest = self.highest.as_ref().map_or(self.tip, |certificate| certificate.block);
        self.pending.front().map_or(highest, Header::parent)
    }

    fn search_at(&mut self, due: Time) {
        self.search = Some(Search { due, attempts: 0, pruned: ReplicaSet::EMPTY });
    }
}

impl Replica {
    pub(super) fn extend_chain(&mut self) {
        let before = self.chain.tip;
        while self.link_back() && self.deliver(&[]) {}
        if self.chain.highest_round() <= self.chain.tip.round || self.chain.in_conflict {
            self.chain.search = None;
            return;
        }
        if self.chain.search.is_none() || self.chain.tip != before {
            // The newest blocks are likely still on their way from their proposers.
            let is_recent = self.chain.highest_round() - self.chain.tip.round <= 2;
            let grace = limits::payload_grace(self.config().delta);
            self.chain.search_at(if is_recent { self.now + grace } else { self.now });
        }
        if self.chain.next_query().is_some_and(|due| due <= self.now) {
            self.query_next_source();
        }
    }

    /// Walks back through the pools, and says whether `pending` now follows on from the tip.
    fn link_back(&mut self) -> bool {
        loop {
            let (frontier, tip) = (self.chain.frontier(), self.chain.tip);
            if self.chain.in_conflict || frontier == tip {
                return !self.chain.in_conflict;
            }
            if frontier.round <= tip.round {
                self.chain.in_conflict = true;
                self.report(Report::Conflict { finalized: tip, rival: frontier });
                continue;
            }
            match self.candidate(frontier).and_then(|candidate| candidate.signed.as_ref()) {
                Some(signed) => self.chain.pending.push_front(signed.header.clone()),
                None => return false,
            }
        }
    }

    fn payload_at_hand(&self, header: &Header) -> Option<Payload> {
        let pooled = self.candidate(header.id()).and_then(|candidate| candidate.payload.clone());
        pooled.or_else(|| header.implied_payload())
    }

    /// Delivers pending blocks for as long as their payloads are known or in `fetched`, and says
    /// whether there was one.
    fn deliver(&mut self, fetched: &[Payload]) -> bool {
        let before = self.chain.tip;
        let mut fetched = fetched.iter();
        while let Some(header) = self.chain.pending.front().cloned() {
            let known = self.payload_at_hand(&header);
            let Some(payload) = known.or_else(|| fetched.find(|p| header.matches(p)).cloned())
            else {
                break;
            };
            self.chain.pending.pop_front();
            self.finalize_block(header, payload);
        }
        self.chain.tip != before
    }

    fn finalize_block(&mut self, header: Header, payload: Payload) {
        let (id, proposer) = (header.id(), header.proposer());
        assert_eq!(header.parent(), self.chain.tip, "blocks are delivered in chain order");
        let candidate = self.candidate(id);
        let path = candidate.and_then(|candidate| candidate.finalized).unwrap_or(Path::Implicit);
        let is_stored = candidate.is_some_and(|candidate| candidate.stored);
        let seal = candidate.and_then(|candidate| Some(candidate.signed.as_ref()?.seal));
        let proposed_at = self.proposals.get(&id.round).filter(|_| proposer == self.me());
        let latency = proposed_at.map(|&proposed_at| self.now - proposed_at);

        let (parent, payload_len) = (header.parent(), header.payload_len());
        let block = Block { header, seal, payload };
        if !is_stored {
            self.store(Record::Block(block.clone()));
        }
        self.move_tip(id);
        self.report(Report::Finalized { block: id, parent, proposer, path, payload_len, latency });
        self.out.deliveries.push(Delivery::Block(block));
    }

    fn move_tip(&mut self, tip: BlockId) {
        self.chain.tip = tip;
        self.store(Record::Finalized(tip));
        while self.proposals.first_key_value().is_some_and(|(&round, _)| round <= tip.round) {
            self.proposals.pop_first();
        }
    }

    fn query_next_source(&mut self) {
        let Some(search) = self.chain.search.clone() else { return };
        let params = self.config().params;
        // Among f + 1 such peers one is honest. Asking on a little keeps a lone honest peer with a
        // short memory from costing blocks that the others still have.
        let is_past_retention = search.pruned.len() > params.f()
            && search.attempts >= (2 * params.f() + 2).min(params.n());
        if is_past_retention
            || self.chain.highest_round() - self.chain.tip.round > limits::CHAIN_GAP
        {
            return self.resume_from_checkpoint();
        }

        // This replica's own store takes a turn too: it may be the last to hold a block.
        if search.attempts > 0 {
            self.chain.batch_bytes = (self.chain.batch_bytes / 4).max(limits::FIRST_BATCH_BYTES);
            self.chain.source =
                params.replicas().next_after(self.chain.source).unwrap_or(self.me());
        }
        let is_own_store = self.chain.source == self.me();
        let timeout = limits::query_timeout(self.config().delta);
        let due = if is_own_store { self.now } else { self.now + timeout };
        self.chain.search = Some(Search { due, attempts: search.attempts + 1, ..search });
        let query = self.next_chain_query();
        if is_own_store {
            self.out.lookups.push((self.me(), query));
        } else {
            self.out.sends.push((ReplicaSet::only(self.chain.source), Message::Query(query)));
        }
    }

    fn next_chain_query(&self) -> Query {
        let frontier = self.chain.frontier();
        if frontier != self.chain.tip {
            return Query::Headers { tip: frontier, above: self.chain.tip.round };
        }
        let missing = self.chain.pending.iter().filter(|h| self.payload_at_hand(h).is_none());
        let mut bytes = 0;
        let batch = missing.take(limits::BATCH_LEN).take_while(|header| {
            let has_room = bytes < self.chain.batch_bytes;
            bytes += header.payload_len() as usize;
            has_room
        });
        Query::Payloads(batch.map(Header::id).collect())
    }

    fn resume_from_checkpoint(&mut self) {
        let Some(block) = self.chain.highest.as_ref().map(|certificate| certificate.block) else {
            return;
        };
        self.report(Report::Checkpoint { from: self.chain.tip.round, block });
        self.out.deliveries.push(Delivery::Checkpoint(block));
        self.move_tip(block);
        self.chain.pending.clear();
        self.chain.search = None;
    }

    pub(super) fn receive_headers(&mut self, headers: &[Header]) {
        if self.chain.search.is_none() {
            return;
        }
        for header in headers {
            if header.id() == self.chain.frontier() && header.id().round > self.chain.tip.round {
                self.chain.pending.push_front(header.clone());
                self.chain.search_at(self.now);
            }
        }
    }

    pub(super) fn receive_payloads(&mut self, payloads: &[Payload]) {
        if self.link_back() && self.deliver(payloads) {
            self.chain.batch_bytes = (self.chain.batch_bytes * 2).min(limits::BATCH_BYTES);
            self.chain.search = None;
        }
    }

    pub(super) fn receive_pruned(&mut self, from: ReplicaId, floor: Round) {
        if let Some(search) = &mut self.chain.search
            && floor > self.chain.tip.round + 1
            && search.pruned.insert(from)
            && from == self.chain.source
        {
            search.due = self.now;
        }
    }
}
