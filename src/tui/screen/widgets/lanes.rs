//! Lays a tree of blocks out. Each round is a column, and a block's row, called its lane, follows
//! from its letter. So it is the same at every replica.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::consensus::{BlockId, Round};
use crate::observe::model::Model;
use crate::observe::model::tree::{BlockView, Tree};

/// The blocks of the rounds that are shown, each with the number of its lane.
pub struct Layout<'a> {
    model: &'a Model,
    first_round: Round,
    /// How many lanes there are.
    pub count: i32,
    /// The block that the chain goes through comes first in its round.
    pub rounds: BTreeMap<Round, Vec<(i32, &'a BlockView)>>,
}

/// One edge from a parent to a child.
#[derive(Clone, Copy)]
pub struct Link {
    pub parent: BlockId,
    pub parent_lane: i32,
    pub child: BlockId,
    pub child_lane: i32,
}

impl<'a> Layout<'a> {
    /// Gives each block of `rounds` one of `count` lanes. Blocks whose own lane is beyond those
    /// share the last.
    pub fn new(
        tree: &'a Tree,
        model: &'a Model,
        rounds: &RangeInclusive<Round>,
        count: i32,
    ) -> Self {
        let mut layout =
            Self { model, first_round: *rounds.start(), count, rounds: BTreeMap::new() };
        // Going from the newest round back, this is the next block of the chain.
        let mut trunk: Option<BlockId> = None;
        for (&round, view) in tree.rounds.range(rounds.start()..).rev() {
            let built_on = trunk
                .and_then(|id| view.block(id))
                .filter(|block| block.is_held() && round > tree.tip.round);
            let main = built_on.or(view.main_block(model.tables()));
            if trunk.is_none_or(|id| id.round >= round) {
                trunk = main.and_then(|block| block.parent);
            }
            if round > *rounds.end() {
                continue;
            }
            let mut blocks: Vec<_> = view.real_blocks().collect();
            blocks.sort_by_key(|block| {
                (
                    Some(block.id) != main.map(|main| main.id),
                    block.notarized_at.is_none(),
                    model.letters().row(block.id),
                )
            });
            let blocks = blocks.into_iter().map(|block| (layout.own_lane(block.id), block));
            layout.rounds.insert(round, blocks.collect());
        }
        layout
    }

    fn own_lane(&self, block: BlockId) -> i32 {
        (self.model.letters().row(block) as i32).min(self.count - 1)
    }

    pub fn blocks(&self, round: Round) -> &[(i32, &'a BlockView)] {
        self.rounds.get(&round).map_or(&[], Vec::as_slice)
    }

    /// Whether several blocks of `round` share a lane.
    pub fn is_crowded(&self, round: Round) -> bool {
        self.blocks(round).iter().filter(|(lane, _)| *lane == self.count - 1).count() > 1
    }

    /// Keeps only the first of the blocks that share a lane, and says how many that leaves out.
    pub fn keep_one_to_a_lane(&mut self) -> usize {
        let mut left_out = 0;
        for blocks in self.rounds.values_mut() {
            let mut taken = Vec::new();
            let before = blocks.len();
            blocks.retain(|&(lane, _)| {
                let is_free = !taken.contains(&lane);
                taken.push(lane);
                is_free
            });
            left_out += before - blocks.len();
        }
        left_out
    }

    /// The lane of `block`, if no other block stands before it there and would pass for it.
    fn lane_of(&self, block: BlockId) -> Option<i32> {
        let blocks = self.blocks(block.round);
        let &(lane, _) = blocks.iter().find(|(_, other)| other.id == block)?;
        let (_, first) = blocks.iter().find(|(other, _)| *other == lane)?;
        (first.id == block).then_some(lane)
    }

    /// The edge into `block`, if it and its parent each have a lane. A parent of a round before the
    /// first always has.
    fn link(&self, block: &BlockView) -> Option<Link> {
        let child_lane = self.lane_of(block.id)?;
        let parent = block.parent.filter(|parent| (1..block.id.round).contains(&parent.round))?;
        let is_out_of_sight = parent.round < self.first_round;
        let parent_lane =
            if is_out_of_sight { self.own_lane(parent) } else { self.lane_of(parent)? };
        Some(Link { parent, parent_lane, child: block.id, child_lane })
    }

    /// The edges of the chain, newest first.
    pub fn chain(&self) -> Vec<Link> {
        let mut chain: Vec<Link> = Vec::new();
        for (&round, blocks) in self.rounds.iter().rev() {
            if chain.last().is_none_or(|link| link.parent.round >= round) {
                chain.extend(blocks.first().and_then(|(_, block)| self.link(block)));
            }
        }
        chain
    }

    /// All the other edges.
    pub fn side_links(&self) -> Vec<Link> {
        let chain = self.chain();
        let links = self.rounds.values().flatten().filter_map(|(_, block)| self.link(block));
        links.filter(|link| chain.iter().all(|other| other.child != link.child)).collect()
    }

    /// The blocks of the rounds that `link` leaves out, oldest first.
    pub fn passed_by(&self, link: &Link) -> impl Iterator<Item = (i32, &'a BlockView)> {
        let rounds = self.rounds.range(link.parent.round + 1..link.child.round);
        rounds.flat_map(|(_, blocks)| blocks).copied()
    }

    /// The lanes in which `link` would pass through no block, the straightest first.
    pub fn free_lanes(&self, link: &Link) -> impl Iterator<Item = i32> {
        let lanes = [link.parent_lane, link.child_lane].into_iter().chain(0..self.count);
        lanes.filter(move |&way| self.passed_by(link).all(|(lane, _)| lane != way))
    }

    /// Whether the chain needs a further lane to go round the blocks that it leaves out.
    pub fn lacks_a_lane(&self) -> bool {
        self.chain().iter().any(|link| self.free_lanes(link).next().is_none())
    }

    /// Moves the blocks that the chain leaves out down and out of its way. They may then share the
    /// last lane.
    pub fn clear_the_way(&mut self) {
        let last = self.count - 1;
        for link in self.chain() {
            let is_blocked = self.passed_by(&link).any(|(lane, _)| lane == link.parent_lane);
            let way = [link.parent_lane, link.child_lane, 0].into_iter().find(|&lane| lane < last);
            let Some(way) = way.filter(|_| is_blocked) else { continue };
            for (_, blocks) in self.rounds.range_mut(link.parent.round + 1..link.child.round) {
                let is_free = |free: &i32| blocks.iter().all(|(lane, _)| lane != free);
                let free = (way + 1..last).find(is_free).unwrap_or(last);
                let in_the_way = blocks.iter_mut().filter(|(lane, _)| *lane == way);
                in_the_way.for_each(|(lane, _)| *lane = free);
            }
        }
    }
}
