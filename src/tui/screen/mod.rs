//! Observed state to a picture. Drawing changes nothing, so live runs, replays and exports share it.

pub mod canvas;
mod chart;
mod cluster;
mod conditions;
mod edges;
mod footer;
mod gauges;
mod header;
mod histogram;
mod latency;
mod lesson;
mod log;
mod network;
mod popups;
mod race;
mod replica;
mod round;
mod table;
#[cfg(test)]
mod tests;
pub mod theme;
mod timeline;

use std::ops::RangeInclusive;
use std::time::Duration;

use ratatui::buffer::Buffer;
use ratatui::style::Style;
use ratatui::text::Span;

use super::ui::{Popup, Ui, View};
use crate::consensus::{Path, Round, Time};
use crate::crypto::ReplicaId;
use crate::observe::tree::{Status, Tree};
use crate::observe::{Observed, ROUNDS_KEPT};
use crate::recording::Mark;
use crate::topology::Limit;
use canvas::{Canvas, Hits, span};
pub use lesson::Card;
#[cfg(test)]
pub use tests::{draw_every_view, text_of};
use theme::{DIM, Look};

/// Where the picture comes from, and how it is moving.
#[derive(Clone, Debug, Default)]
pub struct Transport {
    pub is_replay: bool,
    /// Whether the recording stops before its run did.
    pub is_cut: bool,
    pub is_paused: bool,
    pub speed: f64,
    /// Whether a file is being recorded, or `Some(false)` once that has failed.
    pub recording: Option<bool>,
    /// Present in a replay and while looking back.
    pub timeline: Option<Timeline>,
}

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
    pub transport: &'a Transport,
    pub lesson: Option<&'a Card>,
}

/// The dashboard as a picture, with no timeline and no lesson.
pub fn draw_still(observed: &Observed, ui: &Ui, look: Look, buffer: &mut Buffer) {
    let transport = Transport { speed: 1.0, ..Transport::default() };
    draw(
        Scene { observed, companion: None, ui, transport: &transport, lesson: None },
        look,
        buffer,
    );
}

pub fn draw(scene: Scene<'_>, look: Look, buffer: &mut Buffer) -> Hits {
    let hits = Hits::default();
    let mut canvas = Canvas::new(buffer, &hits);
    let (width, height) = (canvas.width(), canvas.height());
    if width < 60 || height < 14 {
        canvas.paragraph(
            0,
            0,
            "The dashboard needs a terminal of at least 60x14. Press q to quit.",
            theme::PLAIN,
        );
    } else {
        let timeline_rows = i32::from(scene.transport.timeline.is_some());
        let words_rows = scene.lesson.map_or(if width < 110 { 3 } else { 2 }, |card| {
            lesson::height(card, width).min(height - 3 - timeline_rows)
        });
        let body_rows = height - 3 - timeline_rows - words_rows;
        header::draw(&mut canvas.rows(0, 2), scene);
        let mut body = canvas.rows(2, body_rows);
        match scene.ui.view {
            View::Cluster => cluster::draw(&mut body, scene),
            View::Replica => replica::draw(&mut body, scene),
            View::Round => round::draw(&mut body, scene),
            View::Latency => latency::draw(&mut body, scene),
            View::Network => network::draw(&mut body, scene),
            View::Log => log::draw(&mut body, scene),
        }
        match scene.lesson {
            Some(card) => lesson::draw(&mut canvas.rows(2 + body_rows, words_rows), card),
            None => {
                footer::sentence(&mut canvas.part(1, 2 + body_rows, width - 2, words_rows), scene)
            }
        }
        timeline::draw(
            &mut canvas.part(1, height - 1 - timeline_rows, width - 2, timeline_rows),
            scene,
        );
        footer::keys(&mut canvas.part(1, height - 1, width - 2, 1), scene);
        match scene.ui.popup {
            Some(Popup::Help(scroll)) => popups::help(&mut canvas, scroll),
            Some(Popup::Violation) => popups::violation(&mut canvas.rows(2, body_rows), scene),
            None => {}
        }
        footer::notice(&mut canvas.part(1, 2, width - 2, body_rows), scene);
    }
    look.apply(buffer);
    hits
}

/// `01:02.3`, with hours once there are any and with milliseconds if `precise`.
pub fn clock(time: Time, precise: bool) -> String {
    let (seconds, millis) = (time.as_secs(), time.subsec_millis());
    let hours = if seconds >= 3600 { format!("{}:", seconds / 3600) } else { String::new() };
    let fraction = if precise { format!("{millis:03}") } else { (millis / 100).to_string() };
    format!("{hours}{:02}:{:02}.{fraction}", seconds / 60 % 60, seconds % 60)
}

/// At most five characters, so that columns keep their width.
fn count(number: u64) -> String {
    match number {
        ..100_000 => number.to_string(),
        100_000..10_000_000 => format!("{}k", number / 1000),
        _ => format!("{}M", number / 1_000_000),
    }
}

fn legend_entry(
    (glyph, style): (&'static str, Style),
    meaning: &'static str,
) -> Vec<Span<'static>> {
    vec![span(glyph, style), span(" ", DIM), span(meaning, DIM)]
}

impl<'a> Scene<'a> {
    fn tree(&self) -> &'a Tree {
        self.observed.tree(self.viewer())
    }

    fn viewer(&self) -> ReplicaId {
        self.ui.viewer(self.observed)
    }

    fn focus(&self) -> Round {
        self.ui.focus(self.observed)
    }

    fn has_locks(&self) -> bool {
        self.observed.run.topology.protocol.has_fast_path()
    }

    fn n(&self) -> i32 {
        self.observed.params().n() as i32
    }

    fn mean_limit(&self, figure: impl Fn(&Limit) -> Duration) -> Duration {
        crate::topology::Topology::mean_limit(&self.ui.limits, figure)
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

    /// The replica's name, marked if it is the selected one, and clickable.
    fn name(&self, canvas: &mut Canvas<'_>, y: i32, replica: ReplicaId) {
        let is_selected = replica == self.ui.replica;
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
        let first = canvas::scroll_to(self.ui.replica.into(), self.n(), room.max(1));
        let end = (first + room.max(1)).min(self.n());
        let note = if end - first < self.n() {
            format!(" · r{first} to r{} of {}", end - 1, self.n())
        } else {
            String::new()
        };
        (first as ReplicaId..end as ReplicaId, note)
    }

    fn status_legend(&self, width: i32) -> Vec<Vec<Span<'static>>> {
        let words = match (self.has_locks(), width >= 112) {
            (false, _) => [("notarized", true), ("", false)],
            (true, true) => [("notarized, unlocked", true), ("notarized, locked", true)],
            (true, false) => [("unlocked", true), ("locked", true)],
        };
        let entries = [
            (Status::Finalized(Path::Fast), ("fast", self.has_locks())),
            (Status::Finalized(Path::Slow), ("slow", true)),
            (Status::Finalized(Path::Implicit), ("implicit", true)),
            (Status::Extendable, words[0]),
            (Status::Locked, words[1]),
            (Status::Proposed, ("proposed", true)),
            (Status::Abandoned, ("abandoned", true)),
        ];
        let shown = entries.into_iter().filter(|(_, (_, is_shown))| *is_shown);
        let timed_out = self
            .observed
            .protocol()
            .is_chained()
            .then(|| legend_entry(theme::TIMED_OUT, "timed out"));
        shown
            .map(|(status, (word, _))| legend_entry(theme::status(status), word))
            .chain(timed_out)
            .collect()
    }
}
