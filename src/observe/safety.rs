//! The safety monitor. It stands outside the replicas and shares none of their rules: it compares
//! what they say they finalized, and what each says it signed.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::metrics::push_bounded;
use crate::consensus::{BlockId, Report, Round, Time, VoteKind};
use crate::crypto::ReplicaId;

/// Heights remembered for replicas that lag. A block finalized further back than this is covered
/// by its descendants' hashes.
const HEIGHTS_KEPT: usize = 4096;
/// Signatures remembered per replica; an honest one makes about three a round.
const SIGNATURES_KEPT: usize = 32;

/// Two finalized blocks that are not on one chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fork {
    pub at: Time,
    pub sides: [(ReplicaId, BlockId); 2],
}

impl Fork {
    pub fn round(&self) -> Round {
        self.sides[0].1.round
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Violation {
    Fork(Fork),
    /// A replica with no fault to excuse it signed conflicting messages.
    DoubleSigning(ReplicaId, Round),
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fork(Fork { sides: [(first, a), (second, b)], .. }) => write!(
                f,
                "r{first} finalized {:?} in round {}, but r{second} {} {:?}",
                a.hash,
                a.round,
                if first == second { "also holds a finalization of" } else { "finalized" },
                b.hash
            ),
            Self::DoubleSigning(replica, round) => {
                write!(f, "honest r{replica} signed conflicting messages in round {round}")
            }
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Safety {
    /// The first replica to finalize each height, and what.
    chain: BTreeMap<Round, (ReplicaId, BlockId)>,
    tips: Vec<BlockId>,
    /// Recent signatures of each replica; no kind means a proposal.
    signed: Vec<VecDeque<(Option<VoteKind>, BlockId)>>,
    has_one_vote_a_round: bool,
    pub fork: Option<Fork>,
    double_signing: Option<(ReplicaId, Round)>,
}

impl Safety {
    pub(super) fn new(n: usize, has_one_vote_a_round: bool) -> Self {
        let (tips, signed) = (vec![BlockId::GENESIS; n], vec![VecDeque::new(); n]);
        Self {
            chain: BTreeMap::new(),
            tips,
            signed,
            has_one_vote_a_round,
            fork: None,
            double_signing: None,
        }
    }

    pub(super) fn has_replicas(&self, n: usize) -> bool {
        self.tips.len() == n && self.signed.len() == n
    }

    pub fn is_safe(&self) -> bool {
        self.violation().is_none()
    }

    pub fn violation(&self) -> Option<Violation> {
        let double_signing =
            self.double_signing.map(|(id, round)| Violation::DoubleSigning(id, round));
        self.fork.map(Violation::Fork).or(double_signing)
    }

    pub(super) fn apply(
        &mut self,
        now: Time,
        replica: ReplicaId,
        report: &Report,
        is_excused: impl Fn(ReplicaId, Round) -> bool,
    ) {
        let offender = match *report {
            Report::Finalized { block, parent, .. } => {
                let tip = self.tips[usize::from(replica)];
                if parent != tip {
                    self.fork.get_or_insert(Fork {
                        at: now,
                        sides: [(replica, tip), (replica, parent)],
                    });
                }
                // A block also decides the rounds that it skips.
                for round in (parent.round.saturating_add(1)..block.round).rev().take(HEIGHTS_KEPT)
                {
                    self.decide(now, replica, round, block);
                }
                return self.compare(now, replica, block);
            }
            Report::Started { tip: block } | Report::Checkpoint { block, .. } => {
                return self.compare(now, replica, block);
            }
            Report::Conflict { finalized, rival } => {
                self.fork.get_or_insert(Fork {
                    at: now,
                    sides: [(replica, finalized), (replica, rival)],
                });
                return;
            }
            Report::Proposed { block, .. } => self.sign(replica, None, block),
            Report::Voted { block, kind } if !block.is_nil() => {
                self.sign(replica, Some(kind), block)
            }
            Report::Caught { ref evidence } => {
                Some((evidence.culprit(), evidence.blocks()[0].round))
            }
            _ => None,
        };
        self.double_signing =
            self.double_signing.or(offender.filter(|&(id, round)| !is_excused(id, round)));
    }

    fn decide(&mut self, now: Time, replica: ReplicaId, round: Round, block: BlockId) {
        let first = *self.chain.entry(round).or_insert((replica, block));
        if first.1 != block {
            self.fork.get_or_insert(Fork { at: now, sides: [first, (replica, block)] });
        }
    }

    fn compare(&mut self, now: Time, replica: ReplicaId, block: BlockId) {
        self.tips[usize::from(replica)] = block;
        self.decide(now, replica, block.round, block);
        let lowest = self.tips.iter().map(|tip| tip.round).min().unwrap_or(0);
        while self.chain.len() > HEIGHTS_KEPT
            || self.chain.first_key_value().is_some_and(|(&r, _)| r < lowest)
        {
            self.chain.pop_first();
        }
    }

    /// Returns the signer and round if this signature conflicts with an earlier one.
    fn sign(
        &mut self,
        replica: ReplicaId,
        kind: Option<VoteKind>,
        block: BlockId,
    ) -> Option<(ReplicaId, Round)> {
        use VoteKind::{Fast, Finalize};
        let signed = &mut self.signed[usize::from(replica)];
        let mut rivals =
            signed.iter().filter(|(_, other)| other.round == block.round && *other != block);
        let conflicts = rivals.any(|&(earlier, _)| match (earlier, kind) {
            (Some(a), Some(b)) => {
                self.has_one_vote_a_round
                    || a == Finalize
                    || b == Finalize
                    || (a == Fast && b == Fast)
            }
            (a, b) => a.is_none() && b.is_none(),
        });
        push_bounded(signed, (kind, block), SIGNATURES_KEPT);
        conflicts.then_some((replica, block.round))
    }
}
