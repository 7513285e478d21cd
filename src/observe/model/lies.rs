//! The rounds in which each replica may have lied.
//!
//! Safety needs at most `f` liars in each round, whenever they sign for it. A replica that is back
//! without its store, or that lags, can sign for a round long after another liar has recovered. So
//! counting the faulty replicas at each moment is not enough.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::Model;
use crate::consensus::{MessageKind, Round, RoundSet};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::Sending;

/// How many runs of rounds are kept for a replica. Beyond that the oldest two are joined, which
/// errs towards saying that a run is beyond `f`.
const MOST_RUNS: usize = 256;

/// For each replica, the rounds in which it signed something while a fault excused it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Lies(BTreeMap<ReplicaId, RoundSet>);

impl Lies {
    /// Notes that `replica` may have lied in `round`, and returns all who may have.
    fn note(&mut self, replica: ReplicaId, round: Round) -> ReplicaSet {
        let rounds = self.0.entry(replica).or_default();
        rounds.insert(round..=round);
        if rounds.count_runs() > MOST_RUNS
            && let Some((oldest, next)) = rounds.pop_oldest_run().zip(rounds.pop_oldest_run())
        {
            rounds.insert(*oldest.start()..=*next.end());
        }
        self.0.iter().filter(|(_, rounds)| rounds.contains(round)).map(|(&id, _)| id).collect()
    }

    pub(super) fn replicas(&self) -> impl Iterator<Item = ReplicaId> {
        self.0.keys().copied()
    }
}

impl Model {
    /// The replicas that a fault has let lie in any of these `rounds`.
    pub fn could_lie_in(&self, rounds: &RangeInclusive<Round>) -> ReplicaSet {
        let reaches_them = |lies: &RoundSet| {
            let last_run = lies.runs_up_to(*rounds.end()).next_back();
            last_run.is_some_and(|run| run.end() >= rounds.start())
        };
        let signers = self.state.lies.0.iter().filter(|(_, lies)| reaches_them(lies));
        self.excused_in(*rounds.start()) | signers.map(|(&id, _)| id).collect()
    }

    /// Notes that `replica` has signed something in `round`, if a fault lets it lie there.
    pub(super) fn note_signature(&mut self, replica: ReplicaId, round: Round) {
        if self.is_excused(replica, round) || self.is_still_tainted(replica) {
            self.note_lie(replica, round);
        }
    }

    /// Notes what a twin has signed, which only its messages show.
    pub(super) fn note_twins_signature(&mut self, sending: &Sending) {
        let kind = sending.envelope.kind;
        let is_own = sending.is_from_twin && (kind == MessageKind::Block || kind.vote().is_some());
        if is_own && let Some(round) = sending.envelope.round() {
            self.note_lie(sending.from, round);
        }
    }

    /// Notes that `replica` may have lied in `round`, and whether that takes the run beyond `f`.
    fn note_lie(&mut self, replica: ReplicaId, round: Round) {
        // Whoever holds a key can sign for any round.
        let liars = self.state.lies.note(replica, round) | self.state.compromised;
        if liars.len() > self.params().f() {
            // A replica that lost its store begins again in round 1, so many liars may sign for an
            // old round. If all the others have finalized that round, this matters only if the
            // liars alone are a quorum.
            let mut others = (self.params().replicas() - liars).iter();
            let is_open = others.any(|other| self.tree(other).tip.round < round);
            self.state.was_ever_beyond_f |= is_open || liars.len() >= self.quorum();
        }
    }
}
