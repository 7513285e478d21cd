//! The help: the keys, and on a second page the glossary.

use ratatui::text::Span;

use crate::sentences::glossary;
use crate::tui::keys;
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, PANEL_BORDER_ROWS, PANEL_SIDE_COLUMNS, span, wrap};
use crate::tui::screen::theme::{ACCENT, BOLD, DIM, PLAIN, bold};
use crate::tui::ui::HelpPlace;

/// The width of one column of keys.
const COLUMN_WIDTH: i32 = 38;
/// The columns for a term of the glossary, before its meaning.
const TERM_WIDTH: i32 = 19;

/// Text to be drawn at a column and a row.
type Placed = (i32, i32, Vec<Span<'static>>);

/// Draws the help at `place`, and returns the furthest that its page can be scrolled on this
/// screen.
pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>, place: HelpPlace) -> u16 {
    let columns = ((canvas.width() - PANEL_SIDE_COLUMNS) / COLUMN_WIDTH).clamp(1, 3);
    let width =
        (columns * COLUMN_WIDTH).max((canvas.width() - PANEL_SIDE_COLUMNS).min(2 * COLUMN_WIDTH));
    let (title, other_page, lines) = if place.is_glossary {
        ("Glossary", "Tab: the keys", glossary_lines(scene, width))
    } else {
        ("Keys", "Tab: the glossary", key_lines(scene, columns, width))
    };
    let height = lines.iter().map(|(_, y, _)| y + 1).max().unwrap_or(0) + PANEL_BORDER_ROWS;
    let mut popup = canvas.popup(width + PANEL_SIDE_COLUMNS, height);
    let hidden = (height - popup.height()).max(0);
    let closing =
        if hidden > 0 { "↑ ↓ scroll, any other key closes" } else { "any other key closes" };
    let legend = [vec![span(other_page, bold(ACCENT))], vec![span(closing, DIM)]];
    let mut inside = popup.panel_in(ACCENT, title, &legend);
    for (x, y, spans) in &lines {
        inside.spans(*x, y - i32::from(place.scroll).min(hidden), spans);
    }
    hidden as u16
}

/// The keys in `columns` columns, and below them a short primer on the protocol.
fn key_lines(scene: Scene<'_>, columns: i32, width: i32) -> Vec<Placed> {
    let sections = keys::help(&scene.observed.protocol().definition().rules);
    let mut lines = Vec::new();
    for (title, entries) in &sections {
        lines.push(vec![span(*title, BOLD)]);
        lines.extend(entries.iter().map(|(key, meaning)| {
            vec![span(format!("{key:<10}"), bold(ACCENT)), span(*meaning, PLAIN)]
        }));
    }
    // With three columns, each section gets one of its own. Otherwise the lines are spread evenly.
    let rows = match columns {
        3 => sections.iter().map(|(_, entries)| entries.len() + 1).max().unwrap_or(0),
        _ => lines.len().div_ceil(columns as usize),
    } as i32;
    let mut placed = Vec::new();
    let mut column = 0;
    let mut row = 0;
    for line in lines {
        let is_title = line.len() == 1;
        if row == rows || (columns == 3 && is_title && row > 0) {
            column += 1;
            row = 0;
        }
        placed.push((column * COLUMN_WIDTH, row, line));
        row += 1;
    }
    let heading = format!("How {} works", scene.observed.protocol());
    placed.push((0, rows, vec![span(heading, BOLD)]));
    let primer = wrap(&glossary::primer(scene.observed), width);
    placed.extend((rows + 1..).zip(primer).map(|(y, line)| (0, y, vec![span(line, DIM)])));
    placed
}

fn glossary_lines(scene: Scene<'_>, width: i32) -> Vec<Placed> {
    let mut placed = Vec::new();
    let mut y = 0;
    for (term, meaning) in glossary::terms(scene.observed) {
        placed.push((0, y, vec![span(term, bold(ACCENT))]));
        for line in wrap(&meaning, width - TERM_WIDTH) {
            placed.push((TERM_WIDTH, y, vec![span(line, PLAIN)]));
            y += 1;
        }
    }
    placed
}
