//! The sentence that says why a round went as it did, derived from its events.
//!
//! This file has the sentences for rounds without a block. The protocol's own words explain the rest.

use super::words::Story;
use crate::consensus::Round;
use crate::consensus::tables::Proves;
use crate::crypto::ReplicaId;
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::observe::model::tree::RoundView;

impl Observed {
    /// Why `round` went as it did at `viewer`, or what it is waiting for.
    pub(crate) fn explain_round(&self, viewer: ReplicaId, round: Round) -> String {
        let Some(view) = self.tree(viewer).rounds.get(&round) else {
            return self.explain_missing_block(viewer, round);
        };
        if view.has_timed_out() && view.real_blocks().all(|block| block.notarized_at.is_none()) {
            return self.explain_timeout(round, view);
        }
        if let Some(sentence) = self.explain_unfounded_unlock(viewer, view) {
            return sentence;
        }
        match view.main_block() {
            Some(block) => {
                (self.words().explain)(&Story { observed: self, viewer, round, view, block })
            }
            None => self.explain_missing_block(viewer, round),
        }
    }

    /// The sentence for a round in which a broken rule has unlocked a block that is not final by its own votes.
    fn explain_unfounded_unlock(&self, viewer: ReplicaId, view: &RoundView) -> Option<String> {
        self.run.options.sabotage?;
        let mut locks = view.real_blocks().filter_map(|block| self.lock(view, block));
        let lock = locks.find(|lock| lock.is_unfounded())?;
        let name = |block| self.block_name(block);
        Some(format!(
            "Round {}: a broken rule has unlocked {} at r{viewer}. {}",
            lock.block.round,
            name(lock.block),
            lock.refusal(&name)
        ))
    }

    /// The sentence for a round of which `viewer` knows no block.
    fn explain_missing_block(&self, viewer: ReplicaId, round: Round) -> String {
        let current = self.tree(viewer).round;
        if round > current {
            return format!("r{viewer} has not entered round {round} yet.");
        }
        if round < current {
            return format!("r{viewer} knows no block of round {round}.");
        }
        let Some(leader) = self.proposer(round, 0) else {
            return format!("Round {round}: r{viewer} waits for the beacon to draw the leader.");
        };
        let Some(trouble) = self.troubles(leader).first().copied() else {
            return format!(
                "Round {round}: r{viewer} waits for the block of the leader, r{leader}."
            );
        };
        let what_follows = if self.tables().can_prove(Proves::Skipped) {
            "the round times out"
        } else {
            "the next rank may propose"
        };
        format!(
            "Round {round}: r{viewer} waits for a block. The leader r{leader} is {}; {what_follows} after {}.",
            trouble.word(),
            rounded(2 * self.delta())
        )
    }

    /// The sentence for a round that the replicas voted to skip.
    fn explain_timeout(&self, round: Round, view: &RoundView) -> String {
        let leader = self.proposer(round, 0);
        let trouble = leader.and_then(|leader| self.troubles_in(round, leader).next());
        let cause = match (leader, trouble) {
            (Some(leader), Some(trouble)) => format!("its leader r{leader} was {}", trouble.word()),
            _ if view.real_blocks().next().is_some() => {
                "its block was not notarized in time".to_owned()
            }
            _ => "no block came in time".to_owned(),
        };
        format!(
            "Round {round} timed out: {cause}, so {} replicas voted to skip it. {} has no second rank to step in.",
            self.tables().threshold(Proves::Skipped, self.params()).unwrap_or(self.quorum()),
            self.protocol()
        )
    }
}
