//! The Network view: every directed link, editable in place.

use std::time::Duration;

use ratatui::style::Style;

use super::canvas::{Canvas, scroll_to, span};
use super::theme::{ACCENT, BOLD, DANGER, DIM, FRAME, PLAIN, SLOW, badge, bold};
use super::{Scene, count, legend_entry};
use crate::crypto::ReplicaId;
use crate::input::units::{
    MILLION, format_bandwidth, format_percentage, format_size, millis, rounded,
};
use crate::observe::metrics::Traffic;
use crate::tui::keys::Command;

const DETAIL_ROWS: i32 = 4;

struct Link {
    base: Duration,
    added: Duration,
    loss: u32,
    is_down: bool,
    traffic: Traffic,
}

fn link(scene: Scene<'_>, from: ReplicaId, to: ReplicaId) -> Link {
    let (state, network) = (&scene.observed.state, &scene.observed.run.topology.network);
    let faults = &state.conditions;
    Link {
        base: network.delay(from, to),
        added: faults.delay(from, to),
        loss: faults.loss(from, to),
        is_down: faults.crashed.contains(from) || faults.crashed.contains(to),
        traffic: state.metrics.links[usize::from(from)][usize::from(to)],
    }
}

impl Link {
    /// Its state in at most `width` characters.
    fn condition(&self, width: i32) -> (String, Style) {
        let delay = self.base.saturating_add(self.added);
        let amount = if width >= 9 {
            rounded(delay)
        } else if millis(delay) < 999.5 {
            format!("{:.0}", millis(delay))
        } else {
            format!("{}s", delay.as_secs().min(99))
        };
        match self.loss {
            MILLION => ("cut".to_owned(), bold(DANGER)),
            _ if self.is_down => ("down".to_owned(), DIM),
            1.. => (format!("{}%", self.loss.div_ceil(10_000)), bold(DANGER)),
            0 if self.added.is_zero() => (amount, PLAIN),
            0 => (format!("+{amount}"), bold(SLOW)),
        }
    }

    fn volume(&self, width: i32) -> (String, Style) {
        let size = format_size(self.traffic.bytes);
        let whole = size.split([' ', '.']).next().unwrap_or_default();
        let unit = size.rsplit(' ').next().unwrap_or_default().trim_end_matches('B');
        (if width >= 9 { size.clone() } else { format!("{whole}{unit}") }, DIM)
    }
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let height = canvas.height();
    matrix(&mut canvas.rows(0, height - DETAIL_ROWS), scene);
    detail(&mut canvas.rows(height - DETAIL_ROWS, DETAIL_ROWS), scene);
}

fn matrix(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (n, left) = (scene.n(), scene.name_width() + 1);
    let (room, rows) = (canvas.width() - 4 - left, canvas.height() - 3);
    let (cell, pitch) = ((room / n).clamp(5, 24), (rows / n).clamp(1, 5));
    let (senders, note) = scene.visible_replicas(rows / pitch);
    let subject = match (pitch > 1, scene.ui.shows_traffic) {
        (true, _) => "One-way delay and bytes sent",
        (false, false) => "One-way delay in ms",
        (false, true) => "Bytes sent",
    };
    let legend = [
        legend_entry(("+", bold(SLOW)), "includes added delay"),
        legend_entry(("%", bold(DANGER)), "loss"),
    ];
    let mut canvas = canvas.panel(&format!("{subject}, from row to column{note}"), &legend);
    let first = scroll_to(scene.ui.link_to.into(), n, (room / cell).max(1));
    let receivers = || {
        (first..n.min(first + room / cell))
            .map(|to| (left + (to - first + 1) * cell, to as ReplicaId))
    };
    for (end, to) in receivers() {
        canvas.right(
            end,
            0,
            &format!("r{to}"),
            if to == scene.ui.link_to { badge(ACCENT) } else { BOLD },
        );
        canvas.on_click(end - cell, 0, cell, canvas.height(), Command::SelectReceiver(to));
    }
    for (y, from) in (1 + i32::from(pitch > 2)..).step_by(pitch as usize).zip(senders) {
        scene.name(&mut canvas, y, from);
        canvas.on_click(0, y, canvas.width(), pitch, Command::Select(from));
        for (end, to) in receivers() {
            let link = link(scene, from, to);
            let (text, style) = match (from == to, pitch == 1 && scene.ui.shows_traffic) {
                (true, _) => ("·".to_owned(), FRAME),
                (_, true) => link.volume(cell),
                (_, false) => link.condition(cell),
            };
            let is_selected = (from, to) == (scene.ui.replica, scene.ui.link_to);
            canvas.right(end, y, &text, if is_selected { badge(style) } else { style });
            if pitch > 1 && from != to {
                let (text, style) = link.volume(cell);
                canvas.right(end, y + 1, &text, style);
            }
        }
    }
}

fn detail(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (from, to, topology) = (scene.ui.replica, scene.ui.link_to, &scene.observed.run.topology);
    let name = |id: ReplicaId| {
        topology.regions[usize::from(id)]
            .as_ref()
            .map_or(format!("r{id}"), |region| format!("r{id} ({region})"))
    };
    let mut canvas = canvas.panel(&format!("{} → {}", name(from), name(to)), &[]);
    if from == to {
        canvas.label(0, 0, "A replica has no link to itself. The arrow keys choose a link.", DIM);
        return;
    }
    let link = link(scene, from, to);
    let figure = |name, value: String| vec![span(name, DIM), span(value, BOLD)];
    let uplink = format_bandwidth(topology.network.bandwidth);
    let setting = [
        figure("delay ", rounded(link.base)),
        figure("added ", rounded(link.added)),
        figure("loss ", format_percentage(link.loss)),
        figure("jitter ", rounded(topology.network.jitter)),
        figure("uplink ", uplink),
    ];
    let Traffic { messages, bytes, lost } = link.traffic;
    let traffic = [
        figure("messages ", count(messages)),
        figure("lost ", count(lost)),
        figure("bytes ", format_size(bytes)),
    ];
    canvas.groups(0, 0, 3, &setting);
    canvas.groups(0, 1, 3, &traffic);
}
