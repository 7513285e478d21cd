//! One replica's block-tree, as that replica knew it.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::ROUNDS_KEPT;
use crate::consensus::{
    BlockId, Condition, LONGEST_ADAPTED_DELTA, Params, Path, Report, Round, Time, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};

/// Blocks kept for one round, per replica of the cluster. Only a flood has more.
const BLOCKS_PER_REPLICA: usize = 3;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tree {
    pub round: Round,
    pub tip: BlockId,
    /// When its finalized chain last grew.
    pub progressed_at: Time,
    /// When it was last restarted or thawed, or came out of a pause.
    pub woke_at: Option<Time>,
    pub adapted_delta: Option<Duration>,
    pub rounds: BTreeMap<Round, RoundView>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RoundView {
    pub entered_at: Option<Time>,
    /// The block on which the replica left the round.
    pub left_on: Option<BlockId>,
    /// In the order in which it heard of them.
    pub blocks: Vec<BlockView>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct BlockView {
    pub id: BlockId,
    pub proposer: ReplicaId,
    /// Unknown while the replica has only votes for the block.
    pub parent: Option<BlockId>,
    /// When it first heard of the block, by vote or otherwise.
    pub named_at: Time,
    /// When it proposed or admitted the block.
    pub seen_at: Option<Time>,
    pub voters: [ReplicaSet; 3],
    /// Each vote, with the microseconds from `named_at` to when it was counted.
    arrivals: Vec<(VoteKind, ReplicaId, u32)>,
    pub notarized_at: Option<Time>,
    pub unlocked: Option<(Condition, Time)>,
    pub finalized: Option<(Path, Time)>,
    /// Known only at the proposer.
    pub latency: Option<Duration>,
}

/// How far a block has come at one replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Finalized(Path),
    /// Notarized, and unlocked where the protocol has locks.
    Extendable,
    Locked,
    Proposed,
    /// A rival was finalized.
    Abandoned,
}

impl BlockView {
    pub fn voters(&self, kind: VoteKind) -> ReplicaSet {
        self.voters[kind as usize]
    }

    pub fn notarizers(&self) -> ReplicaSet {
        self.voters(VoteKind::Fast) | self.voters(VoteKind::Notarize)
    }

    /// When the replica counted `voter`'s vote; for its own, when it signed.
    pub fn counted_at(&self, kind: VoteKind, voter: ReplicaId) -> Option<Time> {
        let arrival =
            self.arrivals.iter().find(|arrival| (arrival.0, arrival.1) == (kind, voter))?;
        Some(self.named_at.saturating_add(Duration::from_micros(arrival.2.into())))
    }

    /// Whether it is more than a name in somebody's vote.
    pub fn is_real(&self) -> bool {
        !self.id.is_nil()
            && (self.parent.is_some() || self.notarized_at.is_some() || self.finalized.is_some())
    }

    fn count(&mut self, now: Time, kind: VoteKind, voters: ReplicaSet) {
        let offset =
            u32::try_from(now.saturating_sub(self.named_at).as_micros()).unwrap_or(u32::MAX);
        self.arrivals
            .extend((voters - self.voters(kind)).iter().map(|voter| (kind, voter, offset)));
        self.voters[kind as usize] |= voters;
    }
}

impl RoundView {
    pub fn block(&self, id: BlockId) -> Option<&BlockView> {
        self.blocks.iter().find(|block| block.id == id)
    }

    /// Who gave up on the round.
    pub fn timeouts(&self) -> ReplicaSet {
        self.blocks
            .iter()
            .find(|block| block.id.is_nil())
            .map_or(ReplicaSet::EMPTY, BlockView::notarizers)
    }

    pub fn has_timed_out(&self) -> bool {
        self.left_on.is_some_and(|block| block.is_nil())
    }

    pub fn real_blocks(&self) -> impl Iterator<Item = &BlockView> {
        self.blocks.iter().filter(|block| block.is_real())
    }

    /// The block that the round is about: the finalized one, or the one that has come furthest.
    pub fn main_block(&self) -> Option<&BlockView> {
        self.real_blocks().min_by_key(|block| {
            let progress = (
                block.finalized.is_some(),
                self.left_on == Some(block.id),
                block.notarizers().len(),
            );
            (std::cmp::Reverse(progress), block.id.rank)
        })
    }

    /// Who fast-voted for any block that `chosen` accepts.
    pub fn support(&self, chosen: impl Fn(BlockId) -> bool) -> ReplicaSet {
        let blocks = self.blocks.iter().filter(|block| chosen(block.id));
        blocks.fold(ReplicaSet::EMPTY, |all, block| all | block.voters(VoteKind::Fast))
    }

    /// The replicas that count towards unlock condition 1 for `block`.
    pub fn condition_one(&self, block: BlockId) -> ReplicaSet {
        self.support(|other| other == block || other.rank != 0)
    }

    pub fn meets_condition_two(&self, unlock_quorum: usize) -> bool {
        let others = self.condition_two().into_iter().map(|(_, others)| others.len());
        others.min().is_some_and(|fewest| fewest >= unlock_quorum)
    }

    /// For each rank-0 block with a fast vote, the replicas that support some other block.
    pub fn condition_two(&self) -> Vec<(BlockId, ReplicaSet)> {
        let named =
            self.blocks.iter().filter(|b| b.id.rank == 0 && !b.voters(VoteKind::Fast).is_empty());
        named.map(|block| (block.id, self.support(|other| other != block.id))).collect()
    }
}

impl Tree {
    pub fn block(&self, id: BlockId) -> Option<&BlockView> {
        self.rounds.get(&id.round)?.block(id)
    }

    pub fn status(&self, block: &BlockView, has_locks: bool) -> Status {
        match (block.finalized, block.notarized_at) {
            (Some((path, _)), _) => Status::Finalized(path),
            _ if block.id.round <= self.tip.round => Status::Abandoned,
            (_, None) => Status::Proposed,
            _ if has_locks && block.unlocked.is_none() => Status::Locked,
            _ => Status::Extendable,
        }
    }

    /// Messages that piled up while it was away say nothing about the machine's speed.
    pub(super) fn is_waking(&self, now: Time, delta: Duration) -> bool {
        self.woke_at
            .is_some_and(|woke_at| now.saturating_sub(woke_at) < 2 * delta + Duration::from_secs(1))
    }

    pub(super) fn apply(
        &mut self,
        now: Time,
        me: ReplicaId,
        params: Params,
        proposer: &dyn Fn(BlockId) -> Option<ReplicaId>,
        report: &Report,
    ) {
        let draft = |id| BlockView {
            id,
            proposer: proposer(id).unwrap_or(me),
            named_at: now,
            ..BlockView::default()
        };
        match *report {
            Report::Started { tip } => {
                self.rounds.retain(|&round, _| round <= tip.round);
                (self.tip, self.adapted_delta) = (tip, None);
            }
            Report::Adapted { delta } => {
                self.adapted_delta = Some(delta.min(LONGEST_ADAPTED_DELTA))
            }
            Report::Entered { parent } => {
                self.round = parent.round.saturating_add(1);
                self.round_view(self.round).entered_at = Some(now);
                if let Some(left) = self.rounds.get_mut(&parent.round) {
                    left.left_on = Some(parent);
                }
            }
            Report::Proposed { block, parent } | Report::Admitted { block, parent, .. } => {
                self.update(params, block, draft, |view| {
                    (view.parent, view.seen_at) = (Some(parent), view.seen_at.or(Some(now)));
                    view.proposer = proposer(block).unwrap_or(view.proposer);
                });
            }
            Report::Voted { block, kind } => {
                self.update(params, block, draft, |view| {
                    view.count(now, kind, ReplicaSet::only(me))
                });
            }
            Report::Heard { block, kind, voters, .. } => {
                self.update(params, block, draft, |view| {
                    view.count(now, kind, voters & params.replicas())
                });
            }
            Report::Notarized { block } => {
                self.update(params, block, draft, |view| view.notarized_at = Some(now))
            }
            Report::Unlocked { block, condition } => {
                self.update(params, block, draft, |view| view.unlocked = Some((condition, now)));
            }
            Report::Finalized { block, parent, proposer, path, latency, .. } => {
                (self.tip, self.progressed_at) = (block, now);
                self.update(params, block, draft, |view| {
                    (view.parent, view.finalized, view.latency) =
                        (Some(parent), Some((path, now)), latency);
                    if params.replicas().contains(proposer) {
                        view.proposer = proposer;
                    }
                });
            }
            Report::Checkpoint { from, block } => {
                (self.tip, self.progressed_at) = (block, now);
                self.rounds.retain(|&round, _| round <= from || round >= block.round);
                self.update(params, block, draft, |view| {
                    view.finalized = Some((Path::Implicit, now))
                });
            }
            _ => {}
        }
    }

    fn round_view(&mut self, round: Round) -> &mut RoundView {
        // Nearly every report is about the newest round, which takes no search.
        if self.rounds.last_key_value().is_some_and(|(&newest, _)| newest == round) {
            return self.rounds.last_entry().expect("it was just seen").into_mut();
        }
        if self.rounds.len() >= ROUNDS_KEPT && !self.rounds.contains_key(&round) {
            self.rounds.pop_first();
        }
        self.rounds.entry(round).or_default()
    }

    fn update(
        &mut self,
        params: Params,
        id: BlockId,
        draft: impl FnOnce(BlockId) -> BlockView,
        change: impl FnOnce(&mut BlockView),
    ) {
        let blocks = &mut self.round_view(id.round).blocks;
        if let Some(known) = blocks.iter_mut().find(|block| block.id == id) {
            return change(known);
        }
        let mut block = draft(id);
        change(&mut block);
        let room = BLOCKS_PER_REPLICA * params.n()
            + if block.notarized_at.is_some() || block.finalized.is_some() {
                params.n()
            } else {
                0
            };
        if blocks.len() < room {
            blocks.reserve_exact(1);
            blocks.push(block);
        }
    }
}
