//! A fork's two branches, traced back from the certificates that finalized them to where they part.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::lineage::{Arrival, Conflict, Lineage, LogEntry};
use super::stamped::{Certified, Stamp};
use crate::consensus::{BlockId, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::monitor::violation::{Fork, Side};

/// One side of a fork.
pub struct Branch {
    pub side: Side,
    /// When its replica took its block as final.
    pub decided: Stamp,
    /// The certificate by which it did, if the recording shows one.
    pub finalizer: Option<Certified>,
    /// How the block came into that replica's log, if it did.
    pub entry: Option<LogEntry>,
    /// The conflict for which the replica did not deliver it, if it reported one.
    pub conflict: Option<Conflict>,
    /// Its blocks that the other branch lacks, oldest first.
    pub blocks: Vec<BlockId>,
}

impl Branch {
    /// The round that its certificate finalizes outright. Earlier ones are final as ancestors.
    pub fn finalized_round(&self) -> Round {
        let by_certificate = self.finalizer.as_ref().and_then(Certified::finalized_round);
        by_certificate.unwrap_or(self.side.block.round)
    }
}

/// The honest replicas whose logs are on one side of a fork.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Logs {
    /// Those that have the side's block.
    pub with_block: ReplicaSet,
    /// Those that lack it, but resumed at a descendant of it.
    pub beyond: ReplicaSet,
}

/// A fork with the chains that lead to its sides.
pub struct Branches {
    pub(super) lineage: Lineage,
    /// The monitor's fork, with an honest replica on each side where one can be.
    pub(super) fork: Fork,
    pub(super) both: [Branch; 2],
    pub(super) logs: [Logs; 2],
    /// The last block that both branches have, if it is known.
    pub(super) base: Option<BlockId>,
}

/// What each replica has of one side's block.
struct Holdings<'a> {
    entries: BTreeMap<ReplicaId, LogEntry>,
    /// Each one's first certificate that finalizes the block.
    finalizers: BTreeMap<ReplicaId, &'a Certified>,
    /// Those that resumed at a descendant of the block.
    beyond: ReplicaSet,
}

impl<'a> Holdings<'a> {
    fn of(lineage: &'a Lineage, block: BlockId) -> Self {
        let descendants = lineage.descendants(block, block.round..=Round::MAX);
        let mut holdings = Self {
            entries: BTreeMap::new(),
            finalizers: BTreeMap::new(),
            beyond: ReplicaSet::EMPTY,
        };
        for entry in &lineage.entries {
            if entry.block == block {
                holdings.entries.entry(entry.replica).or_insert(*entry);
            } else if entry.arrival == Arrival::Checkpoint && descendants.contains_key(&entry.block)
            {
                holdings.beyond.insert(entry.replica);
            }
        }
        for certified in &lineage.finalizations {
            let entry = holdings.entries.get(&certified.holder);
            if certified.finalized_round() >= Some(block.round)
                && descendants.contains_key(&certified.block)
                && entry.is_none_or(|entry| certified.stamp <= entry.stamp)
            {
                holdings.finalizers.entry(certified.holder).or_insert(certified);
            }
        }
        holdings
    }

    /// The replica that shows `side` best, opposite the replica `other`. The monitor names
    /// whichever first showed it the block, and takes a checkpoint for the blocks before it.
    fn best_witness(&self, side: Side, other: ReplicaId, excused: ReplicaSet) -> Side {
        let holders = self.entries.keys().chain(self.finalizers.keys()).copied();
        let best = holders.min_by_key(|&replica| {
            let lacks_block = !self.entries.contains_key(&replica);
            (excused.contains(replica), lacks_block, replica == other, replica != side.replica)
        });
        let is_worse =
            |&replica: &ReplicaId| excused.contains(replica) && !excused.contains(side.replica);
        best.filter(|replica| !is_worse(replica)).map_or(side, |replica| Side {
            replica,
            has_finalized: self.entries.contains_key(&replica),
            is_honest: !excused.contains(replica),
            ..side
        })
    }

    fn logs(&self, excused: ReplicaSet) -> Logs {
        let with_block = self.entries.keys().copied().collect::<ReplicaSet>() - excused;
        Logs { with_block, beyond: self.beyond - with_block - excused }
    }
}

impl Branches {
    /// Traces the fork of `lineage`. The `excused` replicas were faulty in its round.
    pub fn trace(lineage: Lineage, excused: ReplicaSet) -> Self {
        let mut fork = lineage.fork;
        for side in &mut fork.sides {
            side.block = lineage.completed(side.block);
            side.letter = lineage.blocks.get(&side.block).copied().flatten();
        }
        let blocks = fork.sides.map(|side| side.block);
        let base = lineage.common_ancestor(blocks);
        let holdings = blocks.map(|block| Holdings::of(&lineage, block));
        // A replica that has believed a false header can report a conflict within one chain.
        let is_one_chain = base == Some(blocks[0]);
        for index in [1, 0].into_iter().filter(|_| !is_one_chain) {
            let other = fork.sides[1 - index].replica;
            fork.sides[index] = holdings[index].best_witness(fork.sides[index], other, excused);
        }

        let both = [0, 1].map(|index| {
            let side = fork.sides[index];
            let is_real = !(is_one_chain && index == 0);
            let entry = holdings[index].entries.get(&side.replica).copied().filter(|_| is_real);
            let finalizer =
                holdings[index].finalizers.get(&side.replica).copied().filter(|_| is_real);
            let conflict = lineage.conflicts.iter().copied().find(|conflict| {
                let is_about_it = match finalizer {
                    Some(finalizer) => conflict.stamp > finalizer.stamp,
                    None => conflict.rival == side.block,
                };
                entry.is_none() && conflict.replica == side.replica && is_about_it
            });
            let stamps = [
                entry.map(|it| it.stamp),
                finalizer.map(|it| it.stamp),
                conflict.map(|it| it.stamp),
            ];
            let decided = stamps.into_iter().flatten().next().unwrap_or(lineage.seen);
            let is_own = |block: &BlockId| {
                base.map_or(block.round >= fork.round(), |base| block.round > base.round)
            };
            let top = finalizer.map_or(side.block, |it| it.block);
            let mut blocks: Vec<_> = lineage.ancestry(top).take_while(is_own).collect();
            blocks.reverse();
            Branch { side, decided, finalizer: finalizer.cloned(), entry, conflict, blocks }
        });
        let logs = holdings.map(|holdings| holdings.logs(excused));
        Self { lineage, fork, both, logs, base }
    }

    /// When the last thing happened that the account has to tell.
    pub fn settled_at(&self) -> Time {
        let conflicts = self.both.iter().filter_map(|branch| Some(branch.conflict?.stamp.at));
        let decisions = self.both.iter().map(|branch| branch.decided.at);
        conflicts.chain(decisions).fold(self.fork.at, Time::max)
    }

    /// The earlier of the rounds that the two branches' certificates finalize. In a safe protocol,
    /// the other branch would not have got past this round.
    pub(super) fn decisive_round(&self) -> Round {
        let [first, second] = &self.both;
        first.finalized_round().min(second.finalized_round())
    }

    /// The rounds from where the branches part to the end of the longer.
    pub(super) fn rounds(&self) -> RangeInclusive<Round> {
        let round = self.fork.round();
        let first = self.base.map_or(round, |base| base.round.saturating_add(1).min(round));
        let ends = self.both.iter().filter_map(|branch| branch.blocks.last());
        first..=ends.map(|block| block.round).fold(round, Round::max)
    }

    /// The index of the branch that has `block`, if one has.
    pub(super) fn branch_of(&self, block: BlockId) -> Option<usize> {
        self.both.iter().position(|branch| branch.blocks.binary_search(&block).is_ok())
    }

    pub(super) fn parent_of(&self, block: BlockId) -> Option<BlockId> {
        Some(self.lineage.origins.get(&block)?.parent)
    }
}
