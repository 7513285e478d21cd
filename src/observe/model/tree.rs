//! One replica's block-tree, as that replica knew it.
//!
//! A restart does not rewrite the past: the tree keeps when each thing first happened, and notes
//! what the replica has forgotten. [`Tree::as_held`] is what it has at present.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::ROUNDS_KEPT;
use super::block_view::BLOCKS_PER_REPLICA;
pub use super::block_view::{BlockView, HeldCertificate};
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{
    BlockId, LONGEST_ADAPTED_DELTA, Params, Path, Report, Round, Time, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};

/// How long a replica counts as waking after it comes back, on top of `2 * delta`.
const WAKING_TIME: Duration = Duration::from_secs(1);

/// The blocks and votes that one replica knows of in its recent rounds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tree {
    /// The round that the replica is in.
    pub round: Round,
    /// When it entered that round, or restarted in it. Its timers run from then.
    pub in_round_since: Time,
    /// The block that it finalized last.
    pub tip: BlockId,
    /// When its finalized chain last grew.
    pub progressed_at: Time,
    /// When it was last restarted or thawed, or came out of a pause.
    pub woke_at: Option<Time>,
    /// Its delay bound, if it has adapted that since it started.
    pub adapted_delta: Option<Duration>,
    /// Its lock and best block, if its protocol has them and the events tell of them.
    pub anchor: Option<AnchorView>,
    pub rounds: BTreeMap<Round, RoundView>,
}

/// The blocks that one replica's [`Anchor`](crate::consensus::Anchor) stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AnchorView {
    /// The notarized block that it would extend.
    pub best: BlockId,
    /// The block that it is locked on. After a restart it may know only how far along that is.
    pub lock: Option<BlockId>,
}

/// What one replica knows of one round.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RoundView {
    /// When the replica first entered the round.
    pub entered_at: Option<Time>,
    /// The block on which the replica first left the round.
    pub left_on: Option<BlockId>,
    /// The round's blocks, in the order in which the replica heard of them. They include those that
    /// it has forgotten.
    pub blocks: Vec<BlockView>,
}

/// How far a block has come at one replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Finalized(Path),
    /// Notarized, and unlocked where the protocol has locks.
    Extendable,
    /// Notarized, but not unlocked.
    Locked,
    /// Not notarized yet.
    Proposed,
    /// A rival was finalized.
    Abandoned,
}

impl RoundView {
    pub fn block(&self, id: BlockId) -> Option<&BlockView> {
        self.blocks.iter().find(|block| block.id == id)
    }

    /// The replicas that voted to skip the round.
    pub fn skip_voters(&self, tables: &Tables) -> ReplicaSet {
        let Some(row) = tables.certificate(Proves::Skipped) else { return ReplicaSet::EMPTY };
        self.nil_block().map_or(ReplicaSet::EMPTY, |nil| row.signers(|kind| nil.voters(kind)))
    }

    /// Whether the replica left the round by skipping it.
    pub fn was_skipped(&self) -> bool {
        self.left_on.is_some_and(|block| block.is_nil())
    }

    /// The real blocks that the replica has at present.
    pub fn real_blocks(&self) -> impl Iterator<Item = &BlockView> {
        self.blocks.iter().filter(|block| block.is_held())
    }

    /// The nil block, if the replica has heard of a vote to skip the round.
    pub fn nil_block(&self) -> Option<&BlockView> {
        self.blocks.iter().find(|block| block.id.is_nil())
    }

    /// Whether the replica has restarted since it heard of some block of the round.
    pub fn has_outlasted_a_restart(&self) -> bool {
        self.blocks.iter().any(BlockView::has_outlasted_a_restart)
    }

    /// The round as the replica has it at present, without what it lost in a restart.
    pub fn as_held(&self) -> Cow<'_, Self> {
        if !self.has_outlasted_a_restart() {
            return Cow::Borrowed(self);
        }
        let blocks = self.blocks.iter().map(|block| block.as_held().into_owned()).collect();
        Cow::Owned(Self { blocks, ..*self })
    }

    /// The block that the round is about: the finalized one, or the one that has come furthest.
    pub fn main_block(&self, tables: &Tables) -> Option<&BlockView> {
        self.real_blocks().min_by_key(|block| {
            let progress = (
                block.as_held().finalized.is_some(),
                self.left_on == Some(block.id),
                block.notarizers(tables).len(),
            );
            (std::cmp::Reverse(progress), block.id.rank)
        })
    }

    /// Each block for which the replica has heard votes of `kind`, with the voters.
    pub fn heard_support(&self, kind: VoteKind) -> Vec<(BlockId, ReplicaSet)> {
        let support = self.blocks.iter().map(|block| (block.id, block.voters(kind)));
        support.filter(|(_, voters)| !voters.is_empty()).collect()
    }
}

impl Tree {
    pub fn block(&self, id: BlockId) -> Option<&BlockView> {
        self.rounds.get(&id.round)?.block(id)
    }

    /// The tree as the replica has it at present, without what it lost in a restart.
    pub fn as_held(&self) -> Cow<'_, Self> {
        if !self.rounds.values().any(RoundView::has_outlasted_a_restart) {
            return Cow::Borrowed(self);
        }
        let rounds = self.rounds.iter().map(|(&round, view)| (round, view.as_held().into_owned()));
        Cow::Owned(Self { rounds: rounds.collect(), ..*self })
    }

    /// How far `block` has come, by what the replica has at present.
    pub fn status(&self, block: &BlockView, has_locks: bool) -> Status {
        let block = block.as_held();
        match (block.finalized, block.notarized_at) {
            (Some((path, _)), _) => Status::Finalized(path),
            _ if block.id.round <= self.tip.round => Status::Abandoned,
            (_, None) if block.is_garbled => Status::Abandoned,
            (_, None) => Status::Proposed,
            _ if has_locks && block.unlocked.is_none() => Status::Locked,
            _ => Status::Extendable,
        }
    }

    /// Whether the replica has only just come back. Its lag is ignored meanwhile, since the
    /// messages that piled up while it was away say nothing about the machine's speed.
    pub(super) fn is_waking(&self, now: Time, delta: Duration) -> bool {
        self.woke_at.is_some_and(|woke_at| now.saturating_sub(woke_at) < 2 * delta + WAKING_TIME)
    }

    /// Updates the tree of replica `me` with one of its reports. `proposer` gives a block's
    /// proposer if that is known.
    pub(super) fn apply(
        &mut self,
        now: Time,
        me: ReplicaId,
        params: Params,
        proposer: &dyn Fn(BlockId) -> Option<ReplicaId>,
        report: &Report,
    ) {
        let new_view = |id| BlockView::new(id, proposer(id).unwrap_or(me), now);
        match *report {
            Report::Started { tip } => {
                self.forget(|round| round > tip.round);
                self.tip = tip;
                self.adapted_delta = None;
                self.anchor = None;
            }
            Report::Anchored { best, lock } => self.anchor = Some(AnchorView { best, lock }),
            Report::Adapted { delta } => {
                self.adapted_delta = Some(delta.min(LONGEST_ADAPTED_DELTA))
            }
            Report::Entered { parent } => {
                self.round = parent.round.saturating_add(1);
                self.in_round_since = now;
                self.round_view(self.round).entered_at.get_or_insert(now);
                if let Some(left) = self.rounds.get_mut(&parent.round) {
                    left.left_on.get_or_insert(parent);
                }
            }
            Report::Proposed { block, parent } | Report::Admitted { block, parent, .. } => {
                let from = match *report {
                    Report::Admitted { from, .. } if from != me => Some(from),
                    _ => None,
                };
                self.update_block(params, block, new_view, |view| {
                    view.see(now, parent, from);
                    view.proposer = proposer(block).unwrap_or(view.proposer);
                });
            }
            Report::FragmentReceived { block, from, .. } if params.replicas().contains(from) => {
                self.update_block(params, block, new_view, |view| view.note_fragment(now, from));
            }
            Report::Rebuilt { block } | Report::Garbled { block } => {
                let is_garbled = matches!(report, Report::Garbled { .. });
                self.update_block(params, block, new_view, |view| view.note_verdict(is_garbled));
            }
            Report::Voted { block, kind } => {
                self.update_block(params, block, new_view, |view| {
                    view.count_votes(now, kind, ReplicaSet::only(me))
                });
            }
            Report::Heard { block, kind, voters, .. } => {
                self.update_block(params, block, new_view, |view| {
                    view.count_votes(now, kind, voters & params.replicas())
                });
            }
            Report::Adopted(ref adoption) => {
                self.update_block(params, adoption.block, new_view, |view| {
                    view.adopt(HeldCertificate::new(now, adoption, params.replicas()))
                });
            }
            Report::Notarized { block } => {
                self.update_block(params, block, new_view, |view| view.notarize(now))
            }
            Report::Unlocked { block, condition } => {
                self.update_block(params, block, new_view, |view| view.unlock(now, condition));
            }
            Report::Finalized { block, parent, proposer, path, latency, .. } => {
                self.tip = block;
                self.progressed_at = now;
                self.update_block(params, block, new_view, |view| {
                    view.parent = Some(parent);
                    view.finalize(now, path);
                    view.latency = view.latency.or(latency);
                    if params.replicas().contains(proposer) {
                        view.proposer = proposer;
                    }
                });
            }
            Report::Checkpoint { from, block } => {
                self.tip = block;
                self.progressed_at = now;
                self.forget(|round| from < round && round < block.round);
                self.update_block(params, block, new_view, |view| {
                    view.finalize(now, Path::Implicit)
                });
            }
            _ => {}
        }
    }

    /// Notes that the replica has lost what it knew of the rounds that `is_lost` accepts.
    fn forget(&mut self, is_lost: impl Fn(Round) -> bool) {
        let lost = self.rounds.iter_mut().filter(|(round, _)| is_lost(**round));
        lost.flat_map(|(_, view)| &mut view.blocks).for_each(BlockView::forget);
    }

    /// The view of `round`. If it is new and the tree is full, the oldest round is dropped.
    fn round_view(&mut self, round: Round) -> &mut RoundView {
        // Nearly every report is about the newest round, which takes no search.
        if self.rounds.last_key_value().is_some_and(|(&newest, _)| newest == round) {
            return self.rounds.last_entry().expect("it was just seen").into_mut();
        }
        if self.rounds.len() >= ROUNDS_KEPT && !self.rounds.contains_key(&round) {
            self.make_room_for(round);
        }
        self.rounds.entry(round).or_default()
    }

    /// Drops the oldest rounds to make room for `round`. A replica that lost its store goes through
    /// old rounds again. Those get extra room, so that they do not push out its past.
    fn make_room_for(&mut self, round: Round) {
        let later = self.rounds.range(round..).map(|(_, view)| view);
        let extra_room = later.filter(|view| view.has_outlasted_a_restart()).count();
        while self.rounds.len() >= ROUNDS_KEPT + extra_room.min(ROUNDS_KEPT) {
            self.rounds.pop_first();
        }
    }

    /// Applies `change` to the view of block `id`, which `new_view` makes if there is none. A new
    /// block is dropped if its round is full. Notarized and finalized blocks get extra room, so
    /// that a flood does not keep them out, and a forgotten block gives way to any.
    fn update_block(
        &mut self,
        params: Params,
        id: BlockId,
        new_view: impl FnOnce(BlockId) -> BlockView,
        change: impl FnOnce(&mut BlockView),
    ) {
        let blocks = &mut self.round_view(id.round).blocks;
        if let Some(known) = blocks.iter_mut().find(|block| block.id == id) {
            return change(known);
        }
        let mut block = new_view(id);
        change(&mut block);
        let is_certified = block.notarized_at.is_some() || block.finalized.is_some();
        let extra_room = if is_certified { params.n() } else { 0 };
        let room = BLOCKS_PER_REPLICA * params.n() + extra_room;
        if blocks.len() >= room
            && let Some(forgotten) = blocks.iter().position(BlockView::is_forgotten)
        {
            blocks.remove(forgotten);
        }
        if blocks.len() < room {
            blocks.reserve_exact(1);
            blocks.push(block);
        }
    }
}
