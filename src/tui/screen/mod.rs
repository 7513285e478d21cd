//! Draws the observed state as a picture. Drawing changes nothing, so live runs, replays and
//! exports all use it. This file lays out the screen and holds what several views share.

pub mod braille;
mod canvas;
mod card;
mod chrome;
mod panels;
#[cfg(test)]
mod tests;
pub mod theme;
mod views;
mod widgets;

use std::ops::RangeInclusive;
use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::style::Style;
use ratatui::text::Span;

use super::ui::{Popup, Ui};
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{BlockId, Path, Round, Time};
use crate::crypto::ReplicaId;
use crate::observe::model::tree::{Status, Tree};
use crate::observe::{Observed, ROUNDS_KEPT};
use crate::recording::Mark;
use crate::topology::Limit;
use canvas::{Canvas, ClickAreas, span};
pub use card::{Card, CardKeys, Feedback};
pub use chrome::footer::sentence_of;
use chrome::{footer, header, help, timeline, violation};
#[cfg(test)]
pub use tests::{draw_every_view, text_of};
use theme::{DIM, Look};

/// The size of the smallest terminal that the dashboard is drawn in.
const MIN_WIDTH: i32 = 60;
const MIN_HEIGHT: i32 = 14;
/// The title's row and the tabs' row.
const HEADER_ROWS: i32 = 2;
/// The row at the bottom that lists the keys.
const KEYS_ROWS: i32 = 1;

/// Whether the picture is live or replayed, and how its time is moving.
#[derive(Clone, Debug, Default)]
pub struct PlaybackStatus {
    pub is_replay: bool,
    /// Whether the recording stops before its run did.
    pub is_cut: bool,
    pub is_paused: bool,
    /// Seconds of the run for each second of real time.
    pub speed: f64,
    pub recording: RecordingStatus,
    /// Present in a replay and while looking back.
    pub timeline: Option<Timeline>,
}

/// Whether the run is being recorded to a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RecordingStatus {
    #[default]
    Off,
    Writing,
    /// A file was being written, and that has failed.
    Failed,
}

/// The stretch of a recording that can be shown, and its notable moments.
#[derive(Clone, Debug)]
pub struct Timeline {
    pub start: Time,
    pub end: Time,
    pub marks: Vec<(Time, Mark)>,
}

/// All that one frame is drawn from.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub observed: &'a Observed,
    /// Another protocol on the same network, shown beside it.
    pub companion: Option<&'a Observed>,
    pub ui: &'a Ui,
    pub status: &'a PlaybackStatus,
    /// The text of a lesson's step or of a fork's, which takes the place of the sentence.
    pub card: Option<&'a Card>,
}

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
        footer::notice(&mut canvas.part(1, HEADER_ROWS, width - 2, body_rows), scene);
    }
    look.apply(buffer);
    Drawn { click_areas, help_scroll_limit }
}

/// Draws a frame for a page, which has tabs, cards, a timeline and keys of its own. The sentence is left
/// out unless it `has_sentence`.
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

fn sentence_rows(width: i32) -> i32 {
    if width < 110 { 3 } else { 2 }
}

/// Formats a time as `01:02.3`, with hours once there are any and with milliseconds if `precise`.
pub fn clock(time: Time, precise: bool) -> String {
    let (seconds, millis) = (time.as_secs(), time.subsec_millis());
    let hours = if seconds >= 3600 { format!("{}:", seconds / 3600) } else { String::new() };
    let fraction = if precise { format!("{millis:03}") } else { (millis / 100).to_string() };
    format!("{hours}{:02}:{:02}.{fraction}", seconds / 60 % 60, seconds % 60)
}

/// Formats a count, shortening large ones with `k` or `M` so that columns keep their width.
fn count(number: u64) -> String {
    match number {
        ..100_000 => number.to_string(),
        100_000..10_000_000 => format!("{}k", number / 1000),
        _ => format!("{}M", number / 1_000_000),
    }
}

/// A glyph followed by its meaning, for the legend of a panel.
fn legend_entry(
    (glyph, style): (&'static str, Style),
    meaning: &'static str,
) -> Vec<Span<'static>> {
    vec![span(glyph, style), span(" ", DIM), span(meaning, DIM)]
}

impl<'a> Scene<'a> {
    /// The block-tree of the [`viewer`](Ui::viewer).
    fn tree(&self) -> &'a Tree {
        self.observed.tree(self.viewer())
    }

    fn viewer(&self) -> ReplicaId {
        self.ui.viewer(self.observed)
    }

    fn focus(&self) -> Round {
        self.ui.focus(self.observed)
    }

    fn tables(&self) -> &'a Tables {
        self.observed.tables()
    }

    /// The colour of `block`.
    fn block_style(&self, block: BlockId) -> Style {
        theme::letter(self.observed.state.letters.of(block))
    }

    /// The letter of `block` in its colour, or a `?` if nobody is known to have proposed it.
    fn letter(&self, block: BlockId) -> Span<'static> {
        let letter = self.observed.state.letters.of(block);
        span(
            letter.map_or("?".to_owned(), |letter| letter.to_string()),
            theme::bold(theme::letter(letter)),
        )
    }

    /// The last character of that letter, for a cell that has room for only one.
    fn initial(&self, block: BlockId) -> Span<'static> {
        let letter = self.letter(block);
        span(letter.content.chars().last().map(String::from).unwrap_or_default(), letter.style)
    }

    /// Whether a notarized block must also be unlocked.
    fn has_locks(&self) -> bool {
        self.tables().lock.is_some()
    }

    fn has_fast_path(&self) -> bool {
        self.tables().can_prove(Proves::FAST)
    }

    fn n(&self) -> i32 {
        self.observed.params().n() as i32
    }

    /// The mean over all leaders of one `figure` of their predicted latency.
    fn mean_limit(&self, figure: impl Fn(&Limit) -> Duration) -> Duration {
        self.observed.run.topology.mean_limit(&self.ui.limits, figure)
    }

    /// The rounds for `columns` columns: up to `newest`, or further back to keep `anchor` in sight.
    fn window(&self, columns: i32, newest: Round, anchor: Option<Round>) -> RangeInclusive<Round> {
        let span = columns.clamp(1, ROUNDS_KEPT as i32 - 2) as u64 - 1;
        let first = newest
            .saturating_sub(span)
            .min(anchor.map_or(Round::MAX, |round| round.saturating_sub(span / 3)))
            .max(1);
        first..=first.saturating_add(span)
    }

    /// Draws the replica's name on row `y`, marked if it is the selected one. A click on the row
    /// selects it.
    fn name(&self, canvas: &mut Canvas<'_>, y: i32, replica: ReplicaId) {
        let is_selected = replica == self.ui.marked_replica(self.observed);
        canvas.text(0, y, if is_selected { "▸" } else { " " }, theme::ACCENT);
        canvas.text(
            1,
            y,
            &format!("r{replica}"),
            if is_selected { theme::badge(theme::ACCENT) } else { theme::BOLD },
        );
        canvas.on_click(0, y, canvas.width(), 1, super::keys::Command::Select(replica));
    }

    /// The columns that [`name`](Self::name) takes, with a space after it.
    fn name_width(&self) -> i32 {
        4 + (self.n() - 1).max(1).ilog10() as i32
    }

    /// Which replicas fit in `room` places with the selected one among them, and a note if not all do.
    fn visible_replicas(&self, room: i32) -> (std::ops::Range<ReplicaId>, String) {
        let first =
            canvas::scroll_to(self.ui.marked_replica(self.observed).into(), self.n(), room.max(1));
        let end = (first + room.max(1)).min(self.n());
        let note = if end - first < self.n() {
            format!(" · r{first} to r{} of {}", end - 1, self.n())
        } else {
            String::new()
        };
        (first as ReplicaId..end as ReplicaId, note)
    }

    /// The legend for those statuses of a block that this protocol has, worded to suit `width`.
    fn status_legend(&self, width: i32) -> Vec<Vec<Span<'static>>> {
        let (extendable, locked) = match (self.has_locks(), width >= 112) {
            (false, _) => ("notarized", None),
            (true, true) => ("notarized, unlocked", Some("notarized, locked")),
            (true, false) => ("unlocked", Some("locked")),
        };
        let has_slow_path = !self.has_fast_path() || self.tables().has_two_paths();
        let words = [
            (Status::Finalized(Path::Fast), self.has_fast_path().then_some("fast")),
            (Status::Finalized(Path::Slow), has_slow_path.then_some("slow")),
            (Status::Finalized(Path::Implicit), Some("implicit")),
            (Status::Extendable, Some(extendable)),
            (Status::Locked, locked),
            (Status::Proposed, Some("proposed")),
            (Status::Abandoned, Some("abandoned")),
        ];
        let mut legend: Vec<_> = words
            .into_iter()
            .filter_map(|(status, word)| Some(legend_entry(theme::status(status), word?)))
            .collect();
        if self.tables().can_prove(Proves::Skipped) {
            legend.push(legend_entry(theme::TIMED_OUT, "timed out"));
        }
        legend
    }
}
