//! The dashboard's state as a whole. This file opens it, draws it and lets time pass, and the
//! others say what each key, click and typed line does to it.

mod commands;
pub mod fault_keys;
mod input;
mod locked_block;
mod message_keys;
mod navigation;
mod typed_lines;
mod violations;

use std::time::Duration;

use ratatui::buffer::Buffer;

use super::playback::moment::Moment;
use super::playback::{Playback, Reply};
use super::screen::theme::Look;
use super::screen::{self, Card, Drawn, Scene};
use super::teaching::fork_walk::ForkWalk;
use super::teaching::tutor::Tutor;
use super::ui::{Notice, Ui};
use crate::cluster::StartError;
use crate::consensus::Round;
use crate::input::text::printable;
use crate::lesson::Lesson;
use crate::recording::Player;
use crate::view::View;
use crate::{os, picture};

/// How long a reply stays on screen.
const NOTICE_FOR: Duration = Duration::from_secs(4);

/// The dashboard without its terminal: it takes input, and draws into a buffer.
pub struct App {
    pub playback: Playback,
    pub ui: Ui,
    /// The tutor, if this is a lesson.
    pub tutor: Option<Tutor>,
    pub should_quit: bool,
    /// Whether all but the picture and its sentence is hidden.
    is_presenting: bool,
    /// The lines that the command prompt has accepted, oldest first.
    history: Vec<String>,
    /// What is known of the picture that was drawn last.
    drawn: Drawn,
    /// The explanation of the run's fork, once it has been asked for.
    fork_walk: Option<ForkWalk>,
    /// Whether the chosen round is still the one that the replay opened at. If so, the screen
    /// follows the run again as soon as it plays.
    is_at_opening_round: bool,
    /// Whether the popup has been opened for the violation on screen, so that it opens only once.
    has_shown_violation: bool,
    /// The round in which the user has asked to see a locked block, until it has been shown.
    awaited_lock: Option<Round>,
}

impl App {
    pub fn new(playback: Playback) -> Self {
        let ui = playback.with_observed(|observed, _| {
            // Replicas that have places are best met on their map.
            let view = if picture::has_map(observed) { View::Stage } else { View::default() };
            Ui { view, ..Ui::of(observed.run()) }
        });
        Self {
            playback,
            ui,
            tutor: None,
            should_quit: false,
            is_presenting: false,
            history: Vec::new(),
            drawn: Drawn::default(),
            fork_walk: None,
            is_at_opening_round: false,
            has_shown_violation: false,
            awaited_lock: None,
        }
    }

    /// Opens a replay. If `at` is given, `player` must be at that moment, and the replay is paused
    /// there. Otherwise it is paused at its fork, or plays from its start if it has none.
    pub fn for_replay(player: Player, at: Option<Moment>) -> Self {
        let mut app = Self::new(Playback::replay(player, at.is_none()));
        app.ui.round = at.and_then(Moment::round);
        app.is_at_opening_round = app.ui.round.is_some();
        if at.is_none() {
            let reply = app.open_fork_walk();
            app.show_reply(reply);
        }
        app
    }

    /// Opens `lesson` at the step with the index `first_step`.
    pub fn for_lesson(lesson: Lesson, first_step: usize) -> Result<Self, StartError> {
        let (mut tutor, playback) = Tutor::new(lesson, first_step)?;
        let mut app = Self::new(playback);
        app.ui.view = View::default();
        tutor.begin_step(&mut app.playback, &mut app.ui);
        app.tutor = Some(tutor);
        Ok(app)
    }

    /// The card of the lesson or of the walk through a fork, if either has one.
    pub fn card(&self) -> Option<Card> {
        let lesson = self.tutor.as_ref().and_then(|tutor| tutor.card(&self.playback));
        lesson.or_else(|| self.fork_walk.as_ref()?.card())
    }

    /// Hides all but the Stage view's picture and its sentence, or brings the rest back.
    pub fn present(&mut self, is_presenting: bool) {
        self.is_presenting = is_presenting;
        if is_presenting && self.tutor.as_ref().is_none_or(|tutor| !tutor.is_teaching()) {
            self.ui.view = View::Stage;
        }
    }

    pub fn draw(&mut self, look: Look, buffer: &mut Buffer) {
        self.draw_by(look, |scene, look| (screen::draw(scene, look, buffer), ()));
    }

    /// Has `painter` draw a frame, and returns what it has made of it.
    pub fn draw_by<T>(
        &mut self,
        look: Look,
        painter: impl FnOnce(Scene<'_>, Look) -> (Drawn, T),
    ) -> T {
        let look = Look { present: self.is_presenting, ..look };
        let status = self.playback.status();
        let card = self.card();
        let (drawn, made) = self.playback.with_observed(|observed, companion| {
            let scene =
                Scene { observed, companion, ui: &self.ui, status: &status, card: card.as_ref() };
            painter(scene, look)
        });
        self.drawn = drawn;
        made
    }

    /// Catches up with the time that has passed. Returns whether the screen may have changed.
    pub fn tick(&mut self) -> bool {
        let mut has_changed = self.playback.is_busy();
        if let Some(news) = self.playback.tick() {
            self.show_reply(news);
        }
        if self.ui.notice.as_ref().is_some_and(|notice| os::since(notice.shown_at) > NOTICE_FOR) {
            self.ui.notice = None;
            has_changed = true;
        }
        if self.tutor.as_mut().is_some_and(|tutor| tutor.tick(&mut self.playback, &mut self.ui)) {
            // A reply to an earlier key would be stale beside the new card.
            self.ui.notice = None;
            has_changed = true;
        }
        has_changed |= self.show_new_violation();
        if let Some(reply) = self.show_awaited_lock() {
            self.awaited_lock = None;
            self.show_reply(reply);
        }
        self.should_quit |= self.playback.live_run().is_some_and(|run| run.is_finished());
        has_changed
    }

    /// Replaces the notice on screen with `reply`. An empty reply only clears it.
    pub fn show_reply(&mut self, reply: Reply) {
        let is_refusal = reply.is_err();
        let (Ok(text) | Err(text)) = reply;
        let text = printable(&text);
        self.ui.notice =
            (!text.is_empty()).then(|| Notice { text, is_refusal, shown_at: os::monotonic() });
    }
}
