//! The Replica view: one tree, large, and its blocks as a table.

use super::Scene;
use super::canvas::{Canvas, fitting};
use super::edges::{Edges, lanes, parent_place};
use super::table::Table;
use super::theme::{self, ACCENT, BOLD, DANGER, DIM, FRAME, PLAIN, badge, bold};
use crate::consensus::{Time, VoteKind};
use crate::input::units::rounded;
use crate::observe::tree::{BlockView, Status};
use crate::tui::keys::Command;

const CARD_WIDTH: i32 = 17;
const CARD_HEIGHT: i32 = 5;
const PITCH: i32 = CARD_WIDTH + 3;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let height = canvas.height();
    let lanes =
        ((height - 8) / (CARD_HEIGHT * 2) + 1).clamp(1, 3).min(if height >= 40 { 3 } else { 2 });
    let tree_height = if height < 17 { height } else { 3 + lanes * CARD_HEIGHT };
    tree(&mut canvas.rows(0, tree_height), scene);
    table(&mut canvas.rows(tree_height, height - tree_height), scene);
}

fn outcome(status: Status) -> String {
    match status {
        Status::Finalized(path) => path.to_string(),
        Status::Extendable | Status::Locked => "notarized".to_owned(),
        Status::Proposed => "proposed".to_owned(),
        Status::Abandoned => "abandoned".to_owned(),
    }
}

fn lock(scene: Scene<'_>, block: &BlockView) -> (String, ratatui::style::Style) {
    match (block.unlocked, block.notarized_at) {
        (Some((condition, _)), _) => (condition.to_string(), PLAIN),
        (None, Some(_)) if scene.has_locks() && block.finalized.is_none() => {
            ("locked".to_owned(), DANGER)
        }
        _ => (String::new(), DIM),
    }
}

fn tree(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (tree, replica, focus) = (scene.tree(), scene.ui.replica, scene.focus());
    let troubles: Vec<_> =
        scene.observed.troubles(replica).iter().map(|trouble| trouble.word()).collect();
    let state = if troubles.is_empty() { "up".to_owned() } else { troubles.join(", ") };
    let title = format!(
        "r{replica} · {state} · in round {} · finalized up to {}",
        tree.round, tree.tip.round
    );
    let legend = scene.status_legend(canvas.width());
    let mut canvas = canvas.panel(&title, &legend);
    let (columns, lane_count) =
        (((canvas.width() + 3) / PITCH).max(1), ((canvas.height() - 1) / CARD_HEIGHT).max(1));
    let margin = (canvas.width() + 3 - columns * PITCH) / 2;
    let rounds = scene.window(columns, tree.round, scene.ui.round);
    let layout = lanes(tree, &rounds);
    let top = |lane: i32| 1 + lane * CARD_HEIGHT;

    let mut edges = Edges::default();
    for (x, round) in (margin..).step_by(PITCH as usize).zip(rounds) {
        let blocks = layout.get(&round).map_or(&[][..], Vec::as_slice);
        let end = canvas.text(
            x + 1,
            0,
            &format!("round {round}"),
            if round == focus { badge(ACCENT) } else { DIM },
        );
        let hidden = blocks.iter().filter(|(lane, _)| *lane >= lane_count).count();
        if hidden > 0 {
            canvas.text(end + 1, 0, &format!("+{hidden}"), DANGER);
        }
        if blocks.first().is_none_or(|first| first.0 > 0)
            && tree.rounds.get(&round).is_some_and(|view| view.has_timed_out())
        {
            canvas.text(
                x + 1,
                top(0) + 1,
                &format!("{} timed out", theme::TIMED_OUT.0),
                theme::TIMED_OUT.1,
            );
        }
        canvas.on_click(x, 0, CARD_WIDTH, canvas.height(), Command::Focus(round));
        for &(lane, block) in blocks.iter().filter(|(lane, _)| *lane < lane_count) {
            card(&mut canvas.part(x, top(lane), CARD_WIDTH, CARD_HEIGHT), scene, block);
            if let Some((parent, parent_lane)) = parent_place(&layout, block, lane_count) {
                let skipped = round.saturating_sub(parent).clamp(1, 64) as i32 - 1;
                edges.connect(
                    (x - 3 - skipped * PITCH, top(parent_lane) + 2),
                    x - 2,
                    (x - 1, top(lane) + 2),
                );
            }
        }
    }
    edges.draw(&mut canvas);
}

fn card(canvas: &mut Canvas<'_>, scene: Scene<'_>, block: &BlockView) {
    let status = scene.tree().status(block, scene.has_locks());
    let (glyph, style) = theme::status(status);
    canvas.outline(if status == Status::Proposed { FRAME } else { style });
    canvas.text(1, 0, &format!(" {glyph} {:?} ", block.id.hash), bold(style));
    canvas.right(CARD_WIDTH - 1, CARD_HEIGHT - 1, &format!(" {} ", outcome(status)), style);
    let mut inside = canvas.part(2, 1, CARD_WIDTH - 3, 3);
    inside.label(0, 0, &format!("r{}, rank {}", block.proposer, block.id.rank), PLAIN);
    let (votes, fast) = (block.notarizers().len(), block.voters(VoteKind::Fast).len());
    let tally = if scene.has_locks() {
        fitting(CARD_WIDTH - 4, [format!("{fast} fast votes"), format!("{fast} fast")])
    } else {
        format!("{votes} votes")
    };
    inside.label(0, 1, if votes == 0 { "no votes" } else { &tally }, DIM);
    let (lock, style) = lock(scene, block);
    inside.label(0, 2, &lock, style);
}

fn table(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    const TABLE: Table<'_> = Table(&[
        ("round", -6),
        ("block", 6),
        ("by", 4),
        ("rank", -4),
        ("path", 9),
        ("unlocked by", 12),
        ("fast", -4),
        ("notar", -5),
        ("final", -5),
        ("parent", 6),
        ("notarized", -10),
        ("finalized", -10),
    ]);
    let (tree, focus) = (scene.tree(), scene.focus());
    let mut canvas =
        canvas.panel("Blocks, with their votes and the time since this replica got them", &[]);
    TABLE.heading(&mut canvas, 0);
    let blocks: Vec<_> = tree.rounds.values().rev().flat_map(|view| view.real_blocks()).collect();
    let chosen =
        blocks.iter().position(|block| Some(block.id.round) == scene.ui.round).unwrap_or(0);
    let first = super::canvas::scroll_to(chosen as i32, blocks.len() as i32, canvas.height() - 1);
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
            (format!("{glyph} {:?}", block.id.hash), style),
            (format!("r{}", block.proposer), PLAIN),
            (block.id.rank.to_string(), PLAIN),
            (outcome(status), style),
            lock(scene, block),
            votes(block.voters(VoteKind::Fast)),
            votes(block.notarizers()),
            votes(block.voters(VoteKind::Finalize)),
            (block.parent.map_or(String::new(), |parent| parent.hash.short()), DIM),
            (since(block.notarized_at), PLAIN),
            (since(block.finalized.map(|(_, at)| at)), PLAIN),
        ];
        TABLE.row(&mut canvas, y, cells);
        canvas.on_click(0, y, canvas.width(), 1, Command::Focus(block.id.round));
    }
}
