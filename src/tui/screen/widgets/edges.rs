//! Draws the edges from parents to children in a tree that has been [laid out](Layout). No edge
//! passes through a block, or touches an edge from another parent.

use std::collections::BTreeMap;

use super::lanes::{Layout, Link};
use crate::consensus::{BlockId, Round};
use crate::tui::screen::canvas::Canvas;
use crate::tui::screen::theme::FRAME;

/// The columns at which edges meet the blocks of one round.
pub struct Junction {
    /// Where the edges that lead to the round change rows.
    pub bend: i32,
    /// The last column of those edges.
    pub entry: i32,
    /// The first column of the edges that leave the round.
    pub exit: i32,
}

/// Where a view puts rounds and lanes.
pub struct Geometry<'a> {
    /// It is also asked for the rounds before the first that is shown, but only for their `exit`.
    pub junction: &'a dyn Fn(Round) -> Junction,
    pub row: &'a dyn Fn(i32) -> i32,
    /// The row that the chain takes if no lane is free. If that is below the canvas, the chain is
    /// seen to dive under the blocks that it leaves out.
    pub outer_row: i32,
}

/// Draws the edges of `layout`. Those of the chain come first, and an edge for which no way is left
/// is not drawn.
pub fn draw(canvas: &mut Canvas<'_>, layout: &Layout<'_>, geometry: &Geometry<'_>) {
    let mut cells = BTreeMap::<Cell, (BlockId, u8)>::new();
    let chain = layout.chain().into_iter().map(|link| (link, Some(geometry.outer_row)));
    for (link, outer_row) in chain.chain(layout.side_links().into_iter().map(|link| (link, None))) {
        let ways = layout.free_lanes(&link).map(geometry.row).chain(outer_row);
        let mut lines = ways.map(|way| line(layout, geometry, &link, way, way >= canvas.height()));
        let is_open = |(cell, _): &(Cell, u8)| {
            cells.get(cell).is_none_or(|(parent, _)| *parent == link.parent)
        };
        for (cell, directions) in lines.find(|line| line.iter().all(is_open)).unwrap_or_default() {
            cells.entry(cell).or_insert((link.parent, 0)).1 |= directions;
        }
    }
    const BY_DIRECTIONS: [&str; 16] =
        [" ", "│", "│", "│", "─", "╯", "╮", "┤", "─", "╰", "╭", "├", "─", "┴", "┬", "┼"];
    for ((x, y), (_, directions)) in cells {
        // The end of a dive has a corner of its own, so that in ASCII it joins no block before it.
        let ends_a_dive = directions == DOWN | RIGHT && y + 1 == canvas.height();
        let symbol = if ends_a_dive { "┌" } else { BY_DIRECTIONS[usize::from(directions)] };
        canvas.repeat(x, y, 1, symbol, FRAME);
    }
}

/// A column and a row.
type Cell = (i32, i32);

// The directions in which a line can leave a cell, one bit each.
const UP: u8 = 1;
const DOWN: u8 = 2;
const LEFT: u8 = 4;
const RIGHT: u8 = 8;

/// The cells of `link` if it passes the blocks that it leaves out on row `way`, each with
/// directions in which the line leaves it.
fn line(
    layout: &Layout<'_>,
    geometry: &Geometry<'_>,
    link: &Link,
    way: i32,
    is_dive: bool,
) -> Vec<(Cell, u8)> {
    let junction = geometry.junction;
    let start = junction(link.parent.round).exit;
    let Junction { bend, entry, .. } = junction(link.child.round);
    let [from_y, to_y] = [link.parent_lane, link.child_lane].map(geometry.row);
    let mut bends = Vec::new();
    if let Some((_, first)) = layout.passed_by(link).next() {
        bends.push((junction(first.id.round).bend, way));
    }
    // A dive comes up as near to the child as it can, so that it is not taken for another's edge.
    bends.push((bend + i32::from(is_dive), to_y));

    let (mut x, mut y) = (start, from_y);
    let mut cells = Vec::new();
    for (bend, next_y) in bends {
        cells.extend((x..bend).map(|x| ((x, y), LEFT | RIGHT)));
        cells.extend([((bend, y), LEFT), ((bend, next_y), RIGHT)]);
        for y in y.min(next_y)..y.max(next_y) {
            cells.extend([((bend, y), DOWN), ((bend, y + 1), UP)]);
        }
        (x, y) = (bend + 1, next_y);
    }
    cells.extend((x..=entry).map(|x| ((x, y), LEFT | RIGHT)));
    cells
}
