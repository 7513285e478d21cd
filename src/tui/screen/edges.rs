//! Laying a block-tree out in lanes, and drawing its parent edges.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::canvas::Canvas;
use super::theme::FRAME;
use crate::consensus::{BlockId, Round};
use crate::observe::tree::{BlockView, Tree};

/// The blocks of each round in lane order. The chain that the replica is building on keeps to lane 0.
pub fn lanes<'a>(
    tree: &'a Tree,
    rounds: &RangeInclusive<Round>,
) -> BTreeMap<Round, Vec<&'a BlockView>> {
    let mut layout = BTreeMap::new();
    let mut trunk: Option<BlockId> = None;
    for (&round, view) in tree.rounds.range(rounds.start().saturating_sub(1)..).rev() {
        let built_on = trunk
            .and_then(|id| view.block(id))
            .filter(|block| block.is_real() && round > tree.tip.round);
        let main = built_on.or(view.main_block());
        trunk = main.and_then(|block| block.parent);
        let mut blocks: Vec<_> = view.real_blocks().collect();
        blocks.sort_by_key(|block| {
            (Some(block.id) != main.map(|main| main.id), block.notarized_at.is_none(), block.id)
        });
        if round <= *rounds.end() {
            layout.insert(round, blocks);
        }
    }
    layout
}

/// The lane of `block`'s parent, if it is among the first `count`.
pub fn parent_lane(
    layout: &BTreeMap<Round, Vec<&BlockView>>,
    block: &BlockView,
    count: i32,
) -> Option<i32> {
    let parent = block.parent?;
    let lane = layout.get(&parent.round)?.iter().position(|other| other.id == parent)?;
    Some(lane as i32).filter(|&lane| lane < count)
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
