//! Draws each message as a line from its sender's lane towards its receiver's, as far as it has
//! come.

use std::collections::BTreeMap;

use ratatui::style::Style;

use super::diagram::Diagram;
use super::plot::{Pattern, Pen, Plot, Point};
use crate::consensus::{MessageKind, Time};
use crate::crypto::ReplicaSet;
use crate::observe::diagram::shown_messages::due_time;
use crate::observe::model::flights::{Flight, FlightStatus};
use crate::sentences;
use crate::sentences::phrases::names;
use crate::tui::keys::{Command, MessageKey};
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, span};
use crate::tui::screen::theme::{
    ACCENT, DANGER, DIM, FAST, FRAME, IMPLICIT, Look, SLOW, badge, bold,
};

/// How far along its way a message is drawn that was lost or dropped as it was sent.
const LOST_AFTER: f64 = 0.45;
/// The importance of a line that is highlighted, above that of every kind.
const HIGHLIGHTED: u8 = 20;

/// What the lines of a diagram are told apart by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sort {
    pub kind: MessageKind,
    /// Whether it is a vote to skip a round, which shares its kind with a vote for a block.
    pub is_skip: bool,
    /// What the protocol calls it.
    pub noun: &'static str,
}

impl Sort {
    pub fn of(scene: Scene<'_>, flight: &Flight) -> Self {
        let kind = flight.kind();
        let is_skip = kind.vote().is_some() && flight.block.is_some_and(|block| block.is_nil());
        Self { kind, is_skip, noun: sentences::message_noun(scene.tables(), kind, flight.block) }
    }
}

/// The pen for messages of a `sort`, apart from the colour that a block takes from its letter. A
/// line that is broken up is harder to follow, so that is done only where there is no colour to
/// tell it by.
pub fn pen_of(scene: Scene<'_>, sort: Sort, look: Look) -> Pen {
    let kind = sort.kind;
    let broken = |pattern| if look.no_color || look.ascii { pattern } else { Pattern::Solid };
    let (style, pattern, importance) = match kind {
        // A solid line of this colour is that of a lost message.
        _ if sort.is_skip => (DANGER, Pattern::Dashed, 7),
        _ if kind.vote() == Some(scene.tables().first_vote()) => (FAST, Pattern::Solid, 9),
        MessageKind::Fast | MessageKind::Notarize => (ACCENT, Pattern::Solid, 8),
        MessageKind::Block => (DIM, Pattern::Solid, 10),
        MessageKind::Fragment => (DIM, Pattern::Dashed, 8),
        MessageKind::Finalize => (SLOW, broken(Pattern::Dashed), 6),
        MessageKind::Certificate => (IMPLICIT, broken(Pattern::Dotted), 5),
        MessageKind::Relay | MessageKind::Share | MessageKind::Sync => (DIM, Pattern::Dotted, 4),
    };
    Pen { style, pattern, importance }
}

/// The colour of `flight`. A block has that of its letter, and so have the votes for a round's
/// rivals.
pub fn style_of(scene: Scene<'_>, flight: &Flight) -> Style {
    let letters = scene.observed.model().letters();
    match (flight.kind(), flight.block) {
        (MessageKind::Block | MessageKind::Relay | MessageKind::Fragment, Some(block)) => {
            scene.block_style(block)
        }
        (MessageKind::Fast | MessageKind::Notarize, Some(block))
            if !block.is_nil() && letters.is_contested(block.round) =>
        {
            scene.block_style(block)
        }
        _ => pen_of(scene, Sort::of(scene, flight), Look::default()).style,
    }
}

/// How far along its way `flight` has come by `now`, from 0 to 1.
fn progress(flight: &Flight, due: Time, now: Time) -> f64 {
    let by = |time: Time| match due.saturating_sub(flight.sent()) {
        Time::ZERO => 1.0,
        whole => time.saturating_sub(flight.sent()).div_duration_f64(whole).min(1.0),
    };
    match flight.status {
        FlightStatus::Arrives(_) => by(now),
        // It must not seem to have arrived, however late it was stopped.
        FlightStatus::Held(time) | FlightStatus::Dropped(Some(time)) => by(time).clamp(0.15, 0.85),
        FlightStatus::Dropped(None) | FlightStatus::Lost | FlightStatus::Unknown => {
            by(now).min(LOST_AFTER)
        }
    }
}

/// The lines that end early, by the reason and the sort of message.
pub type Endings = BTreeMap<(&'static str, Sort), Ended>;

/// Some lines that end early.
#[derive(Default)]
pub struct Ended {
    /// The cells in which they end.
    cells: Vec<(i32, i32)>,
    senders: ReplicaSet,
    receivers: ReplicaSet,
}

/// Draws the lines and their heads, and makes the heads clickable.
pub fn draw(plot: &mut Plot, canvas: &mut Canvas<'_>, diagram: &Diagram<'_>) -> Endings {
    let scene = diagram.scene;
    let shown = diagram.shown;
    let now = diagram.scene.observed.now();
    let mut heads = Vec::new();
    let mut endings = Endings::new();
    for flight in &shown.flights {
        let due = due_time(scene.observed, flight);
        let start = diagram.point(flight.from(), flight.sent());
        let end = diagram.point(flight.to(), due);
        let progress = progress(flight, due, now);
        let mut head = start.towards(end, progress);
        // A certificate is sent along with a vote, so their lines coincide. A lost one is bent
        // aside, or the vote would seem lost too.
        if flight.kind() == MessageKind::Certificate
            && matches!(flight.status, FlightStatus::Dropped(None) | FlightStatus::Lost)
        {
            head = Point { x: start.towards(head, 0.35).x, y: start.towards(head, 0.8).y };
        }

        let is_highlighted = shown.highlighted.contains(&flight.id);
        let is_gone = matches!(flight.status, FlightStatus::Dropped(Some(_)))
            || (matches!(flight.status, FlightStatus::Dropped(_) | FlightStatus::Lost)
                && progress >= LOST_AFTER);
        let pen = Pen {
            style: style_of(scene, flight),
            ..pen_of(scene, Sort::of(scene, flight), diagram.look)
        };
        let pen = match (is_highlighted, shown.highlighted.is_empty()) {
            (true, _) => Pen {
                style: bold(pen.style),
                pattern: Pattern::Solid,
                importance: HIGHLIGHTED + pen.importance,
            },
            (false, true) if is_gone => Pen {
                style: DANGER,
                importance: if flight.kind() == MessageKind::Relay { 3 } else { HIGHLIGHTED },
                ..pen
            },
            (false, true) => pen,
            (false, false) if diagram.look.no_color => {
                Pen { style: FRAME, pattern: Pattern::Dotted, importance: 1 }
            }
            (false, false) => Pen { style: FRAME, importance: 1, ..pen },
        };
        plot.line(start, head, pen);
        if is_highlighted && flight.is_in_flight(now) {
            plot.line(head, end, Pen { pattern: Pattern::Dotted, ..pen });
        }

        let (glyph, style, ending) = match flight.status {
            FlightStatus::Dropped(_) if is_gone => ("×", bold(DANGER), Some("dropped")),
            FlightStatus::Lost if is_gone => ("×", DANGER, Some("lost")),
            FlightStatus::Held(_) => ("‖", bold(SLOW), Some("held")),
            FlightStatus::Arrives(_) if progress >= 1.0 => continue,
            FlightStatus::Unknown => continue,
            _ => ("•", pen.style, None),
        };
        // A message that is held stays in sight, however long ago it was sent.
        let (x, y) = head.cell();
        let cell = (if ending == Some("held") { x.max(0) } else { x }, y);
        heads.push((
            !is_highlighted,
            ending.is_none(),
            cell,
            span(glyph, if is_highlighted { badge(style) } else { style }),
        ));
        canvas.on_click(cell.0, cell.1, 1, 1, Command::Messages(MessageKey::Pick(flight.id)));
        if let Some(ending) = ending
            && cell.0 >= 0
        {
            let ended = endings.entry((ending, Sort::of(scene, flight))).or_default();
            ended.cells.push(cell);
            ended.senders.insert(flight.from());
            ended.receivers.insert(flight.to());
        }
    }
    heads.sort_by_key(|&(is_plain, is_under_way, ..)| (is_plain, is_under_way));
    for (_, _, cell, head) in heads {
        plot.mark(cell, head);
    }
    endings
}

/// Says beside the lines that end early what they are, as in `2 fast votes dropped`.
pub fn label_endings(plot: &mut Plot, diagram: &Diagram<'_>, endings: &Endings) {
    for (&(ending, Sort { kind, noun, .. }), Ended { cells, senders, receivers }) in endings {
        let what = match (kind, cells.len()) {
            (_, 1) | (MessageKind::Block, _) => noun.to_owned(),
            (_, count) => format!("{count} {noun}s"),
        };
        let style = bold(if ending == "held" { SLOW } else { DANGER });
        let whose = match (senders.len(), receivers.len()) {
            (..=2, _) if kind != MessageKind::Block => Some(format!("from {}", names(*senders))),
            (_, ..=2) => Some(format!("to {}", names(*receivers))),
            _ => None,
        };
        let long = whose.map(|whose| format!("{what} {ending}, {whose}"));
        let wordings: Vec<_> = long.into_iter().chain([format!("{what} {ending}")]).collect();
        plot.label(cells, &wordings, style, diagram.has_room_between_lanes());
    }
}
