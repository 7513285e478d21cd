//! The panel of a load: its figures, and its backlog over time.

use super::chart::draw_faults;
use crate::input::units::rounded;
use crate::observe::figures::load_figures::LoadFigures;
use crate::sentences::figures::whole_span;
use crate::sentences::load::{rate, waits};
use crate::tui::screen::canvas::{Canvas, span};
use crate::tui::screen::theme::{ACCENT, BOLD, DANGER, DIM, FRAME};
use crate::tui::screen::{Scene, count};

/// A cell that is filled by one eighth, by two, and so on.
const EIGHTHS: [&str; 8] = ["▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
/// The columns on the left that hold the labels of the backlog's axis.
const AXIS_WIDTH: i32 = 8;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>, load: LoadFigures<'_>) {
    let (start, now) = (load.history_start(), scene.observed.now());
    let title = format!("Backlog of transactions, last {}", rounded(now.saturating_sub(start)));
    let figure = |name: &'static str, value: String| vec![span(name, DIM), span(value, BOLD)];
    let mut figures = vec![
        figure("offered ", rate(load.offered_per_s())),
        figure("finalized ", rate(load.finalized_per_s())),
    ];
    if let Some([median, tail]) = waits(load) {
        figures.extend([figure("senders wait p50 ", median), figure("p99 ", tail)]);
    }
    figures.push(vec![span(format!("({})", whole_span(scene.observed)), DIM)]);
    canvas.panel(&title, &figures);
    canvas.note_beside_title(&title, &[figure("now ", count(load.backlog))]);

    let mut canvas = canvas.inside_panel();
    // The faults get the last row, unless that would leave the bars too few.
    let shows_faults = canvas.height() > 2 && !scene.observed.metrics().marks.is_empty();
    let (columns, rows) = (canvas.width() - AXIS_WIDTH, canvas.height() - i32::from(shows_faults));
    if columns < 1 || rows < 1 {
        return;
    }
    let step = now.saturating_sub(start) / columns as u32;
    let times = (0..columns as u32).rev().map(|steps| now - step * steps);
    let backlogs = Vec::from_iter(times.map(|time| load.backlog_at(time)));
    let highest = backlogs.iter().copied().max().unwrap_or(0).max(1);
    let style = if load.is_saturated { DANGER } else { ACCENT };
    for (x, backlog) in (AXIS_WIDTH..).zip(backlogs) {
        let eighths = (backlog as f64 / highest as f64 * f64::from(8 * rows)).ceil() as i32;
        for row in (0..rows).take_while(|row| 8 * row < eighths) {
            let glyph = EIGHTHS[(eighths - 8 * row).min(8) as usize - 1];
            canvas.text(x, rows - 1 - row, glyph, style);
        }
    }
    draw_faults(&mut canvas.part(AXIS_WIDTH, rows, columns, 1), scene, |time| {
        let steps_ago = now.checked_sub(time)?.as_nanos().checked_div(step.as_nanos())?;
        i32::try_from(steps_ago).ok().map(|steps| columns - 1 - steps).filter(|x| *x >= 0)
    });
    for y in 0..rows {
        canvas.text(AXIS_WIDTH - 1, y, "│", FRAME);
    }
    canvas.right(AXIS_WIDTH - 2, rows - 1, "0", DIM);
    canvas.right(AXIS_WIDTH - 2, 0, &count(highest), DIM);
}
