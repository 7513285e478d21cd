//! The Stage view: one large picture of one idea. `picture/` works it out, and this paints it.

mod large_type;
mod painter;

use crate::picture::{self, Subject};
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, wrap};
use crate::tui::screen::theme::{BOLD, Look};

/// What the picture of `scene` is of.
pub fn subject_of(scene: Scene<'_>) -> Subject<'_> {
    let mut subject = scene.ui.subject(scene.observed, scene.companion);
    // The mark shows where the fault keys strike, and a card has other uses for the keys.
    let takes_faults = scene.card.is_none_or(|card| !card.goal.is_empty());
    subject.selected = subject.selected.filter(|_| takes_faults && scene.status.has_keys);
    subject
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>, look: Look) {
    let subject = subject_of(scene);
    let chosen = scene.ui.picture_of(subject);
    match picture::compose(chosen, subject, (canvas.width(), canvas.height())) {
        Ok(sheet) => painter::paint(canvas, &sheet, look),
        Err(why) => {
            let lines = wrap(&why, canvas.width() - 4);
            let top = (canvas.height() - lines.len() as i32) / 2;
            for (y, line) in (top..).zip(&lines) {
                canvas.text((canvas.width() - picture::shapes::width_of(line)) / 2, y, line, BOLD);
            }
        }
    }
}
