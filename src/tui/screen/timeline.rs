//! The bar of a replay, with its faults and forks.

use super::canvas::{Canvas, width_of};
use super::theme::{ACCENT, DANGER, DIM, FAST, FRAME, IMPLICIT, bold};
use super::{Scene, clock, legend_entry};
use crate::consensus::Time;
use crate::recording::Mark;
use crate::tui::keys::Command;

fn glyph(mark: Mark) -> (&'static str, ratatui::style::Style) {
    match mark {
        Mark::Fork => ("┬", IMPLICIT),
        Mark::Remedy => ("▼", FAST),
        Mark::Fault => ("▲", DANGER),
        Mark::Violation | Mark::End => ("✖", bold(DANGER)),
    }
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let Some(timeline) = &scene.transport.timeline else { return };
    let meanings = [
        (Mark::Fault, "fault"),
        (Mark::Remedy, "lifted"),
        (Mark::Fork, "fork"),
        (Mark::Violation, "unsafe"),
    ];
    let present = meanings
        .into_iter()
        .filter(|(kind, _)| timeline.marks.iter().any(|(_, mark)| mark == kind));
    let legend: Vec<_> =
        present.map(|(mark, meaning)| legend_entry(glyph(mark), meaning)).collect();
    let end_label = clock(timeline.end, false);
    let legend_width: i32 = legend.iter().map(|entry| width_of(entry) + 2).sum();
    let (left, len) = (2, (canvas.width() - 3 - end_label.len() as i32 - legend_width).max(2));
    canvas.text(0, 0, if scene.transport.is_paused { "‖" } else { "▶" }, bold(ACCENT));
    let x = canvas.text(left + len + 1, 0, &end_label, DIM);
    canvas.groups(x + 2, 0, 2, &legend);

    let span = timeline.end.saturating_sub(timeline.start).max(Time::from_micros(1));
    let column = |time: Time| {
        left + (time.saturating_sub(timeline.start).div_duration_f64(span).min(1.0)
            * f64::from(len - 1)) as i32
    };
    let here = column(scene.observed.now());
    canvas.repeat(left, 0, len, "─", FRAME);
    canvas.repeat(left, 0, here - left, "━", ACCENT);
    // Where marks share a column, the gravest shows.
    let mut gravest = vec![None; len as usize];
    for &(time, mark) in &timeline.marks {
        let slot = &mut gravest[(column(time) - left) as usize];
        *slot = (*slot).max(Some(mark));
    }
    for (x, mark) in (left..).zip(gravest) {
        mark.map(glyph).map(|(glyph, style)| canvas.text(x, 0, glyph, style));
        let time = timeline.start + span.mul_f64(f64::from(x - left) / f64::from(len - 1));
        canvas.on_click(x, 0, 1, 1, Command::Seek(time));
    }
    canvas.text(here, 0, "█", ACCENT);
}
