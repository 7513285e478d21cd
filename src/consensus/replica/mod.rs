//! One replica.
//!
//! This module is what all protocols share; an [`engine::Engine`] has the rules of one.
//!
//! Safety duties: nothing signed for a round it has left; nothing done on a quorum whose signatures
//! are unchecked.
//!
//! Liveness duties: relay the first block voted for at each rank; announce the certificate on which
//! each round is left; keep and serve every block voted for; resend while stuck.

mod admit;
mod chain;
mod chained;
mod draw;
mod engine;
mod fetch;
mod quorums;
mod ranked;
mod recover;
mod resend;
mod round;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::bound::Bound;
use super::pool::{Candidate, Pool};
use super::{
    Anchor, BlockId, Certificate, Committee, Config, Evidence, Message, Output, Payload, Record,
    Rejection, Report, Round, Saved, Signer, Time, Vote, limits,
};
use crate::crypto::{ReplicaId, ReplicaSet, Signature};

/// A replica of any [`Protocol`](super::Protocol) as a pure state machine.
///
/// # Calling contract
///
/// Feed it with [`handle_message`](Self::handle_message), with
/// [`handle_timeout`](Self::handle_timeout) once [`deadline`](Self::deadline) has come, and with
/// [`handle_payload`](Self::handle_payload) while it [`wants_payload`](Self::wants_payload). After
/// [`new`](Self::new) and after each of those, take [`poll_output`](Self::poll_output) and do what
/// it says, records first. Time must not run backwards. Links must authenticate the sender; they
/// may lose, repeat and reorder.
///
/// [`Runner`](crate::runner::Runner) does all this around a store.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Replica {
    signer: Signer,
    now: Time,
    current: Current,
    pools: BTreeMap<Round, Pool>,
    /// Blocks with new votes, whose consequences are drawn once all messages at hand are in.
    unsettled: Vec<BlockId>,
    anchor: Anchor,
    bound: Bound,
    chain: chain::Chain,
    /// When it proposed in each round that is not finalized yet, however long ago.
    proposals: BTreeMap<Round, Time>,
    resend: resend::Timer,
    allowance: fetch::Allowance,
    /// Peers that have sent a wrong signature. None of theirs is checked again.
    forgers: ReplicaSet,
    /// The first evidence of each offence by each culprit.
    evidence: Vec<Arc<Evidence>>,
    out: Output,
}

/// This replica's own part in the round it is in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Current {
    /// The certificate that let it in; absent in round 1.
    entry: Option<Arc<Certificate>>,
    started: Time,
    proposal: Option<BlockId>,
    /// Its fast and notarization votes in order: the paper's set `N`.
    votes: Vec<Vote>,
    /// Its finalization vote for the round before.
    parting_vote: Option<Vote>,
    /// Certificates of the other parents whose children it voted for.
    parents: Vec<Arc<Certificate>>,
    /// Its shares of the beacon for this round and the next.
    shares: Vec<(Round, Signature)>,
    rejected: Vec<(ReplicaId, Rejection)>,
}

impl Current {
    fn parent(&self) -> BlockId {
        self.entry.as_ref().map_or(BlockId::GENESIS, |entry| entry.block)
    }

    fn blocks_voted_for(&self) -> impl Iterator<Item = BlockId> {
        self.votes.iter().map(|vote| vote.block).filter(|block| !block.is_nil())
    }

    fn has_voted_for(&self, block: BlockId) -> bool {
        self.votes.iter().any(|vote| vote.block == block)
    }
}

impl Replica {
    /// Starts a replica from what it stored, or from `Saved::default()` the first time.
    pub fn new(signer: Signer, saved: &Saved, now: Time) -> Self {
        let config = *signer.committee().config();
        let longest_dry_spell = engine::of(config.protocol).longest_dry_spell(signer.committee());
        let mut replica = Self {
            resend: resend::Timer::new(now, config.delta),
            chain: chain::Chain::new(saved.tip, signer.id()),
            bound: Bound::new(config.delta, config.params.f(), longest_dry_spell),
            anchor: saved.anchor.clone(),
            unsettled: Vec::new(),
            signer,
            now,
            current: Current::default(),
            pools: BTreeMap::new(),
            proposals: BTreeMap::new(),
            allowance: fetch::Allowance::default(),
            forgers: ReplicaSet::EMPTY,
            evidence: saved.evidence.clone(),
            out: Output::default(),
        };
        replica.recover(saved);
        replica.advance();
        replica
    }

    /// Takes a message from the authenticated peer `from`. Bad input is reported, never fatal.
    pub fn handle_message(&mut self, now: Time, from: ReplicaId, message: &Message) {
        self.handle_messages(now, [(from, message)]);
    }

    /// Takes all messages that are at hand, and then the time. Votes that come together cost one check.
    pub fn handle_messages<'a>(
        &mut self,
        now: Time,
        messages: impl IntoIterator<Item = (ReplicaId, &'a Message)>,
    ) {
        self.now = self.now.max(now);
        let members = self.config().params.replicas();
        for (from, message) in messages.into_iter().filter(|(from, _)| members.contains(*from)) {
            self.note_heard(from);
            if let Err(reason) = self.receive(from, message) {
                self.reject(from, reason);
            }
        }
        self.advance();
        self.fetch_missing_blocks();
        self.resend_if_stuck();
    }

    /// Tells it the time. Calling this early does no harm.
    pub fn handle_timeout(&mut self, now: Time) {
        self.handle_messages(now, []);
    }

    /// Whether it is this replica's turn to propose. A caller with nothing to say may pass an empty
    /// payload, or wait and so leave the round to the next rank.
    pub fn wants_payload(&self) -> bool {
        self.proposal_time().is_some_and(|time| time <= self.now)
    }

    /// Proposes a block with `payload`, or hands it back if it is not wanted or is larger than
    /// [`Config::max_payload`].
    pub fn handle_payload(&mut self, now: Time, payload: Payload) -> Result<(), Payload> {
        self.now = self.now.max(now);
        if !self.wants_payload() || payload.bytes().len() > self.config().max_payload as usize {
            return Err(payload);
        }
        self.engine().propose(self, payload);
        self.advance();
        Ok(())
    }

    /// Takes everything that has to be stored, sent, delivered and reported.
    pub fn poll_output(&mut self) -> Output {
        std::mem::take(&mut self.out)
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due.
    pub fn deadline(&self) -> Time {
        let proposal = self.proposal_time().filter(|&time| time > self.now);
        [proposal, self.engine().deadline(self), self.next_fetch(), self.chain.next_query()]
            .into_iter()
            .flatten()
            .fold(self.resend.due, Time::min)
    }

    /// The round it is in.
    pub fn round(&self) -> Round {
        self.current.parent().round + 1
    }

    /// The last block it finalized and delivered.
    pub fn tip(&self) -> BlockId {
        self.chain.tip
    }

    /// The first proof it saw of each kind of misbehaviour by each replica.
    pub fn evidence(&self) -> &[Arc<Evidence>] {
        &self.evidence
    }

    /// Applies the rules until none is enabled.
    fn advance(&mut self) {
        let engine = self.engine();
        loop {
            for block in std::mem::take(&mut self.unsettled) {
                if block.round > self.chain.highest_round() {
                    engine.settle(self, block);
                }
            }
            if self.unsettled.is_empty() && !engine.step(self) && !self.skip_finalized_round() {
                break;
            }
        }
        // After the rules, so that the store never has a tip beyond the round it entered.
        self.extend_chain();
        let oldest = self.oldest_round();
        while self.pools.first_key_value().is_some_and(|(&round, _)| round < oldest) {
            self.pools.pop_first();
        }
    }

    fn unsettle(&mut self, block: BlockId) {
        if !self.unsettled.contains(&block) {
            self.unsettled.push(block);
        }
    }

    /// The delay bound as it stands.
    fn delta(&self) -> Duration {
        self.bound.delta
    }

    fn oldest_round(&self) -> Round {
        self.chain.tip.round.max(self.round().saturating_sub(limits::ROUNDS_BEHIND)).max(1)
    }

    /// The pool of `round`, unless that round is pruned or too far ahead.
    fn pool(&mut self, round: Round) -> Option<&mut Pool> {
        let window = self.oldest_round()..=self.round() + limits::ROUNDS_AHEAD;
        window.contains(&round).then(|| self.pools.entry(round).or_default())
    }

    fn candidate(&self, block: BlockId) -> Option<&Candidate> {
        self.pools.get(&block.round)?.get(block)
    }

    /// For blocks of rounds that the caller knows to be in the window.
    fn candidate_mut(&mut self, block: BlockId) -> &mut Candidate {
        self.pools.entry(block.round).or_default().candidate(block)
    }

    fn current_candidates(&self) -> &[Candidate] {
        self.pools.get(&self.round()).map_or(&[], |pool| &pool.candidates)
    }

    fn committee(&self) -> &Arc<Committee> {
        self.signer.committee()
    }

    fn config(&self) -> &Config {
        self.committee().config()
    }

    fn me(&self) -> ReplicaId {
        self.signer.id()
    }

    fn peers(&self) -> ReplicaSet {
        self.config().params.replicas().without(self.me())
    }

    fn broadcast(&mut self, message: Message) {
        self.out.sends.push((self.peers(), message));
    }

    fn store(&mut self, record: Record) {
        self.out.records.push(record);
    }

    fn report(&mut self, report: Report) {
        self.out.reports.push(report);
    }

    fn reject(&mut self, from: ReplicaId, reason: Rejection) {
        if reason == Rejection::BadSignature {
            self.forgers.insert(from);
        }
        if !self.current.rejected.contains(&(from, reason)) {
            self.current.rejected.push((from, reason));
            self.report(Report::Rejected { from, reason });
        }
    }

    /// How many rounds, candidates and votes it holds.
    #[cfg(test)]
    pub(crate) fn footprint(&self) -> [usize; 3] {
        let replicas = self.config().params.replicas();
        let votes = |pool: &Pool| replicas.iter().map(|id| pool.ballot(id).len()).sum::<usize>();
        let candidates = self.pools.values().map(|pool| pool.candidates.len()).sum();
        [self.pools.len(), candidates, self.pools.values().map(votes).sum()]
    }
}
