//! The Replica view: one tree, large, and its blocks as a table.

use std::collections::BTreeSet;

use crate::consensus::{Time, VoteKind};
use crate::input::units::rounded;
use crate::observe::model::tree::{BlockView, Status};
use crate::tui::keys::Command;
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, fitting, scroll_to, span};
use crate::tui::screen::theme::{self, ACCENT, BOLD, DANGER, DIM, FRAME, PLAIN, badge, bold};
use crate::tui::screen::widgets::edges::{Edges, edges_into, lanes};
use crate::tui::screen::widgets::table::Table;

/// The size of the box that stands for one block in the tree.
const BOX_WIDTH: i32 = 17;
const BOX_HEIGHT: i32 = 5;
/// The columns between two boxes, in which the edges are drawn.
const GAP: i32 = 3;
/// The columns from one round to the next.
const PITCH: i32 = BOX_WIDTH + GAP;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let height = canvas.height();
    let lanes =
        ((height - 8) / (BOX_HEIGHT * 2) + 1).clamp(1, 3).min(if height >= 40 { 3 } else { 2 });
    let tree_height = if height < 18 { height } else { 3 + lanes * BOX_HEIGHT };
    draw_tree(&mut canvas.rows(0, tree_height), scene);
    draw_table(&mut canvas.rows(tree_height, height - tree_height), scene);
}

fn status_word(status: Status) -> String {
    match status {
        Status::Finalized(path) => path.to_string(),
        Status::Extendable | Status::Locked => "notarized".to_owned(),
        Status::Proposed => "proposed".to_owned(),
        Status::Abandoned => "abandoned".to_owned(),
    }
}

/// The condition that unlocked `block`, or `locked`, or nothing if neither applies, with its style.
fn lock_label(scene: Scene<'_>, block: &BlockView) -> (String, ratatui::style::Style) {
    let lock = scene
        .tree()
        .rounds
        .get(&block.id.round)
        .and_then(|view| scene.observed.model().lock(view, block));
    match (
        lock.as_ref().and_then(|lock| Some((lock.cause()?, lock.is_unfounded()))),
        block.notarized_at,
    ) {
        (Some((cause, is_unfounded)), _) => (cause, if is_unfounded { DANGER } else { PLAIN }),
        (None, Some(_)) if scene.has_locks() && block.finalized.is_none() => {
            ("locked".to_owned(), DANGER)
        }
        _ => (String::new(), DIM),
    }
}

/// Draws the selected replica's recent rounds, with a box for each block and an edge to its
/// parent.
fn draw_tree(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let tree = scene.tree();
    let replica = scene.ui.replica;
    let focus = scene.focus();
    let troubles: Vec<_> =
        scene.observed.model().troubles(replica).iter().map(|trouble| trouble.word()).collect();
    let state = if troubles.is_empty() { "up".to_owned() } else { troubles.join(", ") };
    let title = format!(
        "r{replica} · {state} · in round {} · finalized up to {}",
        tree.round, tree.tip.round
    );
    let legend = scene.status_legend(canvas.width());
    let mut canvas = canvas.panel(&title, &legend);
    let columns = ((canvas.width() + GAP) / PITCH).max(1);
    let lane_count = ((canvas.height() - 1) / BOX_HEIGHT).max(1);
    let margin = (canvas.width() + GAP - columns * PITCH) / 2;
    let rounds = scene.window(columns, tree.round, scene.ui.round);
    let mut layout = lanes(tree, scene.observed.model(), &rounds, lane_count);
    // A lane has room for one box, so those that share it with an earlier one are only counted.
    for blocks in layout.values_mut() {
        let mut taken = BTreeSet::new();
        blocks.retain(|&(lane, _)| taken.insert(lane));
    }
    let top = |lane: i32| 1 + lane * BOX_HEIGHT;

    let mut edges = Edges::default();
    for (x, round) in (margin..).step_by(PITCH as usize).zip(rounds) {
        let blocks = layout.get(&round).map_or(&[][..], Vec::as_slice);
        let end = canvas.text(
            x + 1,
            0,
            &format!("round {round}"),
            if round == focus { badge(ACCENT) } else { DIM },
        );
        let hidden = tree
            .rounds
            .get(&round)
            .map_or(0, |view| view.real_blocks().count())
            .saturating_sub(blocks.len());
        if hidden > 0 {
            canvas.text(end + 1, 0, &format!("+{hidden}"), DANGER);
        }
        if blocks.iter().all(|&(lane, _)| lane > 0)
            && tree.rounds.get(&round).is_some_and(|view| view.has_timed_out())
        {
            let (glyph, style) = theme::TIMED_OUT;
            canvas.text(x + 1, top(0) + 1, &format!("{glyph} timed out"), style);
        }
        canvas.on_click(x, 0, BOX_WIDTH, canvas.height(), Command::Focus(round));
        for &(lane, block) in blocks {
            draw_box(&mut canvas.part(x, top(lane), BOX_WIDTH, BOX_HEIGHT), scene, block);
        }
        for (lane, parent) in edges_into(&layout, blocks, lane_count) {
            let skipped = round.saturating_sub(parent.round).clamp(1, 64) as i32 - 1;
            edges.connect_by(
                (x - GAP - skipped * PITCH, top(parent.lane) + 2),
                top(parent.way) + 2,
                x - 2,
                (x - 1, top(lane) + 2),
            );
        }
    }
    edges.draw(&mut canvas);
}

/// Draws one block as a box with its proposer, its votes and its lock.
fn draw_box(canvas: &mut Canvas<'_>, scene: Scene<'_>, block: &BlockView) {
    let status = scene.tree().status(block, scene.has_locks());
    let (glyph, style) = theme::status(status);
    canvas.outline(if status == Status::Proposed { FRAME } else { style });
    canvas.spans(
        1,
        0,
        &[span(format!(" {glyph} "), bold(style)), scene.letter(block.id), span(" ", PLAIN)],
    );
    canvas.right(BOX_WIDTH - 1, BOX_HEIGHT - 1, &format!(" {} ", status_word(status)), style);
    let mut inside = canvas.part(2, 1, BOX_WIDTH - 3, 3);
    inside.label(0, 0, &format!("r{}, rank {}", block.proposer, block.id.rank), PLAIN);
    let votes = block.notarizers(scene.tables()).len();
    let fast = block.voters(VoteKind::Fast).len();
    let tally = if scene.tables().has_votes(VoteKind::Fast) {
        let name = scene.tables().vote_name(VoteKind::Fast, block.id);
        fitting(
            BOX_WIDTH - 4,
            [format!("{fast} {name}s"), format!("{fast} {}", name.trim_end_matches(" vote"))],
        )
    } else {
        format!("{votes} votes")
    };
    inside.label(0, 1, if votes == 0 { "no votes" } else { &tally }, DIM);
    let (lock_label, style) = lock_label(scene, block);
    inside.label(0, 2, &lock_label, style);
}

/// Draws the replica's blocks as a table, newest first, scrolled to the chosen round.
fn draw_table(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    const TABLE: Table<'_> = Table(&[
        ("round", -6),
        ("block", 5),
        ("by", 4),
        ("rank", -4),
        ("path", 9),
        ("unlocked by", 12),
        ("fast", -4),
        ("notar", -5),
        ("final", -5),
        ("parent", 8),
        ("notarized", -10),
        ("finalized", -10),
        ("hash", 4),
    ]);
    let tree = scene.tree();
    let focus = scene.focus();
    let mut canvas =
        canvas.panel("Blocks, with their votes and the time since this replica got them", &[]);
    TABLE.heading(&mut canvas, 0);
    let blocks: Vec<_> = tree.rounds.values().rev().flat_map(|view| view.real_blocks()).collect();
    let chosen =
        blocks.iter().position(|block| Some(block.id.round) == scene.ui.round).unwrap_or(0);
    let first = scroll_to(chosen as i32, blocks.len() as i32, canvas.height() - 1);
    for (y, block) in (1..canvas.height()).zip(&blocks[first as usize..]) {
        let status = tree.status(block, scene.has_locks());
        let (glyph, style) = theme::status(status);
        let since = |time: Option<Time>| {
            time.zip(block.seen_at)
                .map_or(String::new(), |(t, seen)| rounded(t.saturating_sub(seen)))
        };
        let votes = |voters: crate::crypto::ReplicaSet| {
            (voters.len().to_string(), if voters.is_empty() { DIM } else { PLAIN })
        };
        let cells = [
            (
                block.id.round.to_string(),
                if block.id.round == focus { badge(ACCENT) } else { BOLD },
            ),
            (
                format!("{glyph} {}", scene.letter(block.id).content),
                bold(scene.block_style(block.id)),
            ),
            (format!("r{}", block.proposer), PLAIN),
            (block.id.rank.to_string(), PLAIN),
            (status_word(status), style),
            lock_label(scene, block),
            votes(block.voters(VoteKind::Fast)),
            votes(block.notarizers(scene.tables())),
            votes(block.voters(VoteKind::Finalize)),
            match block.parent {
                Some(parent) if parent.round > 0 => (
                    format!("{} of {}", scene.letter(parent).content, parent.round),
                    scene.block_style(parent),
                ),
                _ => (String::new(), DIM),
            },
            (since(block.notarized_at), PLAIN),
            (since(block.finalized.map(|(_, at)| at)), PLAIN),
            (block.id.hash.short(), DIM),
        ];
        TABLE.row(&mut canvas, y, cells);
        canvas.on_click(0, y, canvas.width(), 1, Command::Focus(block.id.round));
    }
}
