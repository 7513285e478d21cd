//! The bar that shows the position in a replay or in a live run's past, with marks for its faults,
//! rival blocks and violations. A click on it goes to that time.

use crate::consensus::Time;
use crate::recording::Mark;
use crate::tui::keys::Command;
use crate::tui::screen::canvas::{Canvas, width_of};
use crate::tui::screen::theme::{ACCENT, DANGER, DIM, FAST, FRAME, IMPLICIT, bold};
use crate::tui::screen::{Scene, clock, legend_entry};

/// The column at which the bar starts, after the play or pause symbol and a space.
const BAR_START: i32 = 2;
/// The columns before each entry of the legend.
const LEGEND_GAP: i32 = 2;
/// The bar has at least a column for its start and one for its end.
const SHORTEST_BAR: i32 = 2;

fn glyph(mark: Mark) -> (&'static str, ratatui::style::Style) {
    match mark {
        Mark::Fork => ("┬", IMPLICIT),
        Mark::Remedy => ("▼", FAST),
        Mark::Fault => ("▲", DANGER),
        Mark::Violation | Mark::End => ("✖", bold(DANGER)),
    }
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let Some(timeline) = &scene.status.timeline else { return };
    let meanings = [
        (Mark::Fault, "fault"),
        (Mark::Remedy, "lifted"),
        (Mark::Fork, "rival"),
        (Mark::Violation, "unsafe"),
    ];
    let present = meanings
        .into_iter()
        .filter(|(kind, _)| timeline.marks.iter().any(|(_, mark)| mark == kind));
    let legend: Vec<_> =
        present.map(|(mark, meaning)| legend_entry(glyph(mark), meaning)).collect();
    let end_label = clock(timeline.end, false);
    let legend_width: i32 = legend.iter().map(|entry| width_of(entry) + LEGEND_GAP).sum();
    // The bar is followed by a space, the time of the end, and the legend.
    let width_after_bar = 1 + end_label.len() as i32 + legend_width;
    let len = (canvas.width() - BAR_START - width_after_bar).max(SHORTEST_BAR);
    canvas.text(0, 0, if scene.status.is_paused { "‖" } else { "▶" }, bold(ACCENT));
    let x = canvas.text(BAR_START + len + 1, 0, &end_label, DIM);
    canvas.groups(x + LEGEND_GAP, 0, LEGEND_GAP, &legend);

    let duration = timeline.end.saturating_sub(timeline.start).max(Time::from_micros(1));
    let column = |time: Time| {
        let fraction = time.saturating_sub(timeline.start).div_duration_f64(duration).min(1.0);
        BAR_START + (fraction * f64::from(len - 1)) as i32
    };
    let here = column(scene.observed.now());
    canvas.repeat(BAR_START, 0, len, "─", FRAME);
    canvas.repeat(BAR_START, 0, here - BAR_START, "━", ACCENT);
    // Where several marks fall in one column, only the gravest is drawn.
    let mut gravest = vec![None; len as usize];
    for &(time, mark) in &timeline.marks {
        let slot = &mut gravest[(column(time) - BAR_START) as usize];
        *slot = (*slot).max(Some(mark));
    }
    for (x, mark) in (BAR_START..).zip(gravest) {
        if let Some(mark) = mark {
            let (symbol, style) = glyph(mark);
            canvas.text(x, 0, symbol, style);
        }
        let time = timeline.start + duration.mul_f64(f64::from(x - BAR_START) / f64::from(len - 1));
        canvas.on_click(x, 0, 1, 1, Command::Seek(time));
    }
    canvas.text(here, 0, "█", ACCENT);
}
