//! Learning from witnesses that a long run of rounds was skipped.
//!
//! Fetching a certificate for each such round would take as long as the run is, and peers keep only
//! so many. So the replica asks everyone which rounds were skipped, and believes what more than `f`
//! say.
//!
//! That is safe: one of them is honest, so a certificate for the round was made, and no rule needs
//! more. It is also enough. The votes that end a round include those of more than `f` correct
//! replicas, and each of them had a certificate of the round before.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::Replica;
use crate::consensus::{Edition, Message, Query, Record, Rejection, Round, RoundSet, Time, limits};
use crate::crypto::{ReplicaId, ReplicaSet};

/// The wait for witnesses.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct WitnessRequest {
    /// When to ask next.
    pub due: Time,
    /// The peers that have not answered the last question. No other answer is read.
    awaited: ReplicaSet,
    /// The rounds that each peer last named.
    answers: BTreeMap<ReplicaId, RoundSet>,
}

impl WitnessRequest {
    /// The runs of rounds that at least `needed` peers have named.
    fn named_by(&self, needed: usize) -> Vec<RangeInclusive<Round>> {
        // By how much the number of witnesses changes at each round.
        let mut changes = BTreeMap::<Round, isize>::new();
        for run in self.answers.values().flat_map(|answer| answer.runs_up_to(Round::MAX)) {
            *changes.entry(*run.start()).or_default() += 1;
            *changes.entry(run.end() + 1).or_default() -= 1;
        }
        let mut witnesses = 0;
        let mut first = None;
        let mut runs = Vec::new();
        for (round, change) in changes {
            witnesses += change;
            if witnesses >= needed as isize {
                first.get_or_insert(round);
            } else if let Some(first) = first.take() {
                runs.push(first..=round - 1);
            }
        }
        runs
    }
}

impl Replica {
    /// Asks everyone about the rounds up to the `wanted` one, if that is overdue and lies in a long
    /// run without a block.
    pub(super) fn ask_witnesses(&mut self, wanted: Option<Round>) {
        let is_in_long_run = |&round: &Round| {
            let block = self.kept.highest_block_up_to(round).unwrap_or(self.chain.highest_block());
            self.round() > block.round + 1 + limits::LONGEST_PROVEN_SKIP
                && self.rules().edition != Edition::First
        };
        let Some(up_to) = wanted.filter(is_in_long_run) else {
            self.witness_request = None;
            return;
        };
        let now = self.now;
        let delta = self.delta();
        let peers = self.peers();
        let first = || WitnessRequest {
            due: now + limits::payload_grace(delta),
            ..WitnessRequest::default()
        };
        let request = self.witness_request.get_or_insert_with(first);
        if request.due <= now {
            request.due = now + limits::query_timeout(delta);
            request.awaited = peers;
            self.broadcast(Message::Query(Query::Skipped { up_to }));
        }
    }

    /// Tells `peer` the newest runs of skipped rounds that begin by `up_to`.
    pub(super) fn send_skipped(&mut self, peer: ReplicaId, up_to: Round) {
        let newest = self.kept.skipped().runs_up_to(up_to).rev().take(limits::RUNS_PER_ANSWER);
        let runs: Vec<_> = newest.collect();
        if !runs.is_empty() {
            self.out.sends.push((ReplicaSet::only(peer), Message::Skipped(runs)));
        }
    }

    /// Takes a peer's answer, and believes and stores the rounds that now have enough witnesses.
    pub(super) fn receive_skipped(
        &mut self,
        from: ReplicaId,
        runs: &[RangeInclusive<Round>],
    ) -> Result<(), Rejection> {
        if runs.len() > limits::RUNS_PER_ANSWER {
            return Err(Rejection::Malformed);
        }
        let lowest = self.kept.lowest_round();
        let highest = self.round() - 1;
        let needed = self.config().params.f() + 1;
        let Some(request) =
            self.witness_request.as_mut().filter(|request| request.awaited.contains(from))
        else {
            return Ok(());
        };
        // As a set, so that a peer which names a round twice is still one witness.
        let mut answer = RoundSet::default();
        for run in runs {
            answer.insert(lowest.max(*run.start())..=highest.min(*run.end()));
        }
        request.awaited = request.awaited.without(from);
        request.answers.insert(from, answer);
        for run in request.named_by(needed) {
            if self.kept.skipped().last_missing(*run.end()) >= lowest.max(*run.start()) {
                self.kept.note_skipped(run.clone());
                self.store(Record::Skipped(run));
            }
        }
        Ok(())
    }
}
