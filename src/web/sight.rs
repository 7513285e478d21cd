//! What a link looks at: the moment, the view, the replica and so on.

use super::link::Link;
use crate::InputError;
use crate::consensus::{Round, Time};
use crate::crypto::ReplicaId;
use crate::input::units::{duration, format_duration};
use crate::tui::{App, SPEEDS};
use crate::view::{Picture, View};

/// What a link says in place of the number of a round to follow the one that is still open.
const OPEN_ROUND: &str = "open";

/// The choices of a link. Whatever it leaves out stays as the dashboard has it.
#[derive(Clone, Copy, Default)]
pub struct Sight {
    pub at: Option<Time>,
    view: Option<View>,
    picture: Option<Picture>,
    replica: Option<ReplicaId>,
    /// The receiver of the Network view's link.
    to: Option<ReplicaId>,
    round: Option<Round>,
    /// Whether the screen follows the round that is still open, as it does after a step.
    is_stepping: bool,
    speed: Option<f64>,
}

/// Reads a whole number from `least` to `most`.
pub fn number(text: &str, least: u64, most: u64) -> Result<u64, String> {
    let number = text.trim().parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("it must be a whole number from {least} to {most}"))
}

fn speed(text: &str) -> Result<f64, &'static str> {
    let speeds = SPEEDS[0]..=SPEEDS[SPEEDS.len() - 1];
    let speed = text.trim_end_matches('x').parse().ok();
    speed.filter(|speed| speeds.contains(speed)).ok_or("speed runs from 0.01 to 100")
}

impl Sight {
    /// Reads a link to a cluster of `n` replicas.
    pub fn read(link: &Link, n: usize) -> Result<Self, InputError> {
        let replica = |text: &str| number(text.trim_start_matches('r'), 0, n as u64 - 1);
        let round = |text: &str| number(text, 1, u32::MAX.into());
        let is_stepping = link.get("round") == Some(OPEN_ROUND);
        Ok(Self {
            at: link.read("at", duration)?,
            view: link.read("view", View::named)?,
            picture: link.read("picture", Picture::named)?,
            replica: link.read("replica", replica)?.map(|id| id as ReplicaId),
            to: link.read("to", replica)?.map(|id| id as ReplicaId),
            round: if is_stepping { None } else { link.read("round", round)? },
            is_stepping,
            speed: link.read("speed", speed)?,
        })
    }

    /// What `app` looks at.
    pub fn of(app: &App) -> Self {
        let ui = &app.ui;
        Self {
            at: Some(app.playback.shown_time()),
            view: Some(ui.view),
            picture: ui.picture,
            replica: (ui.is_replica_chosen || ui.replica != 0).then_some(ui.replica),
            to: (ui.view == View::Network).then_some(ui.link_to),
            round: ui.round,
            is_stepping: ui.is_stepping,
            speed: Some(app.playback.status().speed).filter(|&speed| speed != 1.0),
        }
    }

    pub fn add_to(self, link: &mut Link) {
        let values = [
            ("at", self.at.map(format_duration)),
            ("view", self.view.map(View::word)),
            ("picture", self.picture.map(Picture::word)),
            ("replica", self.replica.map(|it| it.to_string())),
            ("to", self.to.map(|it| it.to_string())),
            (
                "round",
                self.round.map(|it| it.to_string()).or(self.is_stepping.then(|| OPEN_ROUND.into())),
            ),
            ("speed", self.speed.map(|it| it.to_string())),
        ];
        for (key, value) in values {
            value.into_iter().for_each(|value| link.add(key, value));
        }
    }

    /// Has `app` look at all of this but the moment.
    pub fn show(self, app: &mut App) {
        let ui = &mut app.ui;
        ui.view = self.view.or(self.picture.map(|_| View::Stage)).unwrap_or(ui.view);
        ui.picture = self.picture.or(ui.picture.filter(|_| self.view.is_none()));
        ui.round = self.round.or(ui.round);
        ui.link_to = self.to.unwrap_or(ui.link_to);
        ui.is_stepping = self.is_stepping;
        if let Some(replica) = self.replica {
            ui.select(replica);
        }
        if let Some(speed) = self.speed {
            app.playback.set_speed(speed);
        }
    }
}
