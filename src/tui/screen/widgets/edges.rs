//! Lays a tree of blocks out, and draws the edges from parents to children. Each round is a column,
//! and a block's row, called its lane, follows from its letter. So it is the same at every replica.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::consensus::{BlockId, Round};
use crate::observe::model::Model;
use crate::observe::model::tree::{BlockView, Tree};
use crate::tui::screen::canvas::Canvas;
use crate::tui::screen::theme::FRAME;

/// Each round's blocks, each with the number of its lane.
pub type Layout<'a> = BTreeMap<Round, Vec<(i32, &'a BlockView)>>;

/// How many rounds before the first visible one are laid out too. An edge that comes in from the
/// left may cross timed-out rounds, and needs to know its parent's lane.
const LOOK_BACK: Round = 8;

/// Gives each block of `rounds` one of `count` lanes. Blocks whose own lane is beyond those share
/// the last. The block that the replica's chain goes through comes first in its round.
pub fn lanes<'a>(
    tree: &'a Tree,
    model: &Model,
    rounds: &RangeInclusive<Round>,
    count: i32,
) -> Layout<'a> {
    let mut layout = BTreeMap::new();
    // Going from the newest round back, this is the next block of the chain.
    let mut trunk: Option<BlockId> = None;
    for (&round, view) in tree.rounds.range(rounds.start().saturating_sub(LOOK_BACK)..).rev() {
        let built_on = trunk
            .and_then(|id| view.block(id))
            .filter(|block| block.is_real() && round > tree.tip.round);
        let main = built_on.or(view.main_block(model.tables()));
        if trunk.is_none_or(|id| id.round >= round) {
            trunk = main.and_then(|block| block.parent);
        }
        let mut blocks: Vec<_> = view.real_blocks().collect();
        blocks.sort_by_key(|block| {
            (
                Some(block.id) != main.map(|main| main.id),
                block.notarized_at.is_none(),
                model.letters().row(block.id),
            )
        });
        if round <= *rounds.end() {
            let lane = |block: &BlockView| (model.letters().row(block.id) as i32).min(count - 1);
            layout.insert(round, blocks.into_iter().map(|block| (lane(block), block)).collect());
        }
    }
    layout
}

/// Where the edge to a block comes from.
pub struct ParentPlace {
    pub round: Round,
    pub lane: i32,
    /// The lane along which the edge runs. It is another than the parent's if it would otherwise
    /// pass through a block that the chain skips.
    pub way: i32,
}

/// The edges into the blocks of one round, each as the block's lane and its parent's place, among
/// `count` lanes. Edges from different parents that met would let a block pass for the wrong one's
/// child, so of those only the one into the earlier of `blocks` is kept.
pub fn edges_into(
    layout: &Layout<'_>,
    blocks: &[(i32, &BlockView)],
    count: i32,
) -> Vec<(i32, ParentPlace)> {
    let mut edges: Vec<(i32, ParentPlace)> = Vec::new();
    for &(lane, block) in blocks {
        let Some(parent) = parent_place(layout, block, count) else { continue };
        let meets = |(other_lane, other): &(i32, ParentPlace)| {
            (other.round, other.lane) != (parent.round, parent.lane)
                && lane.min(parent.way) <= *other_lane.max(&other.way)
                && *other_lane.min(&other.way) <= lane.max(parent.way)
        };
        if !edges.iter().any(meets) {
            edges.push((lane, parent));
        }
    }
    edges
}

/// Returns the place of `block`'s parent, among `count` lanes.
fn parent_place(layout: &Layout<'_>, block: &BlockView, count: i32) -> Option<ParentPlace> {
    let parent = block.parent.filter(|parent| parent.round < block.id.round)?;
    let &(lane, _) = layout.get(&parent.round)?.iter().find(|(_, other)| other.id == parent)?;
    let skipped = layout.range(parent.round + 1..block.id.round).flat_map(|(_, blocks)| blocks);
    let is_free = |way: &i32| skipped.clone().all(|(taken, _)| taken != way);
    let way = [lane].into_iter().chain(0..count).find(is_free).unwrap_or(lane);
    Some(ParentPlace { round: parent.round, lane, way })
}

// The directions in which a line can leave a cell, one bit each.
const UP: u8 = 1;
const DOWN: u8 = 2;
const LEFT: u8 = 4;
const RIGHT: u8 = 8;

/// Lines that join up where they meet. It lists cells with directions in which lines leave them.
#[derive(Default)]
pub struct Edges(Vec<((i32, i32), u8)>);

impl Edges {
    /// Adds a line from left to right between two cells, which changes rows at column `bend`.
    pub fn connect(&mut self, (from_x, from_y): (i32, i32), bend: i32, (to_x, to_y): (i32, i32)) {
        let mut mark = |x, y, directions| self.0.push(((x, y), directions));
        for x in from_x..bend {
            mark(x, from_y, LEFT | RIGHT);
        }
        for x in bend + 1..=to_x {
            mark(x, to_y, LEFT | RIGHT);
        }
        mark(bend, from_y, LEFT);
        mark(bend, to_y, RIGHT);
        for y in from_y.min(to_y)..from_y.max(to_y) {
            mark(bend, y, DOWN);
            mark(bend, y + 1, UP);
        }
    }

    /// Like [`connect`](Self::connect), but the line first goes to row `way`.
    pub fn connect_by(
        &mut self,
        (from_x, from_y): (i32, i32),
        way: i32,
        bend: i32,
        to: (i32, i32),
    ) {
        if way == from_y {
            return self.connect((from_x, from_y), bend, to);
        }
        self.connect((from_x, from_y), from_x, (from_x, way));
        self.connect((from_x + 1, way), bend, to);
    }

    pub fn draw(mut self, canvas: &mut Canvas<'_>) {
        const BY_DIRECTIONS: [&str; 16] =
            [" ", "│", "│", "│", "─", "╯", "╮", "┤", "─", "╰", "╭", "├", "─", "┴", "┬", "┼"];
        self.0.sort_by_key(|&(cell, _)| cell);
        for marks in self.0.chunk_by(|(a, _), (b, _)| a == b) {
            let ((x, y), _) = marks[0];
            let directions = marks.iter().fold(0, |all, (_, directions)| all | directions);
            canvas.repeat(x, y, 1, BY_DIRECTIONS[usize::from(directions)], FRAME);
        }
    }
}
