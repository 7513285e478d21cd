//! What a replica knows, as its protocol's rules may read it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::Time;
use super::act::{Act, Reaction};
use super::anchor::Anchor;
use super::block::Header;
use super::block_id::{BlockId, Rank, Round};
use super::certificate::Certificate;
use super::current::Current;
use super::firing::Reading;
use super::kept::KeptCertificates;
use super::params::Params;
use super::ranking::{Leaders, Ranking};
use super::round_state::{Candidate, RoundState};
use super::safeguards::Safeguards;
use super::tables::{Proves, RuleThreshold, Tables};
use super::timeouts::Timeouts;
use super::vote::VoteKind;
use crate::crypto::{ReplicaId, ReplicaSet};

/// A read-only view of one replica at one moment.
///
/// Votes are counted here as soon as they are heard. Their signatures are checked later and
/// together, by the act that depends on them.
#[derive(Clone, Copy)]
pub struct Knowledge<'a> {
    /// The replica's own number.
    pub me: ReplicaId,
    pub now: Time,
    /// The bound on message delay that it works with.
    pub delta: Duration,
    pub params: Params,
    pub tables: &'a Tables,
    pub timeouts: &'a Timeouts,
    pub safeguards: &'a Safeguards,
    /// What it carries from round to round.
    pub anchor: &'a Anchor,
    /// What it has done in its round.
    pub current: &'a Current,
    /// The highest block that it knows to be final.
    pub finalized: BlockId,
    /// The certificates of past rounds, if its protocol keeps them.
    pub kept: &'a KeptCertificates,
    /// The lowest round in which it may still vote.
    pub(super) votes_from: Round,
    pub(super) leaders: Leaders<'a>,
    pub(super) rounds: &'a BTreeMap<Round, RoundState>,
}

impl<'a> Knowledge<'a> {
    /// The round that the replica is in.
    pub fn round(&self) -> Round {
        self.current.round()
    }

    /// The replica with `rank` in `round`. It is `None` until the beacon has drawn that round.
    pub fn proposer(&self, round: Round, rank: Rank) -> Option<ReplicaId> {
        self.leaders.proposer(round, rank, || self.draw(round))
    }

    /// The replica's own rank in its round. It is `None` until the beacon has drawn the round.
    pub fn own_rank(&self) -> Option<Rank> {
        self.leaders.rank(self.round(), self.me, || self.draw(self.round()))
    }

    fn draw(&self, round: Round) -> Option<&'a Ranking> {
        Some(&self.rounds.get(&round)?.draw.drawn.as_ref()?.ranking)
    }

    /// When the turn of `rank` comes: one wait for a block for each rank before it.
    pub fn turn_of(&self, rank: Rank) -> Time {
        self.after_deltas(self.timeouts.for_block * u32::from(rank))
    }

    /// The time at which the replica has been in its round for this many `deltas`.
    pub fn after_deltas(&self, deltas: u32) -> Time {
        self.current.started + self.delta * deltas
    }

    /// The blocks of its round that it has heard of, in order of rank. The nil block comes first.
    pub fn candidates(&self) -> &'a [Candidate] {
        self.candidates_of(self.round())
    }

    /// The same for any round that it still holds.
    pub fn candidates_of(&self, round: Round) -> &'a [Candidate] {
        self.rounds.get(&round).map_or(&[], |state| &state.candidates)
    }

    /// The blocks of all rounds after `round` that it has heard of.
    pub fn candidates_after(&self, round: Round) -> impl Iterator<Item = &'a Candidate> {
        self.rounds.range(round + 1..).flat_map(|(_, state)| &state.candidates)
    }

    /// What it knows of `block`, if anything.
    pub fn candidate(&self, block: BlockId) -> Option<&'a Candidate> {
        self.rounds.get(&block.round)?.get(block)
    }

    /// The header of a block that is admitted and has its payload.
    pub fn whole_header(&self, candidate: &'a Candidate) -> Option<&'a Header> {
        let is_whole = candidate.payload.is_some() || !self.safeguards.checks_payload;
        if is_whole { candidate.header() } else { None }
    }

    /// Whether `block` is known not to be garbled: it is a nil block, the replica has its payload,
    /// or it has had that and keeps its certificate.
    pub fn is_checked(&self, block: BlockId) -> bool {
        block.is_nil()
            || self.candidate(block).is_some_and(|candidate| candidate.payload.is_some())
            || self.kept.get(block).is_some()
            || !self.safeguards.checks_payload
    }

    /// The certificate that lets `block` be extended, if it holds one.
    pub fn certificate_of(&self, block: BlockId) -> Option<&'a Arc<Certificate>> {
        let in_memory = self.candidate(block).and_then(|candidate| candidate.certificate.as_ref());
        let anchored = || self.anchor.best.as_ref().filter(|best| best.block == block);
        self.kept.get(block).or(in_memory).or_else(anchored)
    }

    /// Whether the certificate that it holds for `block` `proves` this.
    pub fn holds(&self, block: BlockId, proves: Proves) -> bool {
        let Some(held) = self.certificate_of(block) else { return false };
        let Some(row) = self.tables.certificate(proves) else { return false };
        row.is_met(self.params, block, |kind| held.signers(kind))
    }

    /// All its own votes in `round`, or `None` if it must not vote there any more. That is so once
    /// the round is final or long past, and for the rounds before a restart, whose votes it has
    /// forgotten.
    pub fn own_votes(&self, round: Round) -> Option<Vec<(VoteKind, BlockId)>> {
        if !(self.votes_from..=self.round()).contains(&round) {
            return None;
        }
        let all = self
            .candidates_of(round)
            .iter()
            .flat_map(|block| VoteKind::ALL.map(|kind| (kind, block)));
        let own = all.filter(|(kind, block)| block.heard(*kind).contains(self.me));
        Some(own.map(|(kind, block)| (kind, block.id)).collect())
    }

    /// Whether the votes heard for `block` reach the threshold of the certificate that `proves`
    /// this.
    pub fn has_votes_for(&self, block: BlockId, proves: Proves) -> bool {
        let Some(row) = self.tables.certificate(proves) else { return false };
        let Some(candidate) = self.candidate(block) else { return false };
        row.is_met(self.params, block, |kind| candidate.heard(kind))
    }

    /// How many voters `row` takes under the tables that run, which may have changed it.
    pub fn needed(&self, row: RuleThreshold) -> usize {
        let own = self.tables.rule_thresholds.iter().find(|own| own.name == row.name);
        (own.unwrap_or(&row).threshold)(self.params)
    }

    /// The act that makes the certificate which `proves` this, if `block` has the votes for it.
    pub fn certify_if_met(&self, block: BlockId, proves: Proves) -> Vec<Act> {
        if self.has_votes_for(block, proves) {
            vec![Act::Certify { block, proves, ancestry: Vec::new() }]
        } else {
            Vec::new()
        }
    }

    /// Whether the support heard in its round unlocks `block`. Where blocks need no unlocking, it
    /// does.
    pub fn is_unlocked(&self, block: BlockId) -> bool {
        let Some(unlocking) = self.tables.unlocking else { return true };
        let candidates = self.candidates_of(block.round).iter();
        let support: Vec<(BlockId, ReplicaSet)> = candidates
            .map(|candidate| (candidate.id, candidate.heard(unlocking.support)))
            .collect();
        (unlocking.rule)(&support, block, (unlocking.threshold)(self.params)).is_some()
    }

    /// Does `acts` if the time is `due`, and sets a timer for then otherwise. Observers are told
    /// how long after entering the round that is.
    pub fn at(&self, due: Time, acts: impl FnOnce() -> Vec<Act>) -> Reaction {
        let started = self.current.started;
        self.after_wait(started, due.saturating_sub(started), acts)
    }

    /// The same for a `wait` that has run `since` some other time.
    pub fn after_wait(
        &self,
        since: Time,
        wait: Duration,
        acts: impl FnOnce() -> Vec<Act>,
    ) -> Reaction {
        if since + wait <= self.now {
            Reaction::DoBecause(Reading::after(wait), acts())
        } else {
            Reaction::WaitUntil(since + wait)
        }
    }
}
