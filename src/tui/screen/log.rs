//! The Log view: faults, evidence and recoveries, filtered and searched.

use super::canvas::{Canvas, span, wrap};
use super::theme::{ACCENT, BOLD, DANGER, DIM, IMPLICIT, PLAIN, SLOW, badge, bold};
use super::{Scene, clock};
use crate::observe::log::{LINES_KEPT, Topic};
use crate::tui::keys::Command;

const TEXT_COLUMN: i32 = 27;

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let ui = scene.ui;
    let lines = ui.log_lines(scene.observed);
    let search =
        if ui.search.is_empty() { String::new() } else { format!(" matching \"{}\"", ui.search) };
    let position = if ui.log_anchor.is_some() { " · scrolled back" } else { "" };
    let legend = [vec![span(format!("the last {LINES_KEPT} lines of each kind are kept"), DIM)]];
    let mut canvas =
        canvas.panel(&format!("Log: {} lines{search}{position}", lines.len()), &legend);
    let mut x = 0;
    for topic in [None].into_iter().chain(Topic::ALL.map(Some)) {
        let word = format!(" {} ", topic.map_or("all", Topic::word));
        canvas.on_click(x, 0, word.len() as i32, 1, Command::Filter(topic));
        x = canvas.text(x, 0, &word, if topic == ui.topic { badge(ACCENT) } else { DIM });
    }
    if lines.is_empty() {
        canvas.label(1, 2, "Nothing of this kind so far.", DIM);
    }

    // Newest on top.
    let mut y = 1;
    for line in lines
        .iter()
        .rev()
        .skip_while(|line| ui.log_anchor.is_some_and(|anchor| line.number > anchor))
    {
        if y >= canvas.height() {
            break;
        }
        let style = match line.topic {
            Topic::Alarm => bold(DANGER),
            Topic::Fault => bold(SLOW),
            Topic::Evidence => IMPLICIT,
            Topic::Recovery => ACCENT,
            Topic::Block => DIM,
        };
        canvas.right(11, y, &clock(line.at, true), DIM);
        canvas.text(13, y, line.topic.word(), style);
        if let Some(replica) = line.replica {
            canvas.right(TEXT_COLUMN - 1, y, &format!("r{replica}"), BOLD);
        }
        for row in wrap(&line.text(), canvas.width() - TEXT_COLUMN) {
            canvas.label(
                TEXT_COLUMN,
                y,
                &row,
                if matches!(line.topic, Topic::Alarm | Topic::Fault) { style } else { PLAIN },
            );
            y += 1;
        }
    }
}
