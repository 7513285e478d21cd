//! The dashboard's state as a whole, and what each key, click and typed line does to it.

pub mod fault_keys;
mod message_keys;
mod navigation;

use std::time::{Duration, Instant};

use crossterm::event::{
    KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::buffer::Buffer;

use super::keys::prompt::{Edit, Prompt};
use super::keys::{self, Command, FaultKey, MessageKey};
use super::playback::moment::Moment;
use super::playback::{Playback, Reply};
use super::screen::theme::Look;
use super::screen::{self, Card, Drawn, Scene};
use super::teaching::fork_walk::ForkWalk;
use super::teaching::tutor::Tutor;
use super::ui::{HelpPlace, Notice, Popup, Ui};
use crate::view::View;

use super::teaching::lock_demo;
use crate::cluster::StartError;
use crate::consensus::Round;
use crate::fault::Handling;
use crate::input::text::printable;
use crate::lesson::Lesson;
use crate::observe::log::Topic;
use crate::observe::monitor::violation::Fork;
use crate::recording::Player;

/// How long a reply stays on screen.
const NOTICE_FOR: Duration = Duration::from_secs(4);
/// How many entered lines the prompt remembers.
const HISTORY_KEPT: usize = 100;
/// How many rows one press of an arrow key scrolls the help by.
const HELP_SCROLL_STEP: i16 = 4;
const UNBOUND_KEY: &str = "That key does nothing here; ? lists the keys.";

/// The dashboard without its terminal: it takes input, and draws into a buffer.
pub struct App {
    pub playback: Playback,
    pub ui: Ui,
    /// The tutor, if this is a lesson.
    pub tutor: Option<Tutor>,
    pub should_quit: bool,
    /// The lines that the command prompt has accepted, oldest first.
    history: Vec<String>,
    /// What is known of the picture that was drawn last.
    drawn: Drawn,
    /// The explanation of the run's fork, once it has been asked for.
    fork_walk: Option<ForkWalk>,
    /// Whether the chosen round is only the one that the replay opened at, which playing lets go of.
    is_at_opening_round: bool,
    /// Whether the popup has been opened for the violation on screen, so that it opens only once.
    has_shown_violation: bool,
    /// The round in which the user has asked to see a locked block, until it has been shown.
    awaited_lock: Option<Round>,
}

impl App {
    pub fn new(playback: Playback) -> Self {
        let ui = playback.with_observed(|observed, _| Ui::of(&observed.run));
        Self {
            playback,
            ui,
            tutor: None,
            should_quit: false,
            history: Vec::new(),
            drawn: Drawn::default(),
            fork_walk: None,
            is_at_opening_round: false,
            has_shown_violation: false,
            awaited_lock: None,
        }
    }

    /// Opens a replay. It is paused at the moment `at`, where `player` must be, or without one at its fork.
    /// Any other replay plays from its start.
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
        tutor.begin_step(&mut app.playback, &mut app.ui);
        app.tutor = Some(tutor);
        Ok(app)
    }

    /// The card of the lesson or of the walk through a fork, if either has one.
    pub fn card(&self) -> Option<Card> {
        let lesson = self.tutor.as_ref().and_then(|tutor| tutor.card(&self.playback));
        lesson.or_else(|| self.fork_walk.as_ref()?.card())
    }

    pub fn draw(&mut self, look: Look, buffer: &mut Buffer) {
        let (status, card) = (self.playback.status(), self.card());
        self.drawn = self.playback.with_observed(|observed, companion| {
            let scene =
                Scene { observed, companion, ui: &self.ui, status: &status, card: card.as_ref() };
            screen::draw(scene, look, buffer)
        });
    }

    /// Catches up with the time that has passed. Returns whether the screen may have changed.
    pub fn tick(&mut self) -> bool {
        let mut has_changed = self.playback.is_busy();
        if let Some(news) = self.playback.tick() {
            self.show_reply(news);
        }
        if self.ui.notice.as_ref().is_some_and(|notice| notice.shown_at.elapsed() > NOTICE_FOR) {
            self.ui.notice = None;
            has_changed = true;
        }
        if self.tutor.as_mut().is_some_and(|tutor| tutor.tick(&mut self.playback, &mut self.ui)) {
            // A reply to an earlier key would be stale beside the new card.
            (self.ui.notice, has_changed) = (None, true);
        }
        has_changed |= self.show_new_violation();
        if let Some(reply) = self.show_awaited_lock() {
            self.awaited_lock = None;
            self.show_reply(reply);
        }
        self.should_quit |= self.playback.live_run().is_some_and(|run| run.is_finished());
        has_changed
    }

    /// Pauses and opens the popup if a violation has just settled. Returns whether one has.
    fn show_new_violation(&mut self) -> bool {
        let (is_safe, is_settled, fork) = self.playback.with_observed(|observed, _| {
            (observed.is_safe(), observed.has_settled_violation(), observed.state.safety.fork)
        });
        // A card tells of the violation in its own words, and the popup would hide what it points at.
        let has_card = self.tutor.as_ref().is_some_and(Tutor::is_teaching)
            || self.fork_walk.as_ref().is_some_and(ForkWalk::is_open);
        self.has_shown_violation |= is_settled && has_card;
        let is_new = is_settled && !self.has_shown_violation;
        if is_new {
            if self.playback.is_playing()
                && let Err(refusal) = self.pause_at(fork)
            {
                self.show_reply(Err(refusal));
            }
            self.ui.popup = Some(Popup::Violation);
            self.has_shown_violation = true;
        } else if is_safe {
            // Going back to before the violation lets the popup open again.
            self.has_shown_violation = false;
        }
        is_new
    }

    /// Stops on the locked block that the user has asked for, once there is one or it is overdue.
    fn show_awaited_lock(&mut self) -> Option<Reply> {
        let round = self.awaited_lock?;
        let (sighting, is_overdue) = self.playback.with_observed(|observed, _| {
            let named = |seen: lock_demo::Sighting| {
                (observed.block_name(seen.unlocked), observed.block_name(seen.locked), seen)
            };
            (
                lock_demo::sighting(observed, round).map(named),
                lock_demo::is_overdue(observed, round),
            )
        });
        let Some((unlocked, locked, seen)) = sighting else {
            return is_overdue.then(|| {
                Err(format!("The timing of round {round} left no block locked; u tries again."))
            });
        };
        (self.ui.view, self.ui.round) = (View::Replica, Some(round));
        self.ui.select(seen.replica);
        let paused = self.playback.seek(Moment::Time(seen.at));
        self.playback.set_playing(false);
        Some(paused.map(|_| {
            format!(
                "{unlocked} is unlocked and {locked} is locked. Press 8 to see why, or End to go on."
            )
        }))
    }

    /// Pauses, and goes back to the moment of `fork`, which a cluster over TCP has already run
    /// past.
    fn pause_at(&mut self, fork: Option<Fork>) -> Result<(), String> {
        self.playback.toggle_pause()?;
        if let Some(fork) = fork {
            self.playback.seek(Moment::Time(fork.at))?;
        }
        Ok(())
    }

    /// Replaces the notice on screen with `reply`. An empty reply only clears it.
    fn show_reply(&mut self, reply: Reply) {
        let is_refusal = reply.is_err();
        let (Ok(text) | Err(text)) = reply;
        let text = printable(&text);
        self.ui.notice =
            (!text.is_empty()).then(|| Notice { text, is_refusal, shown_at: Instant::now() });
    }

    /// Acts on a key. An open prompt gets it first, then a lesson, and then the table of keys.
    pub fn press(&mut self, key: KeyEvent) {
        if key.kind == KeyEventKind::Release {
            return;
        }
        let is_control = key.modifiers.contains(KeyModifiers::CONTROL);
        if is_control && key.code == KeyCode::Char('c') {
            self.should_quit = true;
        } else if let Some(prompt) = &mut self.ui.prompt {
            match prompt.press(key, &self.history) {
                Edit::Editing => {}
                Edit::Cancelled => self.ui.prompt = None,
                Edit::Entered(line) => self.enter_line(line),
            }
        } else if is_control || key.modifiers.contains(KeyModifiers::ALT) {
            self.show_reply(Err(UNBOUND_KEY.to_owned()));
        } else if let KeyCode::Char(letter) = key.code
            && self.tutor.as_ref().is_some_and(|tutor| tutor.is_waiting_for(letter))
        {
            self.dispatch(Some(Command::Answer(letter)));
        } else {
            self.dispatch(keys::command(key.code, self.ui.view));
        }
    }

    /// Acts on a click, a drag along the timeline or the wheel. Returns whether it meant anything.
    pub fn handle_mouse(&mut self, mouse: MouseEvent) -> bool {
        let commands = match mouse.kind {
            MouseEventKind::Down(MouseButton::Left) => {
                self.drawn.click_areas.at(mouse.column, mouse.row)
            }
            MouseEventKind::Drag(MouseButton::Left) => {
                let mut commands = self.drawn.click_areas.at(mouse.column, mouse.row);
                commands.retain(|command| matches!(command, Command::Seek(_)));
                commands
            }
            MouseEventKind::ScrollUp => vec![Command::Row(-1)],
            MouseEventKind::ScrollDown => vec![Command::Row(1)],
            _ => Vec::new(),
        };
        for &command in &commands {
            self.dispatch(Some(command));
        }
        !commands.is_empty()
    }

    /// Gives `command` to the open popup, the lesson or the dashboard, whichever takes it first.
    /// `None` stands for a key that has no meaning. All but scrolling the help or turning its page closes a popup.
    fn dispatch(&mut self, command: Option<Command>) {
        let closed_popup = self.ui.popup.take();
        match (closed_popup, command) {
            (Some(Popup::Help(place)), Some(Command::Row(rows))) => {
                let scroll = place.scroll.saturating_add_signed(i16::from(rows) * HELP_SCROLL_STEP);
                let scroll = scroll.min(self.drawn.help_scroll_limit);
                self.ui.popup = Some(Popup::Help(HelpPlace { scroll, ..place }));
            }
            (Some(Popup::Help(place)), Some(Command::NextView(_) | Command::Column(_))) => {
                self.ui.popup =
                    Some(Popup::Help(HelpPlace { is_glossary: !place.is_glossary, scroll: 0 }));
            }
            (Some(Popup::Violation), Some(Command::Jump { .. })) => {
                let reply = self.open_fork_walk();
                self.show_reply(reply);
            }
            // In these two cases the key does nothing but close the popup.
            (Some(Popup::Help(_)), _) if command != Some(Command::Quit) => {}
            (Some(Popup::Violation), None | Some(Command::Back)) => {}
            (_, None) => self.show_reply(Err(UNBOUND_KEY.to_owned())),
            (_, Some(command)) => {
                if let Some(tutor) = &mut self.tutor
                    && let Some(reply) = tutor.intercept(command, &mut self.playback, &mut self.ui)
                {
                    self.show_reply(reply);
                } else {
                    let reply = self.perform(command);
                    self.show_reply(reply);
                }
            }
        }
    }

    /// Carries out `command` in its usual meaning.
    fn perform(&mut self, command: Command) -> Reply {
        if let Some(reply) = self.steer_fork_walk(command) {
            return reply;
        }
        let (ui, playback) = (&mut self.ui, &mut self.playback);
        // Keys act on the replica that is marked on screen.
        ui.replica = playback.with_observed(|observed, _| ui.marked_replica(observed));
        let mut message = String::new();
        match command {
            Command::Fault(key) => message = self.inject_key_fault(key)?,
            Command::ShowLock => message = self.inject_lock_faults()?,
            Command::Messages(key) => message = message_keys::perform(key, ui, playback)?,
            Command::Open if ui.view == View::Messages => {
                message =
                    message_keys::perform(MessageKey::Handle(Handling::Deliver), ui, playback)?
            }
            Command::Step { forward: true } if ui.view == View::Messages => {
                ui.is_stepping = true;
                message = playback.step_to_next_delivery(ui.replica)?;
            }
            Command::Pause => {
                ui.is_stepping = false;
                message = playback.toggle_pause()?;
                if playback.is_playing() && std::mem::take(&mut self.is_at_opening_round) {
                    ui.round = None;
                }
                // A selected message would soon be out of sight, and keep the sentence to itself.
                if playback.is_playing() && ui.round.is_none() {
                    ui.selection = None;
                }
            }
            Command::Step { forward } => {
                ui.is_stepping = true;
                message = playback.step(forward, ui.replica)?;
            }
            Command::Jump { forward } => {
                message = playback.jump(forward)?;
                ui.round = None;
                ui.is_stepping = false;
            }
            Command::Speed(steps) => message = playback.change_speed(steps)?,
            Command::Seek(time) => {
                message = playback.seek(Moment::Time(time))?;
                ui.round = None;
            }
            Command::Start => {
                message = playback.seek_start()?;
                ui.round = None;
            }
            Command::Now => {
                ui.is_stepping = false;
                message = playback.seek_now()?;
                (ui.round, ui.selection) = (None, None);
                ui.log_anchor = None;
            }
            Command::PreviousLessonStep => {
                return Err("That key goes back a step in a lesson.".to_owned());
            }
            Command::ShowHint => return Err("That key gives a hint in an exercise.".to_owned()),
            Command::Save => message = playback.save()?,
            Command::Row(rows) => {
                message =
                    playback.with_observed(|observed, _| ui.move_down(observed, rows.into()))?
            }
            Command::Column(columns) => {
                self.is_at_opening_round = false;
                message =
                    playback.with_observed(|observed, _| ui.move_right(observed, columns.into()))?
            }
            Command::Back => message = ui.go_back()?,
            Command::Prompt => self.open_prompt(""),
            Command::Goto => self.open_prompt("goto "),
            Command::Search => {
                ui.view = View::Log;
                ui.prompt = Some(Prompt::search());
            }
            Command::Show(view) if view == ui.view => {
                return Err(format!("This is the {view:?} view."));
            }
            Command::Show(view) => ui.view = view,
            Command::NextView(step) => ui.view = ui.view.beside(step),
            Command::Open => {
                ui.view = match ui.view {
                    View::Cluster if ui.round.is_some() => View::Round,
                    View::Cluster | View::Latency => View::Replica,
                    View::Replica => View::Round,
                    View::Round => View::Votes,
                    _ => return Err("There is nothing further to open; Esc goes back.".to_owned()),
                };
            }
            Command::ToggleTraffic => {
                ui.shows_traffic = !ui.shows_traffic;
                let shown = if ui.shows_traffic { "traffic" } else { "delay" };
                message = format!("Where a link has one row, it shows its {shown}.");
            }
            Command::NextTopic => {
                // After the last topic comes no filter at all.
                let next = ui.topic.map_or(0, |topic| topic as usize + 1);
                ui.topic = Topic::ALL.get(next).copied();
                ui.log_anchor = None;
            }
            Command::Filter(topic) => {
                ui.topic = topic;
                ui.log_anchor = None;
            }
            Command::Select(replica) => ui.select(replica),
            Command::SelectReceiver(replica) => ui.link_to = replica,
            Command::Focus(round) => ui.round = Some(round),
            Command::Help => {
                let is_glossary = self.tutor.as_ref().is_some_and(Tutor::is_teaching);
                ui.popup = Some(Popup::Help(HelpPlace { is_glossary, scroll: 0 }));
            }
            Command::Quit => self.should_quit = true,
            // Only a lesson that is waiting for an answer acts on one.
            Command::Answer(_) => {}
        }
        Ok(message)
    }

    /// Works out the explanation of the run's fork, if it has one. A live run's may have changed since the last time.
    fn load_fork_walk(&mut self) -> Result<(), String> {
        let is_live = self.playback.live_run().is_some();
        let has_forked =
            self.playback.live_run().is_none_or(|run| !run.lock().session.observed.is_safe());
        if is_live || self.fork_walk.is_none() {
            let recording = if has_forked { self.playback.recording()? } else { None };
            self.fork_walk = recording
                .map_or(Ok(None), |recording| ForkWalk::of(&recording))
                .map_err(|error| error.to_string())?;
        }
        Ok(())
    }

    /// Shows the run's fork and offers its steps, if it has one.
    fn open_fork_walk(&mut self) -> Reply {
        self.load_fork_walk()?;
        self.fork_walk
            .as_mut()
            .map_or(Ok(String::new()), |walk| walk.open(&mut self.playback, &mut self.ui))
    }

    /// Carries out `command` if it walks through a fork's steps, and closes the walk if it goes elsewhere.
    /// Returns `None` if the command is still to be carried out.
    fn steer_fork_walk(&mut self, command: Command) -> Option<Reply> {
        let is_open = self.fork_walk.as_ref().is_some_and(ForkWalk::is_open);
        if matches!(command, Command::Jump { .. })
            && !is_open
            && let Err(refusal) = self.load_fork_walk()
        {
            return Some(Err(refusal));
        }
        let walk = self.fork_walk.as_mut()?;
        match command {
            Command::Jump { forward } => match walk.turn(forward, &mut self.playback, &mut self.ui)
            {
                None if is_open => {
                    Some(Err("There is no further step that way; Esc leaves the steps.".to_owned()))
                }
                reply => reply,
            },
            Command::Back if is_open && self.ui.selection.is_none() => {
                walk.close(&mut self.ui);
                Some(Ok("[ and ] return to the steps.".to_owned()))
            }
            Command::Pause
            | Command::Step { .. }
            | Command::Seek(_)
            | Command::Start
            | Command::Now
            | Command::Goto
            | Command::Prompt
            | Command::Fault(_)
            | Command::ShowLock
            | Command::Messages(MessageKey::Handle(_)) => {
                walk.close(&mut self.ui);
                None
            }
            _ => None,
        }
    }

    fn inject_key_fault(&mut self, key: FaultKey) -> Reply {
        self.playback.prepare_for_fault()?;
        let (fault, message) = self
            .playback
            .with_observed(|observed, _| fault_keys::interpret(key, &self.ui, observed))?;
        self.playback.inject(fault)?;
        Ok(message)
    }

    fn inject_lock_faults(&mut self) -> Reply {
        self.playback.prepare_for_fault()?;
        let plan = self.playback.with_observed(|observed, _| lock_demo::plan(observed))?;
        self.playback.inject_all(plan.faults)?;
        self.awaited_lock = Some(plan.round);
        Ok(plan.message)
    }

    /// Opens the command prompt with `text` already typed.
    fn open_prompt(&mut self, text: &str) {
        let prompt = self
            .playback
            .with_observed(|observed, _| Prompt::command(text, &observed.run.topology.regions));
        self.ui.prompt = Some(prompt);
    }

    /// Acts on a line from the prompt. A line that is refused stays there, to be corrected.
    fn enter_line(&mut self, line: String) {
        if self.ui.prompt.as_ref().is_some_and(|prompt| prompt.is_search) {
            self.ui.search = line;
            self.ui.log_anchor = None;
            self.ui.prompt = None;
            return;
        }
        let words = [("hint", Command::ShowHint), ("retry", Command::Start)];
        if let Some(&(_, command)) = words.iter().find(|(word, _)| line.eq_ignore_ascii_case(word))
        {
            self.ui.prompt = None;
            return self.dispatch(Some(command));
        }
        let reply = match line.strip_prefix("goto") {
            _ if line.is_empty() => Ok(String::new()),
            Some(moment) => self.go_to_typed_moment(moment),
            None => self.inject_typed_fault(&line),
        };
        if reply.is_ok() {
            self.ui.prompt = None;
            self.add_to_history(line);
        }
        self.show_reply(reply);
    }

    fn go_to_typed_moment(&mut self, text: &str) -> Reply {
        let moment: Moment = text.parse()?;
        let message = self.playback.seek(moment)?;
        self.ui.round = moment.round();
        Ok(message)
    }

    fn inject_typed_fault(&mut self, text: &str) -> Reply {
        let fault =
            self.playback.with_observed(|observed, _| observed.run.topology.parse_fault(text));
        let fault = fault.map_err(|error| error.to_string())?;
        self.playback.prepare_for_fault()?;
        self.playback.inject(fault.clone())?;
        let verb = if fault.trigger.is_some() { "Scheduled" } else { "Injected" };
        Ok(format!("{verb}: {fault}"))
    }

    /// Makes `line` the newest of the history, and removes any earlier copy of it.
    fn add_to_history(&mut self, line: String) {
        if line.is_empty() {
            return;
        }
        self.history.retain(|earlier| *earlier != line);
        self.history.push(line);
        if self.history.len() > HISTORY_KEPT {
            self.history.remove(0);
        }
    }
}
