//! A fork's two branches, traced back from the certificates that finalized them to where they part.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::history::{Certified, Decision, History, SignedMessage, Stamp};
use crate::consensus::{BlockId, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Mode;
use crate::observe::Observed;
use crate::observe::model::lock::{BlockNames, LockReading, LockSource};
use crate::observe::monitor::violation::{Fork, Side};
use crate::sentences::wording::Wording;

/// How many of one replica's signatures in one round are compared. Only a flood has more.
const MOST_SIGNATURES_COMPARED: usize = 64;

/// One side of a fork.
pub struct Branch<'a> {
    pub side: Side,
    /// When its replica took its block as final.
    pub decided: Stamp,
    /// The certificate by which it did, if the recording shows one.
    pub finalizer: Option<&'a Certified>,
    /// Its blocks that the other branch lacks, oldest first.
    pub blocks: Vec<BlockId>,
}

impl Branch<'_> {
    /// The round that its certificate finalizes outright. Earlier ones are final as ancestors.
    pub fn finalized_round(&self) -> Round {
        self.finalizer
            .and_then(|it| it.held.finalizes)
            .map_or(self.side.block.round, |(round, _)| round)
    }
}

/// Two conflicting messages of one signer, in the order in which it signed them.
#[derive(Clone, Copy)]
pub struct Contradiction {
    pub first: (SignedMessage, Stamp),
    pub second: (SignedMessage, Stamp),
}

/// A fork with all that is known of how it came about.
pub struct Branches<'a> {
    /// A state of the run, for its settings.
    pub observed: &'a Observed,
    pub history: &'a History,
    pub wording: Wording<'a>,
    pub fork: Fork,
    /// The replicas that were Byzantine or had lost their stores.
    pub excused: ReplicaSet,
    pub branches: [Branch<'a>; 2],
    /// The last block that both branches have, if it is known.
    pub base: Option<BlockId>,
}

impl<'a> Branches<'a> {
    /// Traces `fork` through `history`. `letters` gives each block's letter.
    pub fn trace(
        observed: &'a Observed,
        history: &'a History,
        letters: BlockNames<'a>,
        fork: Fork,
    ) -> Self {
        let excused = observed.model().excused_in(fork.round());
        let fork = between_honest_replicas(history, fork, excused);
        let wording = Wording {
            params: observed.params(),
            has_p: observed.protocol().definition().sizes.has_p(),
            tables: observed.tables(),
            round: fork.round(),
            letters,
        };
        let mut branches = fork.sides.map(|side| trace_side(history, side));
        let [first, second] = &branches;
        let base = first.blocks.iter().rev().copied().find(|block| second.blocks.contains(block));
        for branch in &mut branches {
            branch.blocks.retain(|block| {
                base.map_or(block.round >= fork.round(), |base| block.round > base.round)
            });
        }
        Self { observed, history, wording, fork, excused, branches, base }
    }

    /// The earlier of the rounds that the two branches' certificates finalize. In a safe protocol,
    /// the other branch would not have got past this round.
    pub fn decisive_round(&self) -> Round {
        let [first, second] = &self.branches;
        first.finalized_round().min(second.finalized_round())
    }

    /// The rounds that the branches span.
    pub fn rounds(&self) -> RangeInclusive<Round> {
        let rounds =
            self.branches.iter().flat_map(|branch| &branch.blocks).map(|block| block.round);
        let rounds = rounds.chain([self.fork.round()]);
        rounds.clone().min().unwrap_or_default()..=rounds.max().unwrap_or_default()
    }

    /// The index of the branch that has `block`, if one has.
    pub fn branch_of(&self, block: BlockId) -> Option<usize> {
        self.branches.iter().position(|branch| branch.blocks.contains(&block))
    }

    pub fn name(&self, block: BlockId) -> String {
        self.wording.name(block)
    }

    /// The unlock proof in `certified`, if the protocol has locks and that is how it unlocked its
    /// block.
    pub fn lock(&self, certified: &Certified) -> Option<LockReading> {
        let source = certified.held.from.map_or(LockSource::OwnProof, LockSource::ProofFrom);
        let kind = self.observed.tables().support_vote()?;
        let votes = (certified.held.support(certified.block, kind), source);
        let cluster = (self.observed.protocol(), self.observed.params());
        LockReading::new(cluster, certified.block, votes, Some(certified.unlocked?))
    }

    /// The votes that `certified` holds, one for each signer.
    fn signatures_in(&self, certified: &Certified) -> Vec<SignedMessage> {
        let own = VoteKind::ALL
            .map(|kind| (kind, certified.block, certified.held.signers[kind as usize]));
        let mut aggregates = own.to_vec();
        if let Some(kind) = self.observed.tables().support_vote() {
            let support = certified.held.support(certified.block, kind).into_iter();
            aggregates.extend(support.map(|(block, voters)| (kind, block, voters)));
        }
        let singly = |(kind, block, voters): (VoteKind, BlockId, ReplicaSet)| {
            voters.iter().map(move |signer| SignedMessage { signer, block, kind: Some(kind) })
        };
        aggregates.into_iter().flat_map(singly).collect()
    }

    /// The honest replicas that `certified` names as signers of votes which they never cast.
    pub fn impersonated_in(&self, certified: &Certified) -> ReplicaSet {
        // Only in a simulation is every vote sure to be among the events.
        if self.observed.run().options.mode != Mode::Sim {
            return ReplicaSet::EMPTY;
        }
        let signatures = self.signatures_in(certified).into_iter();
        let unseen = signatures.filter(|it| !self.history.has_signed(it.signer, it.kind, it.block));
        (unseen.map(|it| it.signer).collect::<ReplicaSet>() & self.history.reporting) - self.excused
    }

    /// Every pair of contradicting messages in the branches' rounds.
    pub fn contradictions(&self) -> Vec<Contradiction> {
        let rounds = self.rounds();
        let mut signatures = self.history.signatures.clone();
        // A liar's vote may show nowhere but in a certificate.
        for certified in
            self.history.certificates.iter().filter(|it| rounds.contains(&it.block.round))
        {
            if self.impersonated_in(certified).is_empty() {
                for signature in self.signatures_in(certified) {
                    signatures.entry(signature).or_insert(certified.stamp);
                }
            }
        }
        let mut by_signer = BTreeMap::<(Round, ReplicaId), Vec<(SignedMessage, Stamp)>>::new();
        for (signature, stamp) in
            signatures.into_iter().filter(|(it, _)| rounds.contains(&it.block.round))
        {
            by_signer
                .entry((signature.block.round, signature.signer))
                .or_default()
                .push((signature, stamp));
        }

        let tables = self.observed.model().true_tables();
        let mut found = Vec::new();
        for mut signed in by_signer.into_values() {
            signed.sort_by_key(|(_, stamp)| *stamp);
            signed.truncate(MOST_SIGNATURES_COMPARED);
            for (place, &second) in signed.iter().enumerate() {
                let message =
                    |(signature, _): (SignedMessage, Stamp)| (signature.kind, signature.block);
                let earlier = signed[..place]
                    .iter()
                    .filter(|&&first| tables.offence(message(first), message(second)).is_some());
                found.extend(earlier.map(|&first| Contradiction { first, second }));
            }
        }
        found
    }

    /// Whether the two messages are for blocks of different branches.
    pub fn spans_both(
        &self,
        Contradiction { first: (first, _), second: (second, _) }: &Contradiction,
    ) -> bool {
        let branches = self.branch_of(first.block).zip(self.branch_of(second.block));
        branches.is_some_and(|(first, second)| first != second)
    }
}

/// Puts a different honest replica on each side of `fork`, where there is one. This is needed
/// because the monitor names whichever replica first showed it a block.
fn between_honest_replicas(history: &History, mut fork: Fork, excused: ReplicaSet) -> Fork {
    for index in [1, 0] {
        let side = fork.sides[index];
        let other = fork.sides[1 - index];
        if side.is_honest && side.replica != other.replica {
            continue;
        }
        let candidates = (history.reporting - excused).iter().filter_map(|replica| {
            let is_decision =
                |it: &Decision| (it.replica, it.block, it.against) == (replica, side.block, None);
            let candidate = Side {
                replica,
                is_honest: true,
                has_finalized: history.decisions.iter().any(is_decision),
                ..side
            };
            (candidate.has_finalized || trace_side(history, candidate).finalizer.is_some())
                .then_some(candidate)
        });
        let best = candidates.min_by_key(|it| {
            (it.replica == other.replica, !it.has_finalized, it.replica != side.replica)
        });
        fork.sides[index] = best.unwrap_or(side);
    }
    fork
}

/// Finds when and by which certificate a side became final, and all its known ancestors.
fn trace_side(history: &History, side: Side) -> Branch<'_> {
    let decision =
        history.decisions.iter().find(|it| (it.replica, it.block) == (side.replica, side.block));
    let latest = decision.map_or(history.latest, |decision| decision.stamp);
    let finalizes_it = |certified: &&Certified| {
        certified.held.finalizes.is_some_and(|(round, _)| round >= side.block.round)
            && history.ancestry(certified.block).any(|block| block == side.block)
    };
    let is_conflict_with_own_chain = decision
        .and_then(|decision| decision.against)
        .is_some_and(|own| history.ancestry(own).any(|block| block == side.block));
    let finalizer = if is_conflict_with_own_chain {
        None
    } else {
        history.held_by(side.replica, latest).find(finalizes_it)
    };
    let decided = decision.map(|it| it.stamp).or(finalizer.map(|it| it.stamp)).unwrap_or(latest);
    let mut blocks: Vec<_> =
        history.ancestry(finalizer.map_or(side.block, |it| it.block)).collect();
    blocks.reverse();
    Branch { side, decided, finalizer, blocks }
}
