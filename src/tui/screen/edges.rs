//! Laying a block-tree out in lanes, and drawing its parent edges.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::canvas::Canvas;
use super::theme::FRAME;
use crate::consensus::{BlockId, Round};
use crate::observe::tree::{BlockView, Tree};

/// Each round's blocks with their lanes.
pub type Layout<'a> = BTreeMap<Round, Vec<(i32, &'a BlockView)>>;

/// How many timed-out rounds an edge that comes in from the left may cross.
const LOOK_BACK: Round = 8;

/// The chain that the replica is building on keeps to lane 0, also through rounds that it skips.
pub fn lanes<'a>(tree: &'a Tree, rounds: &RangeInclusive<Round>) -> Layout<'a> {
    let mut layout = BTreeMap::new();
    let mut trunk: Option<BlockId> = None;
    for (&round, view) in tree.rounds.range(rounds.start().saturating_sub(LOOK_BACK)..).rev() {
        let built_on = trunk
            .and_then(|id| view.block(id))
            .filter(|block| block.is_real() && round > tree.tip.round);
        let main = built_on.or(view.main_block());
        let is_skipped = trunk.is_some_and(|id| id.round < round)
            && main.is_none_or(|block| block.finalized.is_none());
        if !is_skipped {
            trunk = main.and_then(|block| block.parent);
        }
        let mut blocks: Vec<_> = view.real_blocks().collect();
        blocks.sort_by_key(|block| {
            (Some(block.id) != main.map(|main| main.id), block.notarized_at.is_none(), block.id)
        });
        if round <= *rounds.end() {
            layout.insert(round, (i32::from(is_skipped)..).zip(blocks).collect());
        }
    }
    layout
}

/// The round and the lane of `block`'s parent, if that lane is among the first `count`.
pub fn parent_place(layout: &Layout<'_>, block: &BlockView, count: i32) -> Option<(Round, i32)> {
    let parent = block.parent?;
    let (lane, _) = layout.get(&parent.round)?.iter().find(|(_, other)| other.id == parent)?;
    (*lane < count).then_some((parent.round, *lane))
}

const UP: u8 = 1;
const DOWN: u8 = 2;
const LEFT: u8 = 4;
const RIGHT: u8 = 8;

/// Lines that join up where they meet.
#[derive(Default)]
pub struct Edges(BTreeMap<(i32, i32), u8>);

impl Edges {
    /// From the first cell to the last, left to right, changing rows at column `bend`.
    pub fn connect(&mut self, (from_x, from_y): (i32, i32), bend: i32, (to_x, to_y): (i32, i32)) {
        let mut mark = |x, y, directions| *self.0.entry((x, y)).or_default() |= directions;
        (from_x..bend).for_each(|x| mark(x, from_y, LEFT | RIGHT));
        (bend + 1..=to_x).for_each(|x| mark(x, to_y, LEFT | RIGHT));
        mark(bend, from_y, LEFT);
        mark(bend, to_y, RIGHT);
        for y in from_y.min(to_y)..from_y.max(to_y) {
            mark(bend, y, DOWN);
            mark(bend, y + 1, UP);
        }
    }

    pub fn draw(&self, canvas: &mut Canvas<'_>) {
        const BY_DIRECTIONS: [&str; 16] =
            [" ", "│", "│", "│", "─", "╯", "╮", "┤", "─", "╰", "╭", "├", "─", "┴", "┬", "┼"];
        for (&(x, y), &directions) in &self.0 {
            canvas.repeat(x, y, 1, BY_DIRECTIONS[usize::from(directions)], FRAME);
        }
    }
}
