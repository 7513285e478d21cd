//! The Log view, which lists faults, evidence, recoveries and the like, newest first. The user can
//! filter it by topic and search it.

use crate::observe::log::{LINES_KEPT, Topic};
use crate::sentences::log;
use crate::sentences::phrases::counted;
use crate::tui::keys::Command;
use crate::tui::screen::canvas::{Canvas, span, wrap};
use crate::tui::screen::theme::{ACCENT, BOLD, DANGER, DIM, IMPLICIT, PLAIN, SLOW, badge, bold};
use crate::tui::screen::{Scene, clock};

/// The column before which a line's time ends. It leaves room for `1:02:03.456`.
const TIME_END: i32 = 11;
const TOPIC_COLUMN: i32 = TIME_END + 2;
/// The column at which a line's text starts, after its topic and its replica.
const TEXT_COLUMN: i32 = 27;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let ui = scene.ui;
    let lines = ui.log_lines(scene.observed);
    let search =
        if ui.search.is_empty() { String::new() } else { format!(" matching \"{}\"", ui.search) };
    let position = if ui.log_anchor.is_some() { " · scrolled back" } else { "" };
    let legend = [vec![span(format!("the last {LINES_KEPT} lines of each kind are kept"), DIM)]];
    let mut canvas =
        canvas.panel(&format!("Log: {}{search}{position}", counted(lines.len(), "line")), &legend);
    draw_filters(&mut canvas, ui.topic);
    if lines.is_empty() {
        canvas.label(1, 2, log::why_empty(!ui.search.is_empty()), DIM);
    }

    let from_top = lines
        .iter()
        .rev()
        .skip_while(|line| ui.log_anchor.is_some_and(|anchor| line.number > anchor));
    let mut y = 1;
    for line in from_top {
        if y >= canvas.height() {
            break;
        }
        let style = match line.topic() {
            Topic::Alarm => bold(DANGER),
            Topic::Fault => bold(SLOW),
            Topic::Evidence => IMPLICIT,
            Topic::Recovery => ACCENT,
            Topic::Block => DIM,
        };
        canvas.right(TIME_END, y, &clock(line.at, true), DIM);
        canvas.text(TOPIC_COLUMN, y, log::topic_word(line.topic()), style);
        if let Some(replica) = line.replica {
            canvas.right(TEXT_COLUMN - 1, y, &format!("r{replica}"), BOLD);
        }
        let text_style =
            if matches!(line.topic(), Topic::Alarm | Topic::Fault) { style } else { PLAIN };
        for row in wrap(&log::text(scene.observed, line), canvas.width() - TEXT_COLUMN) {
            canvas.label(TEXT_COLUMN, y, &row, text_style);
            y += 1;
        }
    }
}

/// Draws the row of topics to filter by, with `chosen` highlighted.
fn draw_filters(canvas: &mut Canvas<'_>, chosen: Option<Topic>) {
    let mut x = 0;
    for topic in [None].into_iter().chain(Topic::ALL.map(Some)) {
        let word = format!(" {} ", topic.map_or("all", log::topic_word));
        canvas.on_click(x, 0, word.len() as i32, 1, Command::Filter(topic));
        x = canvas.text(x, 0, &word, if topic == chosen { badge(ACCENT) } else { DIM });
    }
}
