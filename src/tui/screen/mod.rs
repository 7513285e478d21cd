//! Draws the observed state as a picture. Drawing changes nothing, so live runs, replays and
//! exports all use it. This file lays out the screen: `chrome` around one of the `views`.

#[cfg(test)]
mod block_tests;
mod canvas;
mod card;
mod chrome;
#[cfg(test)]
mod edge_tests;
mod labels;
#[cfg(test)]
mod message_tests;
#[cfg(test)]
mod own_words_tests;
mod panels;
mod scene;
mod status;
#[cfg(test)]
mod tests;
pub mod theme;
mod views;
mod widgets;
#[cfg(test)]
mod window_tests;

use std::ops::Range;

use ratatui::buffer::Buffer;

use super::ui::{Popup, Ui};
use crate::observe::Observed;
use crate::view::View;
use canvas::{Canvas, ClickAreas};
pub use card::{Card, CardKeys, Feedback};
pub use chrome::footer::{hints_of, sentence_of};
use chrome::{footer, header, help, timeline, violation};
pub use labels::clock;
use labels::{anchor_marks, count, legend_entry};
pub use scene::Scene;
pub use status::{PlaybackStatus, RecordingStatus, Timeline};
#[cfg(test)]
pub use tests::{draw_every_view, text_of};
use theme::Look;
pub use views::subject_of;

/// The size of the smallest terminal that the dashboard is drawn in.
const MIN_WIDTH: i32 = 60;
const MIN_HEIGHT: i32 = 14;
/// The title's row and the tabs' row.
pub const HEADER_ROWS: i32 = 2;
/// The row at the bottom that lists the keys.
const KEYS_ROWS: i32 = 1;

/// What the dashboard needs to know of a frame to act on the next input.
#[derive(Default)]
pub struct Drawn {
    pub click_areas: ClickAreas,
    /// How many rows the help can be scrolled by, if it is open.
    pub help_scroll_limit: u16,
}

/// Draws the dashboard with no timeline and no card.
pub fn draw_still(observed: &Observed, ui: &Ui, look: Look, buffer: &mut Buffer) {
    let status = PlaybackStatus { speed: 1.0, ..PlaybackStatus::default() };
    draw(Scene { observed, companion: None, ui, status: &status, card: None }, look, buffer);
}

/// Draws one frame into `buffer`.
pub fn draw(scene: Scene<'_>, look: Look, buffer: &mut Buffer) -> Drawn {
    let mut help_scroll_limit = 0;
    let click_areas = ClickAreas::default();
    let mut canvas = Canvas::new(buffer, &click_areas);
    let (width, height) = (canvas.width(), canvas.height());
    if width < MIN_WIDTH || height < MIN_HEIGHT {
        canvas.paragraph(
            0,
            0,
            "The dashboard needs a terminal of at least 60x14. Press q to quit.",
            theme::PLAIN,
        );
    } else if look.present {
        draw_presentation(&mut canvas, scene, look);
        if let Some(Popup::Help(place)) = scene.ui.popup {
            help_scroll_limit = help::draw(&mut canvas, scene, place);
        }
    } else {
        let timeline_rows = i32::from(scene.status.timeline.is_some());
        // The body shares these rows with the card, or else with the sentence.
        let free_rows = height - HEADER_ROWS - KEYS_ROWS - timeline_rows;
        let text_rows = scene
            .card
            .map_or(sentence_rows(width), |card| card::height(card, width).min(free_rows));
        let body_rows = free_rows - text_rows;
        header::draw(&mut canvas.rows(0, HEADER_ROWS), scene);
        views::draw(&mut canvas.rows(HEADER_ROWS, body_rows), scene, look);
        match scene.card {
            Some(card) => card::draw(&mut canvas.rows(HEADER_ROWS + body_rows, text_rows), card),
            None => footer::sentence(
                &mut canvas.part(1, HEADER_ROWS + body_rows, width - 2, text_rows),
                scene,
            ),
        }
        timeline::draw(
            &mut canvas.part(1, height - KEYS_ROWS - timeline_rows, width - 2, timeline_rows),
            scene,
        );
        footer::keys(&mut canvas.part(1, height - KEYS_ROWS, width - 2, KEYS_ROWS), scene);
        match scene.ui.popup {
            Some(Popup::Help(place)) => help_scroll_limit = help::draw(&mut canvas, scene, place),
            Some(Popup::Violation) => {
                violation::draw(&mut canvas.rows(HEADER_ROWS, body_rows), scene)
            }
            None => {}
        }
        let mut body = canvas.part(1, HEADER_ROWS, width - 2, body_rows);
        if scene.ui.notice.is_some() {
            // This erases the legend there, whose end would read as part of the notice.
            let border = if scene.ui.view == View::Stage { " " } else { "─" };
            body.repeat(0, body_rows - 1, width - 2, border, theme::FRAME);
        }
        footer::notice(&mut body, scene);
    }
    look.apply(buffer);
    Drawn { click_areas, help_scroll_limit }
}

/// Draws the view with nothing but its sentence or its card. A prompt or the reply to a key takes
/// the last row for as long as it lasts.
fn draw_presentation(canvas: &mut Canvas<'_>, scene: Scene<'_>, look: Look) {
    let (width, height) = (canvas.width(), canvas.height());
    let text_rows = scene.card.map_or(sentence_rows(width), |card| card::height(card, width));
    let body_rows = (height - text_rows - KEYS_ROWS).max(0);
    views::draw(&mut canvas.rows(0, body_rows), scene, look);
    match scene.card {
        Some(card) => card::draw(&mut canvas.rows(body_rows, text_rows), card),
        None => footer::sentence(&mut canvas.part(1, body_rows, width - 2, text_rows), scene),
    }
    if scene.ui.prompt.is_some() {
        footer::keys(&mut canvas.part(1, height - KEYS_ROWS, width - 2, KEYS_ROWS), scene);
    } else {
        footer::notice(&mut canvas.part(1, 0, width - 2, height), scene);
    }
}

/// Draws a frame for a page, which has tabs, cards, a timeline and keys of its own. The sentence is
/// left out unless it `has_sentence`.
pub fn draw_for_page(scene: Scene<'_>, has_sentence: bool, look: Look, buffer: &mut Buffer) {
    let click_areas = ClickAreas::default();
    let mut canvas = Canvas::new(buffer, &click_areas);
    let (width, height) = (canvas.width(), canvas.height());
    let text_rows = if has_sentence { sentence_rows(width) + i32::from(width < 80) } else { 0 };
    header::draw_without_tabs(&mut canvas.rows(0, HEADER_ROWS), scene);
    views::draw(&mut canvas.rows(HEADER_ROWS, height - HEADER_ROWS - text_rows), scene, look);
    footer::sentence(&mut canvas.part(1, height - text_rows, width - 2, text_rows), scene);
    look.apply(buffer);
}

/// Draws what a browser shows in cells: the header without tabs, the view and the timeline. Returns
/// also the rows that are left blank for the Stage view's picture, if that is shown.
pub fn draw_for_browser(
    scene: Scene<'_>,
    look: Look,
    buffer: &mut Buffer,
) -> (Drawn, Option<Range<i32>>) {
    let click_areas = ClickAreas::default();
    let mut canvas = Canvas::new(buffer, &click_areas);
    let (width, height) = (canvas.width(), canvas.height());
    let mut body = 0..height;
    if !look.present {
        body = HEADER_ROWS..height - i32::from(scene.status.timeline.is_some());
        header::draw_without_tabs(&mut canvas.rows(0, HEADER_ROWS), scene);
        timeline::draw(&mut canvas.part(1, body.end, width - 2, height - body.end), scene);
    }
    let has_popup = scene.ui.popup == Some(Popup::Violation) && !look.present;
    let is_picture = scene.ui.view == View::Stage && !has_popup;
    let mut canvas = canvas.rows(body.start, body.end - body.start);
    if !is_picture {
        views::draw(&mut canvas, scene, look);
    }
    if has_popup {
        violation::draw(&mut canvas, scene);
    }
    look.apply(buffer);
    (Drawn { click_areas, help_scroll_limit: 0 }, is_picture.then_some(body))
}

fn sentence_rows(width: i32) -> i32 {
    if width < 110 { 3 } else { 2 }
}
