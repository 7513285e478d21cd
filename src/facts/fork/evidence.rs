//! All that a fork is judged by, and how far the recording can be relied on.

use super::branches::Branches;
use super::history::History;
use super::stamped::Certified;
use crate::consensus::BlockId;
use crate::consensus::rules::Rules;
use crate::crypto::ReplicaSet;
use crate::event::run::Mode;
use crate::observe::Observed;
use crate::observe::model::lock::{LockReading, LockSource};

/// Why an event may have happened although the account has not read it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gap {
    /// The recording has more facts than are kept.
    TooLong,
    /// The recording begins after the branches do.
    StartsLate,
    /// The cluster was watched from outside, which can miss events and knows of no fault.
    Deployed,
}

/// A fork with all that is known of how it came about.
pub struct Evidence<'a> {
    /// The state of the run when both sides were decided.
    pub observed: &'a Observed,
    pub branches: &'a Branches,
    pub history: &'a History,
    /// The rules that the replicas ran, with any sabotage.
    pub rules: Rules,
    /// The replicas that a fault let lie in the branches' rounds.
    pub could_lie: ReplicaSet,
    /// Why the absence of an event proves nothing, if it does not.
    pub gap: Option<Gap>,
}

impl<'a> Evidence<'a> {
    pub fn new(observed: &'a Observed, branches: &'a Branches, history: &'a History) -> Self {
        let options = &observed.run().options;
        let first_round = *history.rounds.start();
        let gap = if history.is_full() || branches.lineage.is_full() {
            Some(Gap::TooLong)
        } else if options.mode == Mode::Deployed {
            Some(Gap::Deployed)
        } else {
            (branches.lineage.begins_after >= Some(first_round)).then_some(Gap::StartsLate)
        };
        Self {
            observed,
            branches,
            history,
            rules: options.rules_of(observed.protocol()),
            could_lie: observed.model().could_lie_in(&history.rounds),
            gap,
        }
    }

    /// The unlock proof in `certified`, if the protocol has locks and that is how it unlocked its
    /// block.
    pub fn lock(&self, certified: &Certified) -> Option<LockReading> {
        let source = certified.held.from.map_or(LockSource::OwnProof, LockSource::ProofFrom);
        let kind = self.rules.tables.support_vote()?;
        let votes = (certified.held.support(certified.block, kind), source);
        let cluster = (self.observed.protocol(), self.observed.params());
        let lock = LockReading::new(cluster, certified.block, votes, Some(certified.unlocked?))?;
        // An inferred proof that falls short may only have been inferred wrongly, as when it came
        // from the store.
        let is_in_doubt = certified.is_inferred
            && (self.observed.run().options.sabotage.is_none()
                || certified.held.from.is_none()
                    && self.history.has_restarted(certified.holder, certified.stamp));
        (!(is_in_doubt && lock.is_unfounded())).then_some(lock)
    }

    /// The first certificate for a `block` of the branches that an honest replica acted on.
    pub fn first_honest_certificate(&self, block: BlockId) -> Option<&'a Certified> {
        let honest =
            self.history.certificates_of(block).filter(|it| !self.could_lie.contains(it.holder));
        honest.min_by_key(|it| it.stamp)
    }

    /// The blocks by which `certified` finalizes one, oldest first, where later blocks finalize
    /// earlier ones. It is empty in other protocols, and if some parent is unknown.
    pub fn chain_of(&self, certified: &Certified) -> Vec<BlockId> {
        let length = self.rules.tables.headers_in_certificate() + 1;
        let mut chain: Vec<_> =
            self.branches.lineage.ancestry(certified.block).take(length).collect();
        chain.reverse();
        let is_whole = chain.len() == length || chain[0] == BlockId::GENESIS;
        if self.rules.tables.finalizes_by_later_rounds() && is_whole { chain } else { Vec::new() }
    }
}
