//! The Cluster view: every replica's own block-tree, with the rounds aligned.

use std::ops::RangeInclusive;

use super::canvas::{Canvas, fitting};
use super::edges::{Edges, lanes, parent_place};
use super::theme::{self, ACCENT, BOLD, DANGER, DIM, PLAIN, badge};
use super::{Scene, chart, count, gauges, legend_entry};
use crate::consensus::{Path, Round};
use crate::crypto::ReplicaId;
use crate::input::units::{format_duration, rounded};
use crate::observe::trouble::Trouble;
use crate::tui::keys::Command;

/// The frame and the two rows of headings.
const CHROME_ROWS: i32 = 4;
const STATE_WIDTH: i32 = 14;
const FIGURES_WIDTH: i32 = 27;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let Some(companion) = scene.companion else { return column(canvas, scene, "Block trees") };
    let (half, height) = (canvas.width() / 2, canvas.height());
    for (x, width, observed) in
        [(0, half, scene.observed), (half, canvas.width() - half, companion)]
    {
        let title = observed.run.topology.protocol.to_string();
        column(&mut canvas.part(x, 0, width, height), Scene { observed, ..scene }, &title);
    }
}

fn column(canvas: &mut Canvas<'_>, scene: Scene<'_>, title: &str) {
    let (width, height, n) = (canvas.width(), canvas.height(), scene.n());
    // The trees come first: the panels below give way until every replica has a row.
    let least_below = match height - CHROME_ROWS - n {
        spare @ 6..8 => spare,
        0..6 if n <= 10 => 0,
        _ if height < 16 => 0,
        _ => (height / 4).clamp(6, 8),
    };
    let room = height - least_below - CHROME_ROWS;
    let lanes = (room / n).clamp(1, if height > 40 { 4 } else { 3 });
    let trees_height = if least_below == 0 { height } else { CHROME_ROWS + room.min(lanes * n) };
    trees(&mut canvas.rows(0, trees_height), scene, title, lanes);

    let below = height - trees_height;
    let left = if scene.companion.is_some() { 0 } else { (width * 9 / 20).clamp(40, 72) };
    if below > 0 {
        gauges::draw(&mut canvas.part(0, trees_height, left, below), scene);
        chart::draw(&mut canvas.part(left, trees_height, width - left, below), scene);
    }
}

/// Where the rounds are.
struct Grid {
    rounds: RangeInclusive<Round>,
    pitch: i32,
}

impl Grid {
    fn x(&self, round: Round) -> i32 {
        2 + (i128::from(round) - i128::from(*self.rounds.start())).clamp(-1, 1000) as i32
            * self.pitch
    }
}

fn trees(canvas: &mut Canvas<'_>, scene: Scene<'_>, title: &str, lanes: i32) {
    let (replicas, note) = scene.visible_replicas((canvas.height() - CHROME_ROWS) / lanes);
    let mut legend = scene.status_legend(canvas.width());
    legend.push(legend_entry(("+", DIM), "more"));
    // Two narrow panels share one legend, and the left one has the ways of being finalized.
    if canvas.width() < 56
        && scene.companion.is_some_and(|right| std::ptr::eq(right, scene.observed))
    {
        legend.drain(..2 + usize::from(scene.has_locks()));
    }
    let mut canvas = canvas.panel(&format!("{title}{note}"), &legend);
    let width = canvas.width();
    let left = scene.name_width() + if width >= 56 { STATE_WIDTH } else { 2 };
    let right = if width >= 72 && scene.companion.is_none() { FIGURES_WIDTH } else { 0 };

    let newest = scene.observed.state.highest_round;
    let digits = (newest.max(1).ilog10() as i32 + 1).max(scene.name_width() - 2);
    let pitch = (digits + 1).max(if width >= 100 { 6 } else { 4 });
    let tree_width = width - left - right;
    let grid =
        Grid { rounds: scene.window((tree_width - 2) / pitch, newest, scene.ui.round), pitch };
    if left > 8 {
        canvas.text(1, 0, "round", DIM);
        canvas.text(1, 1, "leader", DIM);
    }
    headings(&mut canvas.part(left, 0, tree_width, canvas.height()), scene, &grid);
    if right > 0 {
        figures_heading(&mut canvas.part(width - right, 0, right, 2));
    }
    for (y, replica) in (2..).step_by(lanes as usize).zip(replicas) {
        scene.name(&mut canvas, y, replica);
        canvas.on_click(0, y, width, lanes, Command::Select(replica));
        state(
            &mut canvas.part(scene.name_width(), y, left - scene.name_width(), lanes),
            scene,
            replica,
        );
        tree(&mut canvas.part(left, y, tree_width, lanes), scene, replica, &grid);
        figures(&mut canvas.part(width - right, y, right, 1), scene, replica);
    }
}

fn headings(canvas: &mut Canvas<'_>, scene: Scene<'_>, grid: &Grid) {
    let (observed, focus) = (scene.observed, scene.focus());
    for round in grid.rounds.clone() {
        let (x, leader) = (grid.x(round), observed.proposer(round, 0));
        let is_ahead = round > observed.state.highest_round;
        let style = if round == focus {
            badge(ACCENT)
        } else if is_ahead {
            DIM
        } else {
            PLAIN
        };
        let trouble = |leader| {
            if is_ahead {
                observed.troubles(leader).first().copied()
            } else {
                observed.troubles_in(round, leader).next()
            }
        };
        canvas.text(x, 0, &round.to_string(), style);
        let name = leader.map_or("-".to_owned(), |leader| format!("r{leader}"));
        canvas.text(x, 1, &name, leader.and_then(trouble).map_or(DIM, theme::trouble));
        canvas.on_click(x - 1, 0, grid.pitch, canvas.height(), Command::Focus(round));
    }
}

fn state(canvas: &mut Canvas<'_>, scene: Scene<'_>, replica: ReplicaId) {
    let troubles = scene.observed.troubles(replica);
    if canvas.width() < STATE_WIDTH {
        troubles.first().map(|&trouble| canvas.text(0, 0, "!", theme::trouble(trouble)));
        return;
    }
    let region = scene.observed.run.topology.regions[usize::from(replica)].as_deref();
    if troubles.is_empty() {
        canvas.label(0, 0, region.unwrap_or("up"), DIM);
    }
    let delay = scene.observed.state.conditions.added_delay(replica, None);
    for (y, &trouble) in (0..).zip(&troubles) {
        let word = match trouble {
            Trouble::Crashed => "crashed".to_owned(),
            Trouble::Delayed if !delay.is_zero() => {
                let amount = format_duration(delay);
                fitting(STATE_WIDTH - 1, [format!("delay {amount}"), "delayed".to_owned()])
            }
            _ => trouble.word().to_owned(),
        };
        let end = canvas.text(0, y, &word, theme::trouble(trouble));
        if y + 1 == canvas.height() && troubles.len() as i32 > canvas.height() {
            canvas.text(end, y, "+", DIM);
        }
    }
}

/// A rival for which there is no lane stands right beside its sibling: on a single lane to the left,
/// where it is not taken for the parent of the next block.
fn tree(canvas: &mut Canvas<'_>, scene: Scene<'_>, replica: ReplicaId, grid: &Grid) {
    let (tree, lane_count) = (scene.observed.tree(replica), canvas.height());
    let layout = lanes(tree, &grid.rounds);
    let side = if lane_count == 1 { -1 } else { 1 };
    let mut edges = Edges::default();
    for (&round, blocks) in layout.range(grid.rounds.clone()) {
        for &(lane, block) in blocks.iter().filter(|(lane, _)| *lane < lane_count) {
            let Some((parent, parent_lane)) = parent_place(&layout, block, lane_count) else {
                continue;
            };
            let x = grid.x(round);
            edges.connect((grid.x(parent) + 1, parent_lane), x - 2, (x - 1, lane));
        }
    }
    edges.draw(canvas);
    for (&round, blocks) in layout.range(grid.rounds.clone()) {
        let places = (0..lane_count)
            .map(|lane| (0, lane))
            .chain([(side, lane_count - 1)])
            .skip(blocks.first().map_or(0, |first| first.0 as usize));
        let mut drawn = 0;
        if blocks.first().is_none_or(|first| first.0 > 0) && tree.rounds[&round].has_timed_out() {
            canvas.text(grid.x(round), 0, theme::TIMED_OUT.0, theme::TIMED_OUT.1);
        }
        for ((offset, lane), (_, block)) in places.zip(blocks) {
            let (glyph, style) = theme::status(tree.status(block, scene.has_locks()));
            canvas.text(grid.x(round) + offset, lane, glyph, style);
            drawn += 1;
        }
        if blocks.len() > drawn {
            canvas.text(grid.x(round) + 2 * side, lane_count - 1, "+", DIM);
        }
        // Each tree has its own chain on top, so trees that disagree would look alike.
        if scene.observed.state.safety.fork.is_some_and(|fork| fork.round() == round)
            && let Some((0, block)) = blocks.first().filter(|(_, block)| block.finalized.is_some())
        {
            canvas.part(grid.x(round) + 1, 0, grid.pitch - 2, 1).text(
                0,
                0,
                &block.id.hash.short(),
                theme::bold(DANGER),
            );
        }
    }
    let is_blank = layout.range(grid.rounds.clone()).all(|(_, blocks)| blocks.is_empty());
    let has_left_off = tree.round == *grid.rounds.start()
        && is_blank
        && tree.round < scene.observed.state.highest_round;
    if (1..*grid.rounds.start()).contains(&tree.round) || has_left_off {
        canvas.label(0, 0, &format!("◂ in round {}", tree.round), DANGER);
    }
}

const FIGURE_ENDS: [i32; 3] = [6, 12, 18];

fn figures_heading(canvas: &mut Canvas<'_>) {
    for ((path, word), end) in Path::ALL.into_iter().zip(["fast", "slow", "impl"]).zip(FIGURE_ENDS)
    {
        let (glyph, style) = theme::path(path);
        canvas.right(end, 0, glyph, style);
        canvas.right(end, 1, word, DIM);
    }
    canvas.right(FIGURES_WIDTH, 0, "median", DIM);
    canvas.right(FIGURES_WIDTH, 1, "latency", DIM);
}

fn figures(canvas: &mut Canvas<'_>, scene: Scene<'_>, replica: ReplicaId) {
    let own = &scene.observed.state.metrics.replicas[usize::from(replica)];
    for ((path, blocks), end) in Path::ALL.into_iter().zip(own.blocks).zip(FIGURE_ENDS) {
        canvas.right(end, 0, &count(blocks), if blocks == 0 { DIM } else { theme::path(path).1 });
    }
    let style = if replica == scene.ui.replica { BOLD } else { PLAIN };
    if let Some(median) = own.latency.quantile(0.5) {
        canvas.right(FIGURES_WIDTH, 0, &rounded(median), style);
    }
}
