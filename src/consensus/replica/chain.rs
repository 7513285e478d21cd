//! Delivering the finalized chain in order, and catching up on the parts that are missing.
//!
//! From a finalized block the replica walks back along parent hashes until it meets its own tip, so
//! one certificate vouches for every header on the way. Then it delivers forwards, fetching
//! payloads in batches.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::Replica;
use crate::consensus::tables::Proves;
use crate::consensus::{
    Block, BlockId, Certificate, Delivery, Header, Message, Path, Payload, Query, Record, Report,
    Round, Time, limits,
};
use crate::crypto::{ReplicaId, ReplicaSet};

/// How many queries go to a block's voters before every peer gets a turn.
const ATTEMPTS_AT_VOTERS: usize = 3;

/// After how many turns of all replicas those that were silent are asked again.
const TURNS_UNTIL_FORGIVEN: usize = 4;

/// A gap of at most this many rounds is probably blocks that are still on their way.
const RECENT_ROUNDS: Round = 2;

/// A replica's finalized chain: what it has delivered, and what it knows to be final but still
/// lacks.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Chain {
    /// The last block delivered.
    pub tip: BlockId,
    /// The highest block known to be finalized, and the proof.
    pub highest: Option<(BlockId, Arc<Certificate>)>,
    /// Finalized but undelivered headers, oldest first and linked by their hashes.
    pending: VecDeque<Header>,
    catch_up: Option<CatchUp>,
    /// The replica asked last. All take turns, so that none can set the pace by answering slowly.
    source: ReplicaId,
    /// Set once a finalization contradicts the chain. Nothing is delivered after that.
    in_conflict: bool,
}

/// The state of asking peers for missing blocks, from falling behind to having caught up.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct CatchUp {
    /// When to ask next.
    due: Time,
    /// When to ask its own store again, if that has just helped.
    own_store_due: Option<Time>,
    attempts: usize,
    is_awaiting_answer: bool,
    /// What the chain had [reached](Chain::reached) at the last attempt.
    reached: (Round, usize),
    /// Peers that let their turn pass. They are skipped for a few rounds of asking.
    silent: ReplicaSet,
    /// The oldest round kept by each peer that has said it lacks ours.
    floors: BTreeMap<ReplicaId, Round>,
}

impl Chain {
    pub fn new(tip: BlockId, me: ReplicaId) -> Self {
        Self {
            tip,
            highest: None,
            pending: VecDeque::new(),
            catch_up: None,
            source: me,
            in_conflict: false,
        }
    }

    pub fn highest_round(&self) -> Round {
        self.highest_block().round
    }

    pub fn highest_block(&self) -> BlockId {
        self.highest.as_ref().map_or(self.tip, |(block, _)| *block)
    }

    pub fn proof(&self) -> Option<&Arc<Certificate>> {
        self.highest.as_ref().map(|(_, proof)| proof)
    }

    pub fn next_query(&self) -> Option<Time> {
        let CatchUp { due, own_store_due, .. } = *self.catch_up.as_ref()?;
        Some(own_store_due.map_or(due, |sooner| sooner.min(due)))
    }

    pub fn next_query_mut(&mut self) -> Option<&mut Time> {
        self.catch_up.as_mut().map(|catch_up| &mut catch_up.due)
    }

    /// The newest finalized block that is not in `pending`: the tip, once the walk back is done.
    fn frontier(&self) -> BlockId {
        self.pending.front().map_or(self.highest_block(), Header::parent)
    }

    /// The tip's round and the number of pending headers. They change whenever catching up gets
    /// further.
    fn reached(&self) -> (Round, usize) {
        (self.tip.round, self.pending.len())
    }

    /// Lets the next peer be asked at once, if `from` is the one that was asked.
    fn note_answer(&mut self, from: ReplicaId, now: Time) {
        if let Some(catch_up) = &mut self.catch_up
            && catch_up.is_awaiting_answer
            && from == self.source
        {
            catch_up.due = now;
            catch_up.is_awaiting_answer = false;
        }
    }
}

impl Replica {
    /// Delivers the finalized blocks that are at hand, and says whether there was one.
    pub(super) fn deliver_blocks_at_hand(&mut self) -> bool {
        let before = self.chain.tip;
        while self.link_back() && self.deliver(&[], self.me()) {}
        self.chain.tip != before
    }

    /// Asks for the finalized blocks that are missing, if it is time to. `has_delivered` says
    /// whether the chain has just grown.
    pub(super) fn ask_for_missing_blocks(&mut self, has_delivered: bool) {
        if self.chain.highest_round() <= self.chain.tip.round || self.chain.in_conflict {
            self.chain.catch_up = None;
            return;
        }
        // A recent block gets time to come from its proposer before anybody is asked for it.
        let is_recent = self.chain.highest_round() - self.chain.tip.round <= RECENT_ROUNDS;
        if is_recent && (self.chain.catch_up.is_none() || has_delivered) {
            let due = self.now + limits::payload_grace(self.delta());
            self.chain.catch_up = Some(CatchUp { due, ..CatchUp::default() });
        }
        let now = self.now;
        let catch_up = self.chain.catch_up.get_or_insert_default();
        if catch_up.due <= now {
            self.query_next_source();
        } else if catch_up.own_store_due.take_if(|due| *due <= now).is_some() {
            self.out.lookups.push((self.me(), self.next_chain_query()));
        }
    }

    /// Walks back through the rounds in memory, and says whether `pending` now follows on from the
    /// tip.
    fn link_back(&mut self) -> bool {
        loop {
            let frontier = self.chain.frontier();
            let tip = self.chain.tip;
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
        let in_memory = self.candidate(header.id()).and_then(|candidate| candidate.payload.clone());
        in_memory.or_else(|| header.implied_payload())
    }

    /// Delivers pending blocks for as long as their payloads are known or among those `fetched`
    /// `from` a replica, and says whether there was one.
    fn deliver(&mut self, fetched: &[Payload], from: ReplicaId) -> bool {
        let before = self.chain.tip;
        let mut fetched = fetched.iter();
        while let Some(header) = self.chain.pending.front().cloned() {
            // Headers that were believed unchecked need not follow on from each other.
            if !self.rules().safeguards.checks_headers && header.parent() != self.chain.tip {
                self.chain.in_conflict = true;
                break;
            }
            let known = self.payload_at_hand(&header);
            let block = header.id();
            let is_awaited =
                known.is_none() && self.candidate(block).is_some_and(|own| own.signed.is_some());
            let Some(payload) = known.or_else(|| fetched.find(|p| header.matches(p)).cloned())
            else {
                break;
            };
            if is_awaited {
                self.report(Report::PayloadReceived { block, from, was_fetched: true });
            }
            self.chain.pending.pop_front();
            self.finalize_block(header, payload);
        }
        self.chain.tip != before
    }

    fn finalize_block(&mut self, header: Header, payload: Payload) {
        let id = header.id();
        let proposer = header.proposer();
        assert_eq!(header.parent(), self.chain.tip, "blocks are delivered in chain order");
        let candidate = self.candidate(id);
        let path = candidate.and_then(|candidate| candidate.finalized).unwrap_or(Path::Implicit);
        let is_stored = candidate.is_some_and(|candidate| candidate.stored);
        let seal = candidate.and_then(|candidate| Some(candidate.signed.as_ref()?.seal));
        let proposed_at = if proposer == self.me() { self.proposals.get(&id.round) } else { None };
        let latency = proposed_at.map(|&proposed_at| self.now - proposed_at);

        let parent = header.parent();
        let payload_len = header.payload_len();
        let block = Block { header, seal, payload };
        if !is_stored {
            self.store(Record::Block(block.clone()));
        }
        self.move_tip(id);
        self.report(Report::Finalized { block: id, parent, proposer, path, payload_len, latency });
        self.out.deliveries.push(Delivery::Block(block));
    }

    fn move_tip(&mut self, tip: BlockId) {
        assert!(tip.round < self.round(), "restarted in a finalized round, it could never leave");
        self.chain.tip = tip;
        self.store(Record::Finalized(tip));
        while self.proposals.first_key_value().is_some_and(|(&round, _)| round <= tip.round) {
            self.proposals.pop_first();
        }
    }

    /// Asks the next peer for what is missing, or gives those blocks up if the peers no longer have
    /// them.
    fn query_next_source(&mut self) {
        let Some(mut catch_up) = self.chain.catch_up.take() else { return };
        let params = self.config().params;
        let height = self.chain.tip.round;
        // Blocks count as gone once f + 1 peers say so, since one of those is honest. It still asks
        // twice as many, so that one honest peer with a short memory costs no blocks that others
        // have.
        let pruned = catch_up.floors.values().filter(|&&floor| floor > height + 1).count();
        let reached = self.chain.reached();
        let has_advanced = catch_up.reached != reached;
        catch_up.reached = reached;
        let safeguards = self.rules().safeguards;
        let is_believed = if safeguards.doubts_pruning {
            pruned > params.f() && catch_up.attempts >= (2 * params.f() + 2).min(params.n())
        } else {
            pruned > 0
        };
        let is_past_retention = !has_advanced && is_believed;
        // Where rounds can be skipped, a wide gap may hold only a few blocks.
        let blocks_in_gap = if self.rules().tables.can_prove(Proves::Skipped) {
            self.chain.pending.len() as u64
        } else {
            self.chain.highest_round() - height
        };
        if is_past_retention || blocks_in_gap > limits::CHAIN_GAP {
            return self.resume_from_checkpoint();
        }

        catch_up.silent.set(self.chain.source, catch_up.is_awaiting_answer);
        if self.peers().is_subset(catch_up.silent)
            || catch_up.attempts % (TURNS_UNTIL_FORGIVEN * params.n()) == 0
        {
            catch_up.silent = ReplicaSet::EMPTY;
        }
        let query = self.next_chain_query();
        let willing = self.peers() - catch_up.silent;
        // The block's voters are asked first, since they have stored it. Votes can be lies, so
        // after a few attempts it is everyone's turn.
        let voters =
            if catch_up.attempts < ATTEMPTS_AT_VOTERS { self.voters_for(&query) } else { None };
        let source = voters.and_then(|voters| (voters & willing).next_after(self.chain.source));
        if safeguards.changes_source || self.chain.source == self.me() {
            self.chain.source =
                source.or(willing.next_after(self.chain.source)).expect("some peer is not silent");
        }
        // It asks its own store too, which may be the last to hold a block.
        let has_own_store_helped = catch_up.own_store_due.take().is_some();
        if catch_up.attempts == 0
            || catch_up.is_awaiting_answer
            || has_advanced
            || has_own_store_helped
        {
            self.out.lookups.push((self.me(), query.clone()));
        }
        self.out.sends.push((ReplicaSet::only(self.chain.source), Message::Query(query)));
        let due = self.now + limits::query_timeout(self.delta());
        self.chain.catch_up = Some(CatchUp {
            due,
            attempts: catch_up.attempts + 1,
            is_awaiting_answer: true,
            ..catch_up
        });
    }

    /// The peers that have voted for or relayed the first block that `query` is about.
    fn voters_for(&self, query: &Query) -> Option<ReplicaSet> {
        let block = match query {
            Query::Block(block) | Query::Headers { tip: block, .. } => block,
            Query::Payloads(blocks) => blocks.first()?,
            Query::Certificates { .. } | Query::Skipped { .. } => return None,
        };
        self.candidate(*block).map(|candidate| candidate.sources(&self.rules().tables))
    }

    /// Asks for headers until they reach back to the tip, and then for payloads.
    fn next_chain_query(&self) -> Query {
        let frontier = self.chain.frontier();
        if frontier != self.chain.tip {
            return Query::Headers { tip: frontier, above: self.chain.tip.round };
        }
        let missing = self.chain.pending.iter().filter(|h| self.payload_at_hand(h).is_none());
        Query::Payloads(missing.map(Header::id).take(limits::BATCH_LEN).collect())
    }

    /// Gives up the missing blocks, and goes on from the highest one that is known to be final.
    fn resume_from_checkpoint(&mut self) {
        let block = self.chain.highest_block();
        self.report(Report::Checkpoint { from: self.chain.tip.round, block });
        self.out.deliveries.push(Delivery::Checkpoint(block));
        self.move_tip(block);
        self.chain.pending.clear();
    }

    /// Takes each header whose hash is the next one on the way back to the tip.
    pub(super) fn receive_headers(&mut self, from: ReplicaId, headers: &[Header]) {
        self.chain.note_answer(from, self.now);
        let before = self.chain.reached();
        for header in headers {
            let id = header.id();
            let wanted = self.chain.frontier();
            let is_wanted = if self.rules().safeguards.checks_headers {
                id == wanted
            } else {
                id.round == wanted.round
            };
            if self.chain.catch_up.is_some() && is_wanted && id.round > self.chain.tip.round {
                self.chain.pending.push_front(header.clone());
            }
        }
        self.continue_with_own_store(from, before);
    }

    pub(super) fn receive_payloads(&mut self, from: ReplicaId, payloads: &[Payload]) {
        self.chain.note_answer(from, self.now);
        self.skip_finalized_round();
        if self.link_back() {
            let before = self.chain.reached();
            self.deliver(payloads, from);
            self.continue_with_own_store(from, before);
        }
    }

    /// Asks the replica's own store again in the next step, if its answer got the chain beyond
    /// `before`. While it waited for a distant peer instead, rounds would leave its memory faster
    /// than it caught up.
    fn continue_with_own_store(&mut self, from: ReplicaId, before: (Round, usize)) {
        if from == self.me()
            && self.chain.reached() != before
            && let Some(catch_up) = &mut self.chain.catch_up
        {
            catch_up.own_store_due = Some(self.now + limits::OWN_STORE_PAUSE);
        }
    }

    pub(super) fn receive_pruned(&mut self, from: ReplicaId, floor: Round) {
        self.chain.note_answer(from, self.now);
        if let Some(catch_up) = &mut self.chain.catch_up {
            catch_up.floors.insert(from, floor);
        }
    }
}
