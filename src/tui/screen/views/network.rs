//! The Network view: a matrix of all directed links, and the details of the selected one.

use std::time::Duration;

use ratatui::style::Style;

use crate::crypto::ReplicaId;
use crate::input::units::{
    MILLION, format_bandwidth, format_percentage, format_size, millis, rounded,
};
use crate::observe::figures::metrics::Traffic;
use crate::sentences::figures::whole_span;
use crate::tui::keys::Command;
use crate::tui::screen::canvas::{Canvas, PANEL_BORDER_ROWS, PANEL_SIDE_COLUMNS, scroll_to, span};
use crate::tui::screen::theme::{ACCENT, BOLD, DANGER, DIM, FRAME, PLAIN, SLOW, badge, bold};
use crate::tui::screen::{Scene, count, legend_entry};

/// The height of the panel about the selected link, which has two rows of figures.
const DETAIL_ROWS: i32 = PANEL_BORDER_ROWS + 2;
/// The columns between two figures in that panel.
const FIGURE_GAP: i32 = 3;
/// The limits on the size of a cell of the matrix.
const NARROWEST_CELL: i32 = 5;
const WIDEST_CELL: i32 = 24;
const TALLEST_CELL: i32 = 5;
/// A cell that is at least this wide has room for fractions and units.
const ROOMY_CELL: i32 = 9;
/// One percent of loss, which is counted in parts per million.
const PERCENT: u32 = MILLION / 100;

/// What the view shows about one directed link.
struct Link {
    /// The delay that the topology gives it.
    base_delay: Duration,
    /// The delay that faults add.
    added_delay: Duration,
    /// The share of messages that it loses, in parts per million.
    loss: u32,
    /// Whether the replica at either end has crashed.
    is_down: bool,
    traffic: Traffic,
}

fn link(scene: Scene<'_>, from: ReplicaId, to: ReplicaId) -> Link {
    let network = &scene.observed.run().topology.network;
    let conditions = scene.observed.model().conditions();
    Link {
        base_delay: network.delay(from, to),
        added_delay: conditions.delay(from, to),
        loss: conditions.loss(from, to),
        is_down: conditions.crashed.contains(from) || conditions.crashed.contains(to),
        traffic: scene.observed.metrics().links[usize::from(from)][usize::from(to)],
    }
}

impl Link {
    /// The text and style for a cell of `width` columns: the link's delay, unless it is cut, down
    /// or losing messages.
    fn condition(&self, width: i32) -> (String, Style) {
        let delay = self.base_delay.saturating_add(self.added_delay);
        // A narrow cell shows up to three digits of milliseconds, or else up to two of seconds.
        let amount = if width >= ROOMY_CELL {
            rounded(delay)
        } else if millis(delay) < 999.5 {
            format!("{:.0}", millis(delay))
        } else {
            format!("{}s", delay.as_secs().min(99))
        };
        match self.loss {
            MILLION => ("cut".to_owned(), bold(DANGER)),
            _ if self.is_down => ("down".to_owned(), DIM),
            1.. => (format!("{}%", self.loss.div_ceil(PERCENT)), bold(DANGER)),
            0 if self.added_delay.is_zero() => (amount, PLAIN),
            0 => (format!("+{amount}"), bold(SLOW)),
        }
    }

    /// The text and style for a cell of `width` columns that shows the bytes sent.
    fn volume(&self, width: i32) -> (String, Style) {
        let size = format_size(self.traffic.bytes);
        let whole = size.split([' ', '.']).next().unwrap_or_default();
        let unit = size.rsplit(' ').next().unwrap_or_default().trim_end_matches('B');
        (if width >= ROOMY_CELL { size.clone() } else { format!("{whole}{unit}") }, DIM)
    }
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let height = canvas.height();
    matrix(&mut canvas.rows(0, height - DETAIL_ROWS), scene);
    detail(&mut canvas.rows(height - DETAIL_ROWS, DETAIL_ROWS), scene);
}

/// Draws a row for each sender and a column for each receiver, scrolled to the selected link. A
/// cell shows both delay and bytes sent if it has two rows, and otherwise the one that is chosen.
fn matrix(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let n = scene.n();
    // The cells get what is left beside the senders' names and below the row of receivers' names.
    let left = scene.name_width() + 1;
    let columns = canvas.width() - PANEL_SIDE_COLUMNS - left;
    let rows = canvas.height() - PANEL_BORDER_ROWS - 1;
    let cell_width = (columns / n).clamp(NARROWEST_CELL, WIDEST_CELL);
    let cell_height = (rows / n).clamp(1, TALLEST_CELL);
    let (senders, note) = scene.visible_replicas(rows / cell_height);
    // Between real hosts the delay is not known, and the cells show only what is put on top of it.
    let delay = if scene.observed.model().knows_the_limit() { "One-way" } else { "Added" };
    let covered = whole_span(scene.observed);
    let subject = match (cell_height > 1, scene.ui.shows_traffic) {
        (true, _) => format!("{delay} delay now and bytes sent ({covered})"),
        (false, false) => format!("{delay} delay in ms"),
        (false, true) => format!("Bytes sent ({covered})"),
    };
    let legend = [
        legend_entry(("+", bold(SLOW)), "includes added delay"),
        legend_entry(("%", bold(DANGER)), "loss"),
    ];
    let mut canvas = canvas.panel(&format!("{subject}, from row to column{note}"), &legend);
    let first = scroll_to(scene.ui.link_to.into(), n, (columns / cell_width).max(1));
    // Each visible receiver, with the column before which its cells end.
    let receivers = || {
        (first..n.min(first + columns / cell_width))
            .map(|to| (left + (to - first + 1) * cell_width, to as ReplicaId))
    };
    for (end, to) in receivers() {
        canvas.right(
            end,
            0,
            &format!("r{to}"),
            if to == scene.ui.link_to { badge(ACCENT) } else { BOLD },
        );
        canvas.on_click(
            end - cell_width,
            0,
            cell_width,
            canvas.height(),
            Command::SelectReceiver(to),
        );
    }
    // Tall cells have blank rows between them, so the first gets one above it too.
    let top = if cell_height > 2 { 2 } else { 1 };
    for (y, from) in (top..).step_by(cell_height as usize).zip(senders) {
        scene.name(&mut canvas, y, from);
        canvas.on_click(0, y, canvas.width(), cell_height, Command::Select(from));
        for (end, to) in receivers() {
            let link = link(scene, from, to);
            let (text, style) = match (from == to, cell_height == 1 && scene.ui.shows_traffic) {
                (true, _) => ("·".to_owned(), FRAME),
                (_, true) => link.volume(cell_width),
                (_, false) => link.condition(cell_width),
            };
            let is_selected = (from, to) == (scene.ui.replica, scene.ui.link_to);
            canvas.right(end, y, &text, if is_selected { badge(style) } else { style });
            if cell_height > 1 && from != to {
                let (text, style) = link.volume(cell_width);
                canvas.right(end, y + 1, &text, style);
            }
        }
    }
}

/// Draws the settings and the traffic of the selected link.
fn detail(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let from = scene.ui.replica;
    let to = scene.ui.link_to;
    let topology = &scene.observed.run().topology;
    let name = |id: ReplicaId| {
        topology.regions[usize::from(id)]
            .as_ref()
            .map_or(format!("r{id}"), |region| format!("r{id} ({region})"))
    };
    let figure = |name, value: String| vec![span(name, DIM), span(value, BOLD)];
    let network = &topology.network;
    let tail = network
        .p90(from, to)
        .filter(|_| from != to)
        .map(|it| figure("p90 of the delay ", rounded(it)));
    let packet_loss = (network.packet_loss > 0)
        .then(|| figure("packet loss ", format_percentage(network.packet_loss)));
    let legend = Vec::from_iter(tail.into_iter().chain(packet_loss));
    let mut canvas = canvas.panel(&format!("{} → {}", name(from), name(to)), &legend);
    if from == to {
        canvas.label(0, 0, "A replica has no link to itself. The arrow keys choose a link.", DIM);
        return;
    }
    let link = link(scene, from, to);
    let uplink = format_bandwidth(network.bandwidth_of(from));
    let knows_delay = scene.observed.model().knows_the_limit();
    let setting = [
        figure("delay ", if knows_delay { rounded(link.base_delay) } else { "unknown".to_owned() }),
        figure("added ", rounded(link.added_delay)),
        figure("loss ", format_percentage(link.loss)),
        figure("jitter ", rounded(network.jitter)),
        figure("uplink ", uplink),
    ];
    let Traffic { messages, bytes, lost } = link.traffic;
    let traffic = [
        figure("messages ", count(messages)),
        figure("lost ", count(lost)),
        figure("bytes ", format_size(bytes)),
        vec![span(format!("({})", whole_span(scene.observed)), DIM)],
    ];
    canvas.groups(0, 0, FIGURE_GAP, &setting);
    canvas.groups(0, 1, FIGURE_GAP, &traffic);
}
