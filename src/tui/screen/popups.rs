//! The help, and the two chains of a safety violation.

use super::Scene;
use super::canvas::{Canvas, span};
use super::theme::{self, ACCENT, BOLD, DANGER, DIM, FRAME, PLAIN, bold};
use crate::consensus::{BlockId, Round};
use crate::observe::violation::{Fork, Side};
use crate::tui::keys;

const PRIMER: &str = "Each round a leader proposes a block. If all but p replicas give it their first vote, it is final \
    after one round trip: fast. Otherwise a quorum notarizes it and a second vote finalizes it: slow. A block that gets \
    neither is finalized with a descendant: implicit. A notarized block is extended only once unlocked, when the votes \
    prove that no rival was finalized fast.";

const COLUMN_WIDTH: i32 = 38;

pub fn help(canvas: &mut Canvas<'_>, scroll: u16) {
    let columns = ((canvas.width() - 4) / COLUMN_WIDTH).clamp(1, 3);
    let sections = keys::help();
    let mut lines = Vec::new();
    for (title, entries) in &sections {
        lines.push(vec![span(*title, BOLD)]);
        lines.extend(entries.iter().map(|(key, meaning)| {
            vec![span(format!("{key:<10}"), bold(ACCENT)), span(*meaning, PLAIN)]
        }));
    }
    // Whole sections to a column where there is one for each.
    let rows = match columns {
        3 => sections.iter().map(|(_, entries)| entries.len() + 1).max().unwrap_or(0),
        _ => lines.len().div_ceil(columns as usize),
    };
    let width = columns * COLUMN_WIDTH + 4;
    let primer_rows = super::canvas::wrap(PRIMER, width - 4).len() as i32 + 1;
    let mut popup = canvas.popup(width, rows as i32 + primer_rows + 2);
    let hidden = (rows as i32 + primer_rows + 2 - popup.height()).max(0);
    let closing =
        if hidden > 0 { "↑ ↓ scroll, any other key closes" } else { "any key closes" };
    let mut inside = popup.panel_in(ACCENT, "Keys", &[vec![span(closing, DIM)]]);
    let top = -i32::from(scroll).min(hidden);
    let (mut column, mut row) = (0, 0);
    for line in &lines {
        if row == rows || (columns == 3 && line.len() == 1 && row > 0) {
            (column, row) = (column + 1, 0);
        }
        inside.spans(column * COLUMN_WIDTH, top + row as i32, line);
        row += 1;
    }
    for (y, line) in (top + rows as i32 + 1..).zip(super::canvas::wrap(PRIMER, width - 4)) {
        inside.text(0, y, &line, DIM);
    }
}

pub fn violation(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let observed = scene.observed;
    let Some(violation) = observed.state.safety.violation() else { return };
    let mut popup = canvas.popup(78, 14);
    let mut inside = popup.panel_in(
        bold(DANGER),
        "✖ Safety violated",
        &[vec![span("Esc looks around, Space goes on", DIM)]],
    );
    let y = inside.paragraph(0, 0, &format!("{violation}."), bold(DANGER)) + 1;
    let y = observed
        .state
        .safety
        .fork
        .map_or(y, |fork| chains(&mut inside.rows(y, 4), scene, fork) + y + 1);
    let (byzantine, f) = (observed.byzantine() | observed.still_tainted(), observed.params().f());
    let cause = match observed.run.options.sabotage {
        Some(rule) => format!("A rule was broken on purpose: {rule}."),
        None if byzantine.len() > f => format!(
            "{} replicas misbehaved ({}), and the protocol promises safety only up to f={f}.",
            byzantine.len(),
            crate::observe::explain::names(byzantine)
        ),
        None if observed.state.ever_beyond_f => format!("More than f={f} replicas were faulty at some point."),
        None => "The faults were within what the protocol promises, so this is a bug. Press w to save the run.".to_owned(),
    };
    inside.paragraph(0, y, &cause, PLAIN);
}

/// Each side's ancestry, as far back as fits. Returns the rows used.
fn chains(canvas: &mut Canvas<'_>, scene: Scene<'_>, fork: Fork) -> i32 {
    const PITCH: i32 = 10;
    let count = ((canvas.width() - 6) / PITCH).max(1) as usize;
    let ancestry = |Side { replica, block, .. }| {
        let parent = |id: &BlockId| {
            scene.observed.state.trees.iter().find_map(|tree| tree.block(*id)?.parent)
        };
        (
            replica,
            std::iter::successors(Some(block), parent)
                .take_while(|id| id.round > 0)
                .take(count)
                .collect::<Vec<_>>(),
        )
    };
    let sides = fork.sides.map(ancestry);
    let first: Round = fork.round().saturating_sub(count as u64 - 1).max(1);
    canvas.text(0, 0, "round", DIM);
    for (y, side) in [(1, 0), (3, 1)] {
        let (replica, chain) = &sides[side];
        canvas.text(0, y, &format!("r{replica}"), BOLD);
        for id in chain.iter().filter(|id| (first..first + count as u64).contains(&id.round)) {
            let (x, is_shared) =
                (6 + (id.round - first) as i32 * PITCH, sides[1 - side].1.contains(id));
            let known = scene.observed.tree(*replica).block(*id).and_then(|block| block.finalized);
            let (glyph, style) = known.map_or(("○", PLAIN), |(path, _)| theme::path(path));
            canvas.text(x, 0, &id.round.to_string(), DIM);
            canvas.repeat(x - 3, y, if id.round > first { 2 } else { 0 }, "─", FRAME);
            canvas.spans(
                x,
                y,
                &[
                    span(glyph, style),
                    span(format!(" {:?}", id.hash), if is_shared { DIM } else { bold(DANGER) }),
                ],
            );
            canvas.text(
                x + 2,
                2,
                if is_shared { "same" } else { "differ" },
                if is_shared { FRAME } else { DANGER },
            );
        }
    }
    4
}
