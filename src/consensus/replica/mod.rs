//! One replica: all that it does in every protocol. It runs its protocol's rules in `perform.rs`.
//!
//! For safety, it hands out each vote and block for storing before sending, and acts on no quorum
//! whose signatures are unchecked. What it signs is up to the rules: it casts any vote that one
//! asks for. So a rule that votes in a round which the replica has left must first ask
//! [`Knowledge::own_votes`].
//!
//! For liveness, it announces the certificate on which it leaves each round, and resends while it
//! is stuck. It stores and serves each block that it votes for, if it has that block. Some
//! protocols vote for one that they lack.

mod admit;
mod anchoring;
mod chain;
mod draw;
mod fetch;
mod fragments;
mod held_certificates;
mod idle;
mod past_certificates;
mod perform;
mod quorums;
mod recover;
mod resend;
mod round;
mod witnesses;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::bound::Bound;
use super::current::Current;
use super::kept::KeptCertificates;
use super::round_state::{Candidate, RoundState};
use super::rules::Rules;
use super::{
    Anchor, BlockId, Committee, Config, Evidence, Firing, Knowledge, Message, Output, Payload,
    Record, Rejection, Report, Round, Saved, Signer, Slot, Time, limits,
};
use crate::crypto::{ReplicaId, ReplicaSet};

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
    /// What it knows of each round that it holds in memory.
    rounds: BTreeMap<Round, RoundState>,
    /// The rules about votes are tried on these blocks once all messages at hand are in.
    blocks_with_new_votes: Vec<BlockId>,
    anchor: Anchor,
    /// The block that the anchor's lock is on, if that is known. No rule reads it.
    locked_block: Option<BlockId>,
    kept: KeptCertificates,
    /// The peers' certificates that wait for their blocks, in the order in which they came.
    held: Vec<held_certificates::Held>,
    /// Present while a certificate of a past round is missing.
    certificate_request: Option<past_certificates::CertificateRequest>,
    /// Present while such a certificate is missing in a long run of rounds without a block.
    witness_request: Option<witnesses::WitnessRequest>,
    /// The round in which it started. It has forgotten its votes in the rounds before.
    first_round: Round,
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
    idle: idle::Idle,
    /// The answer of [`Rules::reads_single_votes`], which every vote needs.
    reads_single_votes: bool,
    /// What the caller has yet to take.
    out: Output,
}

impl Replica {
    /// Starts a replica from what it stored, or from `Saved::default()` the first time.
    pub fn new(signer: Signer, saved: &Saved, now: Time) -> Self {
        let config = *signer.committee().config();
        let leaders = signer.committee().leaders();
        // A schedule can put off its good leaders for as long as it is.
        let most_unfinalized_rounds =
            (signer.committee().rules.most_unfinalized_rounds)(config.params, leaders.has_beacon)
                + leaders.schedule.listed().len() as Round;
        let mut replica = Self {
            resend: resend::Timer::new(now, config.delta),
            chain: chain::Chain::new(saved.tip, signer.id()),
            bound: Bound::new(
                signer.committee().rules.edition,
                config.delta,
                config.params.f(),
                most_unfinalized_rounds,
            ),
            anchor: saved.anchor.clone(),
            locked_block: None,
            kept: saved.kept.clone(),
            held: Vec::new(),
            certificate_request: None,
            witness_request: None,
            first_round: saved.round(),
            blocks_with_new_votes: Vec::new(),
            reads_single_votes: signer.committee().rules.reads_single_votes(),
            signer,
            now,
            current: Current::default(),
            rounds: BTreeMap::new(),
            proposals: BTreeMap::new(),
            allowance: fetch::Allowance::default(),
            forgers: ReplicaSet::EMPTY,
            evidence: saved.evidence.clone(),
            idle: idle::Idle::default(),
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

    /// Takes all messages that are at hand, and then the time. Votes that come together cost one
    /// check.
    pub fn handle_messages<'a>(
        &mut self,
        now: Time,
        messages: impl IntoIterator<Item = (ReplicaId, &'a Message)>,
    ) {
        self.now = self.now.max(now);
        let n = self.config().params.n();
        for (from, message) in messages.into_iter().filter(|(from, _)| usize::from(*from) < n) {
            self.note_heard(from);
            self.wake_for(message);
            if let Err(reason) = self.receive(from, message) {
                self.reject(from, reason);
            }
        }
        if self.stays_idle() {
            return;
        }
        self.advance();
        self.fetch_missing_blocks();
        self.fetch_blocks_of_held_certificates();
        self.fetch_missing_certificates();
        self.resend_if_stuck();
        self.become_idle();
    }

    /// Tells it the time. Calling this early does no harm.
    pub fn handle_timeout(&mut self, now: Time) {
        self.handle_messages(now, []);
    }

    /// Whether it is this replica's turn to propose. A caller with nothing to say may pass an empty
    /// payload, or wait and so leave the round to the next rank.
    pub fn wants_payload(&self) -> bool {
        self.wanted_block().is_some()
    }

    /// Where the block would stand for which it [wants a payload](Self::wants_payload).
    pub(crate) fn wanted_block(&self) -> Option<Slot> {
        let proposal = self.idle.until().is_none().then(|| self.due_proposal()).flatten()?;
        Some(Slot { round: self.round(), rank: proposal.rank, parent: proposal.parent })
    }

    /// Proposes a block with `payload`, or hands it back if it is not wanted or is larger than
    /// [`Config::max_payload`].
    pub fn handle_payload(&mut self, now: Time, payload: Payload) -> Result<(), Payload> {
        self.now = self.now.max(now);
        if payload.bytes().len() > self.config().max_payload as usize {
            return Err(payload);
        }
        let Some(proposal) = self.due_proposal() else { return Err(payload) };
        self.idle.end();
        self.propose(proposal, payload);
        self.advance();
        Ok(())
    }

    /// Takes everything that has to be stored, sent, delivered and reported.
    pub fn poll_output(&mut self) -> Output {
        std::mem::take(&mut self.out)
    }

    /// The payloads that it has rebuilt since its output was last taken, each with its round.
    pub(crate) fn newly_rebuilt(&self) -> &[(Round, Payload)] {
        &self.out.rebuilt
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due.
    #[inline]
    pub fn deadline(&self) -> Time {
        self.idle.until().unwrap_or_else(|| self.earliest_timer())
    }

    /// Whether it has no output and wants no payload, known without trying a rule.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        self.idle.until().is_some() && self.out.is_empty()
    }

    fn earliest_timer(&self) -> Time {
        [
            self.next_timer(),
            self.next_fetch(),
            self.chain.next_query(),
            self.held.iter().map(|held| held.due).min(),
            self.certificate_request.map(|request| request.due),
            self.witness_request.as_ref().map(|request| request.due),
        ]
        .into_iter()
        .flatten()
        .fold(self.resend.due, Time::min)
    }

    /// The round it is in.
    pub fn round(&self) -> Round {
        self.current.round()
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
        loop {
            self.apply_vote_rules();
            if self.blocks_with_new_votes.is_empty()
                && !self.apply_round_rule()
                && !self.skip_finalized_round()
            {
                break;
            }
        }
        // After the rules, so that the store never has a tip beyond the round it entered.
        let has_delivered = self.deliver_blocks_at_hand();
        // Before asking, so that it asks for what it has just forgotten too.
        self.prune_rounds();
        self.ask_for_missing_blocks(has_delivered);
    }

    /// Forgets the rounds that are final or too long ago. A notarized block that is not delivered
    /// yet goes to the store. Otherwise a replica that catches up could lose blocks as fast as it
    /// fetches them.
    fn prune_rounds(&mut self) {
        let tip = self.chain.tip.round;
        let oldest = self.oldest_round();
        if tip + 1 < oldest && self.rounds.range(tip + 1..oldest).next().is_some() {
            let notarized = self.known_notarized();
            let undelivered =
                self.rounds.range(tip + 1..oldest).flat_map(|(_, state)| &state.candidates);
            let unstored = undelivered.filter(|one| !one.stored && notarized.contains(&one.id));
            self.out.records.extend(unstored.filter_map(Candidate::block).map(Record::Block));
        }
        while self.rounds.first_key_value().is_some_and(|(&round, _)| round < oldest) {
            self.rounds.pop_first();
        }
    }

    /// The blocks in memory that it has seen notarized, and their ancestors, whose votes it may
    /// have missed.
    fn known_notarized(&self) -> BTreeSet<BlockId> {
        let mut known = BTreeSet::new();
        for candidate in self.rounds.values().rev().flat_map(|state| &state.candidates) {
            if candidate.notarized || known.contains(&candidate.id) {
                known.insert(candidate.id);
                known.extend(candidate.header().map(|header| header.parent()));
            }
        }
        known
    }

    /// What the protocol's rules may read.
    fn knowledge(&self) -> Knowledge<'_> {
        let committee = self.committee();
        Knowledge {
            me: self.me(),
            now: self.now,
            delta: self.delta(),
            params: committee.config().params,
            tables: &committee.rules.tables,
            timeouts: &committee.rules.timeouts,
            safeguards: &committee.rules.safeguards,
            anchor: &self.anchor,
            current: &self.current,
            finalized: self.chain.highest_block(),
            kept: &self.kept,
            votes_from: (self.round().saturating_sub(limits::LATE_VOTE_ROUNDS))
                .max(self.first_round)
                .max(self.chain.highest_round() + 1),
            leaders: committee.leaders(),
            rounds: &self.rounds,
        }
    }

    fn rules(&self) -> &Rules {
        &self.committee().rules
    }

    /// Queues `block` for the rules about votes, which are tried once all messages at hand are in.
    fn note_new_votes(&mut self, block: BlockId) {
        if !self.blocks_with_new_votes.contains(&block) {
            self.blocks_with_new_votes.push(block);
        }
    }

    /// The delay bound as it stands.
    fn delta(&self) -> Duration {
        self.bound.delta()
    }

    /// The lowest round that it keeps in memory.
    fn oldest_round(&self) -> Round {
        self.chain.tip.round.max(self.round().saturating_sub(limits::ROUNDS_BEHIND)).max(1)
    }

    /// The state of `round`, unless that round is pruned or too far ahead.
    fn round_state(&mut self, round: Round) -> Option<&mut RoundState> {
        let window = self.oldest_round()..=self.round() + limits::ROUNDS_AHEAD;
        window.contains(&round).then(|| self.rounds.entry(round).or_default())
    }

    #[inline]
    fn candidate(&self, block: BlockId) -> Option<&Candidate> {
        self.rounds.get(&block.round)?.get(block)
    }

    /// The candidate for `block`, which is added if it is new. The caller must know that the
    /// block's round is one that the replica keeps, or a peer could fill its memory.
    fn candidate_mut(&mut self, block: BlockId) -> &mut Candidate {
        self.rounds.entry(block.round).or_default().candidate(block)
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

    /// Reports a proposal, a vote or the entry into a round, after the rule behind it.
    fn report_act(&mut self, why: &Firing, act: Report) {
        self.out.reports.extend([Report::Fired(why.clone()), act]);
    }

    /// Reports that a peer's message was refused, once a round for each reason. A wrong signature
    /// also makes the peer a forger.
    fn reject(&mut self, from: ReplicaId, reason: Rejection) {
        if reason == Rejection::BadSignature {
            self.forgers.insert(from);
        }
        if !self.current.rejected.contains(&(from, reason)) {
            self.current.rejected.push((from, reason));
            self.report(Report::Rejected { from, reason });
        }
    }

    /// How many bytes of fragments it holds.
    #[cfg(test)]
    pub(crate) fn fragment_bytes(&self) -> usize {
        let candidates = self.rounds.values().flat_map(|state| &state.candidates);
        let fragments = candidates.flat_map(|it| it.fragments.iter().chain(&it.own_fragment));
        fragments.map(|fragment| fragment.piece.bytes().len()).sum()
    }

    /// How many rounds, candidates and votes it holds.
    #[cfg(test)]
    pub(crate) fn footprint(&self) -> [usize; 3] {
        let replicas = self.config().params.replicas();
        let votes =
            |state: &RoundState| replicas.iter().map(|id| state.ballot(id).len()).sum::<usize>();
        let candidates = self.rounds.values().map(|state| state.candidates.len()).sum();
        [self.rounds.len(), candidates, self.rounds.values().map(votes).sum()]
    }
}
