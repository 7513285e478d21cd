//! The safety monitor. It compares what the replicas say is finalized, and what each says it
//! signed.
//!
//! Until there is a fork, every replica's blocks and certificates go into one chain. After that the
//! chain takes only what honest replicas finalize, so that the fork can be named between two of
//! them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::final_chain::{Capacity, Clash, FinalChain, RoundRange};
use super::signatures::Signatures;
use super::violation::{Fork, Side, Violation};
use crate::consensus::{BlockId, Protocol, Report, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::model::letters::Letters;

/// Whether a fault lets a replica sign what it likes in a round.
pub type Excuses<'a> = &'a dyn Fn(ReplicaId, Round) -> bool;

/// A replica's report that a block is final.
#[derive(Clone, Copy)]
struct FinalityClaim {
    at: Time,
    replica: ReplicaId,
    block: BlockId,
    parent: Option<BlockId>,
    /// False if it only holds a certificate.
    has_finalized: bool,
}

/// The safety monitor's state.
#[derive(Clone, Serialize, Deserialize)]
pub struct Safety {
    protocol: Protocol,
    pub(super) chain: FinalChain,
    signatures: Signatures,
    /// The block that each replica finalized last.
    tips: Vec<BlockId>,
    /// The highest block of `chain` that each replica has ever finalized. Unlike its tip, this
    /// stays when it loses its store.
    peaks: Vec<BlockId>,
    /// For each replica that has resumed at a checkpoint, rounds that cover all that it left out.
    left_out: BTreeMap<ReplicaId, RoundRange>,
    /// The first fork, described by the most telling pair of replicas so far.
    pub fork: Option<Fork>,
    /// After a fork, the replicas whose blocks `chain` still takes.
    honest: ReplicaSet,
    /// The first violation that is not a fork.
    misconduct: Option<Violation>,
}

impl Safety {
    pub(in crate::observe) fn new(n: usize, protocol: Protocol, capacity: Capacity) -> Self {
        Self {
            protocol,
            chain: FinalChain::new(capacity),
            signatures: Signatures::new(n, &protocol.definition().discipline),
            tips: vec![BlockId::GENESIS; n],
            peaks: vec![BlockId::GENESIS; n],
            left_out: BTreeMap::new(),
            fork: None,
            honest: ReplicaSet::EMPTY,
            misconduct: None,
        }
    }

    /// Whether a monitor that was read from a keyframe fits a cluster of `n`.
    pub(in crate::observe) fn has_replicas(&self, n: usize) -> bool {
        let members = ReplicaSet::all(n);
        let mut sides = self.fork.iter().flat_map(|fork| fork.sides);
        [self.tips.len(), self.peaks.len()] == [n; 2]
            && self.signatures.has_replicas(n)
            && self.chain.is_sound(n)
            && self.honest.is_subset(members)
            && sides.all(|side| members.contains(side.replica))
    }

    pub fn is_safe(&self) -> bool {
        self.fork.is_none() && self.misconduct.is_none()
    }

    /// The violation to report. A fork takes precedence over any other.
    pub fn violation(&self) -> Option<Violation> {
        self.fork.map(Violation::Fork).or(self.misconduct)
    }

    /// The fork, if it is not between two honest replicas yet but may come to be.
    pub(super) fn unfolding_fork(&self) -> Option<Fork> {
        self.fork.filter(|fork| !fork.divides_the_honest() && self.honest.len() >= 2)
    }

    /// The highest round that any replica has finalized on the chain.
    pub fn peak(&self) -> Round {
        self.peaks.iter().map(|peak| peak.round).max().unwrap_or(0)
    }

    /// The rounds in which replicas finalized blocks too late for them to be compared.
    pub fn uncompared_blocks(&self) -> Option<RoundRange> {
        self.chain.uncompared
    }

    /// The rounds in which replicas signed too late for that to be compared.
    pub fn uncompared_signatures(&self) -> Option<RoundRange> {
        self.signatures.uncompared
    }

    /// Gives the fork's blocks their letters, while those are still known.
    pub(in crate::observe) fn name_fork_blocks(&mut self, letters: &Letters) {
        for side in self.fork.iter_mut().flat_map(|fork| &mut fork.sides) {
            side.letter = side.letter.or_else(|| letters.of_abbreviated(side.block));
        }
    }

    /// Checks one report of `replica` against all that has been reported before.
    pub(in crate::observe) fn apply(
        &mut self,
        at: Time,
        replica: ReplicaId,
        report: &Report,
        excuses: Excuses<'_>,
    ) {
        let certified =
            |block| FinalityClaim { at, replica, block, parent: None, has_finalized: false };
        let finalized =
            |block, parent| FinalityClaim { at, replica, block, parent, has_finalized: true };
        match *report {
            Report::Finalized { block, parent, .. } => {
                let tip = self.tips[usize::from(replica)];
                if parent != tip || block.round <= tip.round {
                    self.misconduct.get_or_insert(Violation::BrokenChain(replica, block.round));
                }
                self.apply_claim(finalized(block, Some(parent)), excuses);
            }
            Report::Started { tip } => self.apply_claim(finalized(tip, None), excuses),
            Report::Checkpoint { from, block } => {
                let known = self.left_out.get(&replica).copied();
                let start = RoundRange::around(known, from.saturating_add(1));
                let end = block.round.saturating_sub(1);
                self.left_out.insert(replica, RoundRange::around(Some(start), end));
                self.apply_claim(finalized(block, None), excuses);
            }
            Report::Certified { ref certificate } => {
                self.apply_claim(certified(certificate.finalized_block(self.protocol)), excuses);
            }
            Report::Conflict { finalized: own, rival } => {
                self.apply_claim(certified(rival), excuses);
                // The replica knows of the conflict even where the chain has a hole.
                let clash = Clash { held: own, shown_by: Some(replica), rival };
                if self.fork.is_none() {
                    self.open_fork(certified(rival), clash, excuses);
                }
            }
            Report::Proposed { block, parent } => {
                self.note_parent(at, block, parent, excuses);
                self.note_signature(replica, None, block, excuses);
            }
            Report::Admitted { block, parent, .. } => self.note_parent(at, block, parent, excuses),
            Report::Voted { block, kind } => {
                self.note_signature(replica, Some(kind), block, excuses);
            }
            Report::Caught { ref evidence } => {
                let culprit = evidence.culprit();
                let round = evidence.blocks()[0].round;
                if !excuses(culprit, round) {
                    self.misconduct.get_or_insert(Violation::DoubleSigning(culprit, round));
                }
            }
            _ => {}
        }
    }

    /// Checks a vote, or with no `kind` a proposal, for double signing unless the signer is
    /// excused.
    fn note_signature(
        &mut self,
        signer: ReplicaId,
        kind: Option<VoteKind>,
        block: BlockId,
        excuses: Excuses<'_>,
    ) {
        let discipline = &self.protocol.definition().discipline;
        if !excuses(signer, block.round)
            && self.signatures.conflicts(discipline, signer, kind, block)
        {
            self.misconduct.get_or_insert(Violation::DoubleSigning(signer, block.round));
        }
    }

    /// Tells the chain a block's parent, which can reveal a fork between blocks that it already
    /// has.
    fn note_parent(&mut self, at: Time, block: BlockId, parent: BlockId, excuses: Excuses<'_>) {
        if let Some((replica, clash)) = self.chain.note_parent(block, parent)
            && self.fork.is_none()
        {
            let claim =
                FinalityClaim { at, replica, block, parent: Some(parent), has_finalized: false };
            self.open_fork(claim, clash, excuses);
        }
    }

    /// Adds the claimed block to the chain, or uses it to open or refine a fork.
    fn apply_claim(&mut self, claim: FinalityClaim, excuses: Excuses<'_>) {
        if claim.has_finalized {
            self.tips[usize::from(claim.replica)] = claim.block;
        }
        if self.fork.is_none() {
            let Err(clash) = self.add_to_chain(claim) else { return };
            self.open_fork(claim, clash, excuses);
        }
        if claim.has_finalized {
            self.refine_fork(claim, excuses);
        }
    }

    fn add_to_chain(&mut self, claim: FinalityClaim) -> Result<(), Clash> {
        self.chain.add(claim.replica, claim.block, claim.parent)?;
        let peak = &mut self.peaks[usize::from(claim.replica)];
        if claim.has_finalized {
            *peak = claim.block.max(*peak);
        }
        Ok(())
    }

    /// Records the first fork, and cuts the chain back to the highest block that an honest replica
    /// has finalized.
    fn open_fork(&mut self, claim: FinalityClaim, clash: Clash, excuses: Excuses<'_>) {
        let everyone = ReplicaSet::all(self.tips.len());
        let fork = self.fork_of(claim, clash, everyone, excuses);
        self.honest = everyone.iter().filter(|&id| !excuses(id, fork.round())).collect();
        self.fork = Some(fork);
        if let Some(highest) = self.honest.iter().max_by_key(|&id| self.peaks[usize::from(id)]) {
            self.chain.cut_back_to(highest, self.peaks[usize::from(highest)]);
        }
    }

    /// Describes `clash` as a fork between the claimant and one of the `candidates` that have
    /// finalized the chain's side. It prefers a replica other than the claimant, then an honest
    /// one, and then one that has not left the block out of its log.
    fn fork_of(
        &self,
        claim: FinalityClaim,
        clash: Clash,
        candidates: ReplicaSet,
        excuses: Excuses<'_>,
    ) -> Fork {
        let Clash { held, shown_by, rival } = clash;
        let round = held.round.min(rival.round);
        let side = |replica, block, has_finalized| Side {
            replica,
            block,
            has_finalized,
            is_honest: !excuses(replica, round),
            letter: None,
        };
        let finalizers =
            candidates.iter().filter(|&id| self.peaks[usize::from(id)].round >= held.round);
        let may_lack_it = |id| {
            self.left_out.get(&id).is_some_and(|it| (it.first..=it.last).contains(&held.round))
        };
        let finalizer =
            finalizers.min_by_key(|&id| (id == claim.replica, excuses(id, round), may_lack_it(id)));
        let holder = finalizer.or(shown_by).unwrap_or(claim.replica);
        let mut sides = [
            side(holder, held, finalizer.is_some()),
            side(claim.replica, rival, claim.has_finalized),
        ];
        sides.sort_by_key(|side| side.block.round);
        Fork { at: claim.at, sides }
    }

    /// Updates the fork with a block that was finalized after it was found, so that its sides name
    /// honest replicas that have finalized them where possible.
    fn refine_fork(&mut self, claim: FinalityClaim, excuses: Excuses<'_>) {
        let Some(mut fork) = self.fork.filter(|fork| !fork.divides_the_honest()) else { return };
        let is_honest = !excuses(claim.replica, fork.round());
        for side in fork.sides.iter_mut().filter(|side| side.block == claim.block) {
            let is_better = is_honest && !(side.is_honest && side.has_finalized);
            if is_better || side.replica == claim.replica {
                *side = Side { replica: claim.replica, has_finalized: true, is_honest, ..*side };
            }
        }
        if self.honest.contains(claim.replica)
            && let Err(clash) = self.add_to_chain(claim)
        {
            let among_honest = self.fork_of(claim, clash, self.honest, excuses);
            if among_honest.divides_the_honest() {
                fork = among_honest;
            }
        }
        self.fork = Some(fork);
    }
}
