//! What each replica says it signed, held against what no honest replica signs in one round.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::final_chain::Stretch;
use crate::consensus::{BlockId, Round, VoteKind};
use crate::crypto::ReplicaId;

/// Rounds remembered for each replica. An honest one signs only in its round and the one before.
const ROUNDS_KEPT: usize = 8;

/// One replica's signatures in one round, as far as a later one can conflict with them.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Signed {
    proposal: Option<BlockId>,
    first_vote: Option<BlockId>,
    has_voted_for_several: bool,
    fast_vote: Option<BlockId>,
    has_finalization_vote: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct History {
    rounds: BTreeMap<Round, Signed>,
    forgotten_to: Option<Round>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Signatures {
    replicas: Vec<History>,
    has_one_vote_a_round: bool,
    /// Where replicas signed so late that their earlier signatures were forgotten.
    pub uncompared: Option<Stretch>,
}

impl Signatures {
    pub fn new(n: usize, has_one_vote_a_round: bool) -> Self {
        Self { replicas: vec![History::default(); n], has_one_vote_a_round, uncompared: None }
    }

    pub fn has_replicas(&self, n: usize) -> bool {
        self.replicas.len() == n
    }

    /// Notes a vote, or with no `kind` a proposal, and says whether it conflicts with an earlier one.
    pub fn conflicts(&mut self, signer: ReplicaId, kind: Option<VoteKind>, block: BlockId) -> bool {
        let history = &mut self.replicas[usize::from(signer)];
        if Some(block.round) <= history.forgotten_to {
            self.uncompared = Some(Stretch::around(self.uncompared, block.round));
            return false;
        }
        let signed = history.rounds.entry(block.round).or_default();
        let conflicts = match kind {
            None => *signed.proposal.get_or_insert(block) != block,
            Some(kind) => {
                signed.has_voted_for_several |= *signed.first_vote.get_or_insert(block) != block;
                signed.has_finalization_vote |= kind == VoteKind::Finalize;
                let must_keep_to_one = self.has_one_vote_a_round || signed.has_finalization_vote;
                (must_keep_to_one && signed.has_voted_for_several)
                    || (kind == VoteKind::Fast && *signed.fast_vote.get_or_insert(block) != block)
            }
        };
        if history.rounds.len() > ROUNDS_KEPT {
            history.forgotten_to = history.rounds.pop_first().map(|(round, _)| round);
        }
        conflicts
    }
}
