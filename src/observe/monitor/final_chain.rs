//! The one chain on which every finalized block must lie, as far as the events have shown it.
//!
//! The newest blocks are kept whole. Older ones shrink to 16 bytes each in an archive, so that a
//! replica is compared with the others however late it comes. A hole is a range of rounds whose
//! last block is final but was not seen to descend from the block below the range.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound::Excluded;

use serde::{Deserialize, Serialize};

use crate::consensus::{BlockId, Round};
use crate::crypto::{Hash, ReplicaId};

/// The most holes kept for the archive. Further ones are merged into the last.
const HOLES_KEPT: usize = 16;

/// How much the chain remembers. Tests make it tiny, to check that the verdict admits what was
/// forgotten.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    /// Blocks kept whole.
    pub recent: usize,
    /// Blocks kept whole while there is a hole below them, which a late event may still close.
    pub above_a_hole: usize,
    /// Blocks kept in the archive.
    pub archived: usize,
    /// Blocks that are not finalized, whose parents link a certificate to the chain.
    pub undecided: usize,
}

impl Default for Capacity {
    fn default() -> Self {
        Self { recent: 64, above_a_hole: 4096, archived: 1 << 22, undecided: 1 << 16 }
    }
}

/// Rounds from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundRange {
    pub first: Round,
    pub last: Round,
}

impl RoundRange {
    /// The smallest range that covers `known` and `round`.
    pub fn around(known: Option<Self>, round: Round) -> Self {
        let Self { first, last } = known.unwrap_or(Self { first: round, last: round });
        Self { first: first.min(round), last: last.max(round) }
    }
}

impl std::fmt::Display for RoundRange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.first == self.last {
            write!(f, "round {}", self.first)
        } else {
            write!(f, "rounds {} to {}", self.first, self.last)
        }
    }
}

/// A block of the chain, and a finalized `rival` that cannot be on the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clash {
    /// Of an archived block, only the round and the first eight bytes of the hash are right.
    pub held: BlockId,
    /// Who first showed that `held` is final, unless it is archived.
    pub shown_by: Option<ReplicaId>,
    pub rival: BlockId,
}

/// A block of the chain that is kept whole.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct ChainEntry {
    block: BlockId,
    /// Its parent, which is unknown for genesis and at the top of a hole.
    parent: Option<BlockId>,
    /// The replica that first showed it to be final.
    shown_by: ReplicaId,
}

impl ChainEntry {
    fn clash_with(&self, rival: BlockId) -> Clash {
        Clash { held: self.block, shown_by: Some(self.shown_by), rival }
    }
}

/// An old block of the chain, reduced to its round and the start of its hash.
#[derive(Clone, Copy)]
struct ArchivedBlock {
    round: Round,
    hash_start: [u8; 8],
}

impl ArchivedBlock {
    fn of(block: BlockId) -> Self {
        Self { round: block.round, hash_start: std::array::from_fn(|byte| block.hash.0[byte]) }
    }

    fn clash_with(&self, rival: BlockId) -> Clash {
        let mut hash = Hash::default();
        hash.0[..8].copy_from_slice(&self.hash_start);
        Clash { held: BlockId { round: self.round, rank: 0, hash }, shown_by: None, rival }
    }
}

/// The finalized chain. Keyframes leave out the fields that grow. That loses no verdict, because
/// the recorder had them and writes a keyframe wherever it finds a violation.
#[derive(Clone, Serialize, Deserialize)]
pub struct FinalChain {
    /// The blocks that are kept whole. It starts with genesis and is never empty.
    recent: BTreeMap<Round, ChainEntry>,
    /// The holes that were still open when the blocks below them were archived.
    archived_holes: Vec<RoundRange>,
    /// Blocks up to this round have dropped out of the archive.
    forgotten_to: Round,
    /// The rounds in which replicas finalized blocks that could no longer be compared.
    pub uncompared: Option<RoundRange>,
    /// The blocks below `recent`, oldest first.
    #[serde(skip)]
    archive: VecDeque<ArchivedBlock>,
    /// The parent of each proposed block above the oldest in `recent`.
    #[serde(skip)]
    parents: BTreeMap<BlockId, BlockId>,
    #[serde(skip)]
    capacity: Capacity,
}

impl FinalChain {
    pub fn new(capacity: Capacity) -> Self {
        let genesis = ChainEntry { block: BlockId::GENESIS, parent: None, shown_by: 0 };
        Self {
            recent: [(0, genesis)].into(),
            archived_holes: Vec::new(),
            forgotten_to: 0,
            uncompared: None,
            archive: VecDeque::new(),
            parents: BTreeMap::new(),
            capacity,
        }
    }

    /// Whether a chain that was read from a keyframe can be used.
    pub fn is_sound(&self, n: usize) -> bool {
        let fits = |(round, entry): (&Round, &ChainEntry)| {
            entry.block.round == *round && usize::from(entry.shown_by) < n
        };
        !self.recent.is_empty() && self.recent.iter().all(fits)
    }

    /// The oldest block that is kept whole.
    fn oldest_recent(&self) -> &ChainEntry {
        self.recent.values().next().expect("the chain is never empty")
    }

    /// Notes a proposed block's parent, which may close a hole. If that reveals a clash, it is
    /// returned with the replica that showed the block to be final.
    pub fn note_parent(&mut self, block: BlockId, parent: BlockId) -> Option<(ReplicaId, Clash)> {
        if block.round <= self.oldest_recent().block.round {
            return None;
        }
        let was_known = self.parents.insert(block, parent).is_some();
        if was_known {
            return None;
        }
        if self.parents.len() > self.capacity.undecided {
            self.parents.pop_first();
        }
        let shown_by = self.recent.get(&block.round).filter(|entry| entry.block == block)?.shown_by;
        self.add(shown_by, block, Some(parent)).err().map(|clash| (shown_by, clash))
    }

    /// Adds a finalized block with all its known ancestors, or changes nothing if one of them
    /// clashes.
    pub fn add(
        &mut self,
        shown_by: ReplicaId,
        block: BlockId,
        parent: Option<BlockId>,
    ) -> Result<(), Clash> {
        let mut entries = Vec::new();
        let mut next = Some(block);
        let mut given_parent = parent;
        while let Some(block) = next {
            if block.round < self.oldest_recent().block.round {
                self.compare_archived(block)?;
                break;
            }
            let known = self.find_entry(block)?;
            if known.is_some_and(|entry| entry.parent.is_some()) {
                break;
            }
            let parent = given_parent.take().or_else(|| self.parents.get(&block).copied());
            next = parent.filter(|parent| parent.round < block.round);
            if let Some(parent) = next {
                let between = (Excluded(parent.round), Excluded(block.round));
                if let Some((_, passed_over)) = self.recent.range(between).next() {
                    return Err(passed_over.clash_with(block));
                }
            }
            let shown_by = known.map_or(shown_by, |entry| entry.shown_by);
            entries.push((block.round, ChainEntry { block, parent: next, shown_by }));
        }
        self.recent.extend(entries);
        self.archive_oldest();
        Ok(())
    }

    /// The chain's entry for `block`, or `None` if it has room for one. It is an error if another
    /// block rules this one out.
    fn find_entry(&self, block: BlockId) -> Result<Option<ChainEntry>, Clash> {
        match self.recent.range(block.round..).next() {
            Some((_, entry)) if entry.block == block => Ok(Some(*entry)),
            // A later block whose parent is known passes over this round.
            Some((&round, entry)) if round == block.round || entry.parent.is_some() => {
                Err(entry.clash_with(block))
            }
            _ => Ok(None),
        }
    }

    /// Checks a block that is older than all in `recent` against the archive. One that cannot be
    /// compared passes.
    fn compare_archived(&mut self, block: BlockId) -> Result<(), Clash> {
        if block == BlockId::GENESIS {
            return Ok(());
        }
        if block.round <= self.forgotten_to {
            self.uncompared = Some(RoundRange::around(self.uncompared, block.round));
            return Ok(());
        }
        let is_before_keyframe = self.archive.front().is_none_or(|first| block.round < first.round);
        if is_before_keyframe && self.forgotten_to == 0 {
            return Ok(());
        }
        let place = self.archive.partition_point(|held| held.round < block.round);
        let held = self
            .archive
            .get(place)
            .copied()
            .unwrap_or(ArchivedBlock::of(self.oldest_recent().block));
        let is_in_hole = |hole: &RoundRange| (hole.first..=hole.last).contains(&block.round);
        let fits = if held.round == block.round {
            held.hash_start == ArchivedBlock::of(block).hash_start
        } else {
            is_before_keyframe || self.archived_holes.iter().any(is_in_hole)
        };
        if fits { Ok(()) } else { Err(held.clash_with(block)) }
    }

    /// Moves the blocks for which `recent` has no room into the archive, and forgets what the
    /// archive has no room for.
    fn archive_oldest(&mut self) {
        while self.recent.len() > self.capacity.recent.max(1) {
            let oldest = self.oldest_recent().block;
            let next = self.recent.values().nth(1).copied();
            if let Some(next) = next.filter(|next| next.parent.is_none()) {
                if self.recent.len() <= self.capacity.above_a_hole {
                    break;
                }
                let is_full = self.archived_holes.len() >= HOLES_KEPT;
                let merged = if is_full { self.archived_holes.pop() } else { None };
                let first = merged.map_or(oldest.round + 1, |hole| hole.first);
                self.archived_holes.push(RoundRange { first, last: next.block.round });
            }
            self.recent.pop_first();
            self.archive.push_back(ArchivedBlock::of(oldest));
            if self.archive.len() > self.capacity.archived
                && let Some(forgotten) = self.archive.pop_front()
            {
                self.forgotten_to = forgotten.round;
            }
        }
        let oldest_round = self.oldest_recent().block.round;
        while self.parents.first_key_value().is_some_and(|(block, _)| block.round <= oldest_round) {
            self.parents.pop_first();
        }
    }

    /// Drops everything above `block`, which is on the chain.
    pub fn cut_back_to(&mut self, shown_by: ReplicaId, block: BlockId) {
        self.recent.retain(|&round, _| round <= block.round);
        if self.recent.is_empty() {
            self.recent.insert(block.round, ChainEntry { block, parent: None, shown_by });
            self.archive.retain(|held| held.round < block.round);
        }
    }

    /// The ranges of rounds whose last block was not seen to descend from the block before them.
    pub fn holes(&self) -> impl Iterator<Item = RoundRange> {
        let neighbours = self.recent.values().zip(self.recent.values().skip(1));
        let open = neighbours.filter(|(_, above)| above.parent.is_none()).map(|(below, above)| {
            RoundRange { first: below.block.round + 1, last: above.block.round }
        });
        self.archived_holes.iter().copied().chain(open)
    }
}
