//! The check for double signing. It remembers what each replica reports having signed, and finds
//! proposals and votes that no honest replica signs in the same round.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::discipline::{Discipline, Signed};
use super::final_chain::RoundRange;
use crate::consensus::{BlockId, Round, VoteKind};
use crate::crypto::ReplicaId;

/// Rounds remembered for each replica. An honest one signs only in its round and the few before.
const SIGNED_ROUNDS_KEPT: usize = 8;

/// One replica's signatures in its recent rounds.
#[derive(Clone, Default, Serialize, Deserialize)]
struct SigningHistory {
    rounds: BTreeMap<Round, Signed>,
    /// The latest round that has been dropped from `rounds`.
    forgotten_to: Option<Round>,
}

/// What every replica has signed in its recent rounds.
#[derive(Clone, Serialize, Deserialize)]
pub struct Signatures {
    replicas: Vec<SigningHistory>,
    has_one_vote_a_round: bool,
    /// The rounds in which a replica signed so late that its earlier signatures had been forgotten.
    pub uncompared: Option<RoundRange>,
}

impl Signatures {
    pub fn new(n: usize, discipline: &Discipline) -> Self {
        let has_one_vote_a_round = discipline.has_one_vote_a_round;
        Self {
            replicas: vec![SigningHistory::default(); n],
            has_one_vote_a_round,
            uncompared: None,
        }
    }

    /// Whether a value that was read from a keyframe fits a cluster of `n`.
    pub fn has_replicas(&self, n: usize) -> bool {
        self.replicas.len() == n
    }

    /// Notes a vote, or with no `kind` a proposal, and says whether it conflicts with an earlier
    /// one.
    pub fn conflicts(
        &mut self,
        discipline: &Discipline,
        signer: ReplicaId,
        kind: Option<VoteKind>,
        block: BlockId,
    ) -> bool {
        let history = &mut self.replicas[usize::from(signer)];
        if Some(block.round) <= history.forgotten_to {
            self.uncompared = Some(RoundRange::around(self.uncompared, block.round));
            return false;
        }
        // The order of its votes is known only if it was watched when the round began, which an
        // operator who attaches in the middle has not done.
        let is_watched = block.round <= 1 || history.rounds.contains_key(&(block.round - 1));
        let signed = history.rounds.entry(block.round).or_default();
        let conflicts = match kind {
            None => *signed.proposal.get_or_insert(block) != block,
            Some(kind) => {
                if block.is_nil() {
                    signed.has_nil_vote = true;
                    signed.began_with_nil |= is_watched && signed.first_vote.is_none();
                } else {
                    signed.has_voted_for_several |=
                        *signed.first_vote.get_or_insert(block) != block;
                }
                signed.has_finalization_vote |= kind == VoteKind::Finalize;
                let is_forbidden = (self.has_one_vote_a_round && signed.has_voted_for_several)
                    || (discipline.forbids)(signed, kind, block);
                if kind == VoteKind::Fast && !is_forbidden {
                    signed.fast_vote.get_or_insert(block);
                }
                is_forbidden
            }
        };
        if history.rounds.len() > SIGNED_ROUNDS_KEPT {
            history.forgotten_to = history.rounds.pop_first().map(|(round, _)| round);
        }
        conflicts
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consensus::Protocol;
    use crate::crypto::Hash;
    use VoteKind::{Fast, Notarize};

    /// Whether the last of these votes conflicts. Each has a round and a kind, and is for a block
    /// or for nil.
    fn ends_in_conflict(protocol: Protocol, votes: &[(Round, VoteKind, bool)]) -> bool {
        let discipline = &protocol.definition().discipline;
        let mut signatures = Signatures::new(1, discipline);
        votes.iter().fold(false, |_, &(round, kind, is_for_block)| {
            let hash = Hash([u8::from(is_for_block); 32]);
            signatures.conflicts(discipline, 0, Some(kind), BlockId { hash, ..BlockId::nil(round) })
        })
    }

    #[test]
    fn a_vote_after_a_skip_conflicts_only_in_a_round_that_was_watched_from_its_start() {
        let votes = [(4, Notarize, true), (5, Notarize, false), (5, Notarize, true)];
        for protocol in [Protocol::Simplex, Protocol::Minimmit] {
            assert!(ends_in_conflict(protocol, &votes) && !ends_in_conflict(protocol, &votes[1..]));
        }
    }

    #[test]
    fn a_fallback_vote_for_ones_own_first_choice_conflicts() {
        for choice in [true, false] {
            assert!(ends_in_conflict(Protocol::Votor, &[(1, Fast, choice), (1, Notarize, choice)]));
            assert!(!ends_in_conflict(
                Protocol::Votor,
                &[(1, Fast, choice), (1, Notarize, !choice)]
            ));
        }
    }
}
