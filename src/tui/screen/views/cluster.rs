//! The Cluster view: every replica's own block-tree, with the rounds aligned.

use std::ops::RangeInclusive;

use super::messages;
use crate::consensus::{Path, Round};
use crate::crypto::ReplicaId;
use crate::input::units::format_duration;
use crate::observe::Figures;
use crate::observe::model::trouble::Trouble;
use crate::tui::keys::Command;
use crate::tui::screen::canvas::{Canvas, PANEL_SIDE_COLUMNS, fitting, span};
use crate::tui::screen::panels::{chart, gauges};
use crate::tui::screen::theme::{self, ACCENT, BOLD, DANGER, DIM, Look, PLAIN, badge};
use crate::tui::screen::widgets::edges::{Edges, edges_into, lanes};
use crate::tui::screen::{Scene, count, legend_entry};

/// The rows of the trees' panel that hold no tree: its border and the two rows of headings.
const CHROME_ROWS: i32 = 4;
/// The columns for a replica's region or troubles, to the left of its tree.
const STATE_WIDTH: i32 = 14;
/// The columns for a replica's block counts and latency, to the right of its tree.
const FIGURES_WIDTH: i32 = 27;
/// The columns of a block: its glyph and its letter.
const BLOCK_WIDTH: i32 = 2;
/// The columns from one round to the next that leave room for a rival and a `+`.
const CROWDED_PITCH: i32 = 8;
const WIDEST_PITCH: i32 = 24;
/// The trees have columns for at least this many rounds.
const FEWEST_ROUNDS: Round = 3;

/// Draws the cluster, or two clusters side by side if there is a companion.
pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>, look: Look) {
    let Some(companion) = scene.companion else {
        return draw_cluster(canvas, scene, "Block trees", look);
    };
    let half = canvas.width() / 2;
    let height = canvas.height();
    for (x, width, observed) in
        [(0, half, scene.observed), (half, canvas.width() - half, companion)]
    {
        let title = observed.run().topology.protocol.to_string();
        draw_cluster(
            &mut canvas.part(x, 0, width, height),
            Scene { observed, ..scene },
            &title,
            look,
        );
    }
}

/// Whether a round that the trees may show has rival blocks.
fn has_rivals_in_sight(scene: Scene<'_>, width: i32) -> bool {
    let (_, tree_width, pitch) = tree_columns(scene, width - PANEL_SIDE_COLUMNS);
    scene
        .window(tree_width / pitch, scene.observed.highest_round(), scene.ui.round)
        .any(|round| scene.observed.model().letters().is_contested(round))
}

/// Draws one cluster's trees, and below them the gauges and the chart if there is room. While the
/// trees have no rivals they need one row each, and a diagram of the messages gets the rows that
/// this frees.
fn draw_cluster(canvas: &mut Canvas<'_>, scene: Scene<'_>, title: &str, look: Look) {
    let width = canvas.width();
    let height = canvas.height();
    let n = scene.n();
    let has_rivals = has_rivals_in_sight(scene, width);
    // The trees come first: the panels below give way until every replica has a row, or two for
    // rivals.
    let least_rows = if has_rivals && CHROME_ROWS + 2 * n <= height { 2 * n } else { n };
    let least_rows_below = match height - CHROME_ROWS - least_rows {
        spare @ 6..8 => spare,
        0..6 if n <= 10 => 0,
        _ if height < 16 => 0,
        spare @ 8.. => (height / 4).clamp(6, 8).min(spare),
        _ => (height / 4).clamp(6, 8),
    };
    let room = height - least_rows_below - CHROME_ROWS;
    let spare_rows = room - n;
    let shows_messages =
        !has_rivals && scene.companion.is_none() && spare_rows >= messages::least_rows(scene);
    let lanes =
        if shows_messages { 1 } else { (room / n).clamp(1, if height > 40 { 4 } else { 3 }) };
    let mut trees_height =
        if least_rows_below == 0 { height } else { CHROME_ROWS + room.min(lanes * n) };
    draw_trees(&mut canvas.rows(0, trees_height), scene, title, lanes);
    if shows_messages {
        trees_height +=
            messages::draw_compact(&mut canvas.rows(trees_height, spare_rows), scene, look);
    }

    let below = height - trees_height;
    let left = if scene.companion.is_some() { 0 } else { (width * 9 / 20).clamp(40, 72) };
    if below > 0 {
        gauges::draw(&mut canvas.part(0, trees_height, left, below), scene);
        chart::draw(&mut canvas.part(left, trees_height, width - left, below), scene);
    }
}

/// The rounds that are shown, and the column of each.
struct RoundColumns {
    rounds: RangeInclusive<Round>,
    /// The least columns from one round to the next.
    pitch: i32,
    /// The column of each round.
    columns: Vec<i32>,
}

impl RoundColumns {
    /// Lays out as many rounds as fit in `width`. While there are few, they spread out to fill it.
    fn new(scene: Scene<'_>, width: i32, least_pitch: i32, lanes: i32) -> Self {
        let room = width - 2;
        let rounds_so_far =
            scene.observed.highest_round().saturating_add(1).clamp(FEWEST_ROUNDS, 1000) as i32;
        let mut count = (room / least_pitch).min(rounds_so_far).max(1);
        let pitch =
            if count == rounds_so_far { (room / count).min(WIDEST_PITCH) } else { least_pitch };
        // A round in which some blocks share a lane needs room for a rival beside its block.
        let is_crowded = |round: Round| {
            let mut views =
                scene.observed.model().trees().iter().filter_map(|tree| tree.rounds.get(&round));
            scene.observed.model().letters().is_contested(round)
                && views.any(|view| {
                    view.real_blocks()
                        .filter(|block| {
                            scene.observed.model().letters().row(block.id) as i32 >= lanes - 1
                        })
                        .count()
                        > 1
                })
        };
        loop {
            let rounds = scene.window(count, scene.observed.highest_round(), scene.ui.round);
            let mut next = 2;
            let place = |round| {
                let x = next + if is_crowded(round) { (CROWDED_PITCH - pitch).max(0) } else { 0 };
                next = x + pitch;
                x
            };
            let columns: Vec<_> = rounds.clone().map(place).collect();
            if count == 1 || next <= width {
                return Self { rounds, pitch, columns };
            }
            count -= 1;
        }
    }

    /// The column of `round`. All rounds before the first one shown share a column left of the
    /// canvas.
    fn x(&self, round: Round) -> i32 {
        let place = round.checked_sub(*self.rounds.start());
        place.and_then(|place| self.columns.get(place as usize)).map_or(-BLOCK_WIDTH - 1, |&x| x)
    }
}

/// The column at which the trees start in a panel whose inside is `width` wide, their width, and
/// the least columns from one round to the next.
fn tree_columns(scene: Scene<'_>, width: i32) -> (i32, i32, i32) {
    let left = scene.name_width() + if width >= 56 { STATE_WIDTH } else { 2 };
    let right = if width >= 72 && scene.companion.is_none() { FIGURES_WIDTH } else { 0 };
    let newest = scene.observed.highest_round();
    let digits = (newest.max(1).ilog10() as i32 + 1).max(scene.name_width() - 2);
    (left, width - left - right, (digits + 1).max(if width >= 100 { 6 } else { 4 }))
}

/// Draws the panel of trees, with `lanes` rows for each replica.
fn draw_trees(canvas: &mut Canvas<'_>, scene: Scene<'_>, title: &str, lanes: i32) {
    let (replicas, note) = scene.visible_replicas((canvas.height() - CHROME_ROWS) / lanes);
    let mut legend = scene.status_legend(canvas.width());
    legend.push(legend_entry(("+", DIM), "more"));
    // Two narrow panels share one legend, and the left one has the ways of being finalized.
    if canvas.width() < 56
        && scene.companion.is_some_and(|right| std::ptr::eq(right, scene.observed))
    {
        legend.drain(..2 + usize::from(scene.has_fast_path()));
    }
    let mut canvas = canvas.panel(&format!("{title}{note}"), &legend);
    let width = canvas.width();
    let (left, tree_width, pitch) = tree_columns(scene, width);
    let right = width - left - tree_width;
    let columns = RoundColumns::new(scene, tree_width, pitch, lanes);

    if left > 8 {
        canvas.text(1, 0, "round", DIM);
        canvas.text(1, 1, "leader", DIM);
    }
    draw_headings(&mut canvas.part(left, 0, tree_width, canvas.height()), scene, &columns);
    if right > 0 {
        draw_figures_heading(&mut canvas.part(width - right, 0, right, 2));
    }
    let figures = scene.observed.figures();
    for (y, replica) in (2..).step_by(lanes as usize).zip(replicas) {
        scene.name(&mut canvas, y, replica);
        canvas.on_click(0, y, width, lanes, Command::Select(replica));
        draw_state(
            &mut canvas.part(scene.name_width(), y, left - scene.name_width(), lanes),
            scene,
            replica,
        );
        draw_tree(&mut canvas.part(left, y, tree_width, lanes), scene, replica, &columns);
        draw_figures(&mut canvas.part(width - right, y, right, 1), scene, figures, replica);
    }
}

/// Draws each round's number and leader. A click on a round's column chooses that round.
fn draw_headings(canvas: &mut Canvas<'_>, scene: Scene<'_>, columns: &RoundColumns) {
    let observed = scene.observed;
    let focus = scene.focus();
    for round in columns.rounds.clone() {
        let x = columns.x(round);
        let leader = observed.proposer(round, 0);
        let is_ahead = round > observed.highest_round();
        let style = if round == focus {
            badge(ACCENT)
        } else if is_ahead {
            DIM
        } else {
            PLAIN
        };
        let trouble = |leader| {
            if is_ahead {
                observed.model().troubles(leader).first().copied()
            } else {
                observed.model().troubles_in(round, leader).next()
            }
        };
        canvas.text(x, 0, &round.to_string(), style);
        let name = leader.map_or("-".to_owned(), |leader| format!("r{leader}"));
        canvas.text(x, 1, &name, leader.and_then(trouble).map_or(DIM, theme::trouble));
        canvas.on_click(x - 1, 0, columns.pitch, canvas.height(), Command::Focus(round));
    }
}

/// Draws a replica's troubles, or its region if it has none. A narrow canvas gets only a `!` for
/// trouble.
fn draw_state(canvas: &mut Canvas<'_>, scene: Scene<'_>, replica: ReplicaId) {
    let troubles = scene.observed.model().troubles(replica);
    if canvas.width() < STATE_WIDTH {
        if let Some(&trouble) = troubles.first() {
            canvas.text(0, 0, "!", theme::trouble(trouble));
        }
        return;
    }
    let region = scene.observed.run().topology.regions[usize::from(replica)].as_deref();
    if troubles.is_empty() {
        canvas.label(0, 0, region.unwrap_or("up"), DIM);
    }
    let delay = scene.observed.model().conditions().added_delay(replica, None);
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

/// Draws one replica's block-tree. A rival that has no lane of its own stands to the left of its
/// sibling, where it is not taken for the parent of the next block.
fn draw_tree(
    canvas: &mut Canvas<'_>,
    scene: Scene<'_>,
    replica: ReplicaId,
    columns: &RoundColumns,
) {
    let tree = scene.observed.tree(replica);
    let lane_count = canvas.height();
    let layout = lanes(tree, scene.observed.model(), &columns.rounds, lane_count);
    let mut edges = Edges::default();
    for (&round, blocks) in layout.range(columns.rounds.clone()) {
        let x = columns.x(round);
        let is_crowded = blocks.iter().filter(|(lane, _)| *lane == lane_count - 1).count() > 1;
        let bend = x - 2 - if is_crowded { BLOCK_WIDTH + 1 } else { 0 };
        for (lane, parent) in edges_into(&layout, blocks, lane_count) {
            let start = (columns.x(parent.round) + BLOCK_WIDTH, parent.lane);
            edges.connect_by(start, parent.way, bend, (x - 1, lane));
        }
    }
    edges.draw(canvas);

    for (&round, blocks) in layout.range(columns.rounds.clone()) {
        let x = columns.x(round);
        for lane in 0..lane_count {
            let mut in_lane = blocks.iter().filter(|(own, _)| *own == lane).map(|(_, block)| block);
            for (x, block) in [x, x - BLOCK_WIDTH - 1].into_iter().zip(&mut in_lane) {
                let (glyph, style) = theme::status(tree.status(block, scene.has_locks()));
                let gap = if x < columns.x(round) { " " } else { "" };
                canvas.spans(
                    x,
                    lane,
                    &[span(glyph, style), scene.letter(block.id), span(gap, PLAIN)],
                );
            }
            if in_lane.next().is_some() {
                canvas.text(x - BLOCK_WIDTH - 2, lane, "+", DIM);
            }
        }
        if tree.rounds[&round].has_timed_out() {
            let (glyph, style) = theme::TIMED_OUT;
            let has_block = blocks.iter().any(|&(lane, _)| lane == 0);
            canvas.text(if has_block { x + BLOCK_WIDTH } else { x }, 0, glyph, style);
        }
    }

    let is_blank = layout.range(columns.rounds.clone()).all(|(_, blocks)| blocks.is_empty());
    let has_left_off = tree.round == *columns.rounds.start()
        && is_blank
        && tree.round < scene.observed.highest_round();
    if (1..*columns.rounds.start()).contains(&tree.round) || has_left_off {
        canvas.label(0, 0, &format!("◂ in round {}", tree.round), DANGER);
    }
}

/// The column at which the count of each path's blocks ends.
const FIGURE_ENDS: [i32; 3] = [6, 12, 18];

fn draw_figures_heading(canvas: &mut Canvas<'_>) {
    for ((path, word), end) in Path::ALL.into_iter().zip(["fast", "slow", "impl"]).zip(FIGURE_ENDS)
    {
        let (glyph, style) = theme::path(path);
        canvas.right(end, 0, glyph, style);
        canvas.right(end, 1, word, DIM);
    }
    canvas.right(FIGURES_WIDTH, 0, "median", DIM);
    canvas.right(FIGURES_WIDTH, 1, "latency", DIM);
}

/// Draws how many blocks a replica has finalized by each path, and its median latency.
fn draw_figures(
    canvas: &mut Canvas<'_>,
    scene: Scene<'_>,
    figures: Figures<'_>,
    replica: ReplicaId,
) {
    let own = &scene.observed.metrics().replicas[usize::from(replica)];
    for ((path, blocks), end) in Path::ALL.into_iter().zip(own.blocks).zip(FIGURE_ENDS) {
        let (_, style) = theme::path(path);
        canvas.right(end, 0, &count(blocks), if blocks == 0 { DIM } else { style });
    }
    let style = if replica == scene.ui.replica { BOLD } else { PLAIN };
    if let Some(median) = figures.latency_of(replica).quantile(0.5) {
        canvas.right(FIGURES_WIDTH, 0, &figures.written(median), style);
    }
}
