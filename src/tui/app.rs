//! Keys and clicks to actions.

use std::time::{Duration, Instant};

use crossterm::event::{
    KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::buffer::Buffer;

use super::deck::{Answer, Deck};
use super::keys::{self, Command, FaultKey};
use super::prompt::{Edit, Prompt};
use super::screen::canvas::Hits;
use super::screen::theme::Look;
use super::screen::{self, Scene};
use super::tutor::Tutor;
use super::ui::{Notice, Popup, Ui, View};
use super::{Moment, fault_keys};
use crate::consensus::Round;
use crate::fault::Fault;
use crate::input::text::printable;
use crate::observe::log::Topic;

const NOTICE_FOR: Duration = Duration::from_secs(4);
const HISTORY_KEPT: usize = 100;
/// More than the help is ever too tall by.
const HELP_ROWS: u16 = 30;

pub struct App {
    pub deck: Deck,
    pub ui: Ui,
    pub tutor: Option<Tutor>,
    pub should_quit: bool,
    history: Vec<String>,
    hits: Hits,
    has_shown_violation: bool,
}

impl App {
    pub fn new(deck: Deck) -> Self {
        let ui = deck.view(|observed, _| Ui::new(&observed.run.topology));
        let (history, hits) = Default::default();
        Self {
            deck,
            ui,
            tutor: None,
            should_quit: false,
            history,
            hits,
            has_shown_violation: false,
        }
    }

    pub fn draw(&mut self, look: Look, buffer: &mut Buffer) {
        let (transport, card) = (self.deck.transport(), self.tutor.as_ref().and_then(Tutor::card));
        self.hits = self.deck.view(|observed, companion| {
            screen::draw(
                Scene {
                    observed,
                    companion,
                    ui: &self.ui,
                    transport: &transport,
                    lesson: card.as_ref(),
                },
                look,
                buffer,
            )
        });
    }

    /// Lets time pass. Says whether the screen may have changed.
    pub fn tick(&mut self) -> bool {
        let mut has_changed = self.deck.is_busy();
        if let Some(news) = self.deck.tick() {
            self.answer(news);
        }
        has_changed |=
            self.ui.notice.take_if(|notice| notice.shown_at.elapsed() > NOTICE_FOR).is_some();
        has_changed |=
            self.tutor.as_mut().is_some_and(|tutor| tutor.tick(&mut self.deck, &mut self.ui));
        let (is_safe, is_settled, fork) = self.deck.view(|observed, _| {
            (observed.is_safe(), observed.has_settled_violation(), observed.state.safety.fork)
        });
        if is_settled && !self.has_shown_violation {
            // Over TCP the cluster has run on, so go back to the moment.
            if self.deck.is_playing() {
                let stopped = self.deck.toggle_pause().and_then(|_| {
                    fork.map_or(Ok(String::new()), |fork| self.deck.seek(Moment::Time(fork.at)))
                });
                if let Some(refusal) = stopped.err() {
                    self.answer(Err(refusal));
                }
            }
            (self.ui.popup, has_changed) = (Some(Popup::Violation), true);
        }
        self.has_shown_violation = is_settled || (self.has_shown_violation && !is_safe);
        self.should_quit |= self.deck.live.as_ref().is_some_and(|live| live.is_finished());
        has_changed
    }

    fn answer(&mut self, answer: Answer) {
        let is_refusal = answer.is_err();
        let text = printable(&answer.unwrap_or_else(|refusal| refusal));
        self.ui.notice =
            (!text.is_empty()).then(|| Notice { text, is_refusal, shown_at: Instant::now() });
    }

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
                Edit::Entered(line) => self.enter(line),
            }
        } else if is_control || key.modifiers.contains(KeyModifiers::ALT) {
            self.answer(Err("That key does nothing here; ? lists the keys.".to_owned()));
        } else if let KeyCode::Char(letter) = key.code
            && self.tutor.as_ref().is_some_and(|tutor| tutor.is_choice(letter))
        {
            self.obey(Some(Command::Answer(letter)));
        } else {
            self.obey(keys::command(key.code, self.ui.view));
        }
    }

    /// Says whether it was an event that the dashboard acts on.
    pub fn click(&mut self, mouse: MouseEvent) -> bool {
        let commands = match mouse.kind {
            MouseEventKind::Down(MouseButton::Left) => self.hits.at(mouse.column, mouse.row),
            MouseEventKind::Drag(MouseButton::Left) => self
                .hits
                .at(mouse.column, mouse.row)
                .into_iter()
                .filter(|hit| matches!(hit, Command::Seek(_)))
                .collect(),
            MouseEventKind::ScrollUp => vec![Command::Row(-1)],
            MouseEventKind::ScrollDown => vec![Command::Row(1)],
            _ => Vec::new(),
        };
        commands.iter().for_each(|&command| self.obey(Some(command)));
        !commands.is_empty()
    }

    fn obey(&mut self, command: Option<Command>) {
        match (self.ui.popup.take(), command) {
            (Some(Popup::Help(scroll)), Some(Command::Row(rows))) => {
                self.ui.popup = Some(Popup::Help(
                    scroll.saturating_add_signed(i16::from(rows) * 4).min(HELP_ROWS),
                ));
            }
            (Some(Popup::Help(_)), _) if command != Some(Command::Quit) => {}
            (Some(Popup::Violation), None | Some(Command::Back)) => {}
            (_, None) => {
                self.answer(Err("That key does nothing here; ? lists the keys.".to_owned()))
            }
            (_, Some(command)) => {
                let tutor = self.tutor.as_mut();
                let handled =
                    tutor.and_then(|tutor| tutor.obey(command, &mut self.deck, &mut self.ui));
                let answer = handled.unwrap_or_else(|| self.perform(command));
                self.answer(answer);
            }
        }
    }

    /// An empty answer means that the screen itself shows the effect.
    fn perform(&mut self, command: Command) -> Answer {
        let (ui, deck) = (&mut self.ui, &mut self.deck);
        match command {
            Command::Step { .. } => ui.is_stepping = true,
            Command::Pause | Command::Now => ui.is_stepping = false,
            _ => {}
        }
        match command {
            Command::Fault(key) => return strike(key, deck, ui),
            Command::Pause => return deck.toggle_pause(),
            Command::Step { forward } => return deck.step(forward, ui.replica),
            Command::Jump { forward } => {
                return deck.jump(forward).inspect(|_| (ui.round, ui.is_stepping) = (None, false));
            }
            Command::Speed(steps) => return deck.change_speed(steps),
            Command::Seek(time) => {
                return deck.seek(Moment::Time(time)).inspect(|_| ui.round = None);
            }
            Command::Start => return deck.seek_start().inspect(|_| ui.round = None),
            Command::Now => {
                return deck.seek_now().inspect(|_| (ui.round, ui.log_anchor) = (None, None));
            }
            Command::StepBefore => return Err("That key goes back a step in a lesson.".to_owned()),
            Command::Save => return deck.save(),
            Command::Row(rows) => return self.move_row(rows.into()),
            Command::Column(columns) => return self.move_column(columns.into()),
            Command::Back => return self.go_back(),
            Command::Prompt | Command::Goto => {
                let text = if command == Command::Goto { "goto " } else { "" };
                ui.prompt = Some(
                    deck.view(|observed, _| Prompt::command(text, &observed.run.topology.regions)),
                );
            }
            Command::Search => (ui.view, ui.prompt) = (View::Log, Some(Prompt::search())),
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
                    _ => return Err("There is nothing further to open; Esc goes back.".to_owned()),
                };
            }
            Command::ToggleTraffic => {
                ui.shows_traffic = !ui.shows_traffic;
                return Ok(format!(
                    "Where a link has one row, it shows its {}.",
                    if ui.shows_traffic { "traffic" } else { "delay" }
                ));
            }
            Command::NextTopic => {
                (ui.topic, ui.log_anchor) =
                    (Topic::ALL.get(ui.topic.map_or(0, |topic| topic as usize + 1)).copied(), None);
            }
            Command::Filter(topic) => (ui.topic, ui.log_anchor) = (topic, None),
            Command::Select(replica) => ui.replica = replica,
            Command::SelectReceiver(replica) => ui.link_to = replica,
            Command::Focus(round) => ui.round = Some(round),
            Command::Help => ui.popup = Some(Popup::Help(0)),
            Command::Quit => self.should_quit = true,
            Command::Answer(_) => {}
        }
        Ok(String::new())
    }

    fn move_row(&mut self, rows: i64) -> Answer {
        let ui = &mut self.ui;
        if ui.view != View::Log {
            let n = ui.limits.len() as i64;
            let row = i64::from(ui.replica) + rows;
            ui.replica =
                if rows.abs() == 1 { row.rem_euclid(n) } else { row.clamp(0, n - 1) } as u16;
            return Ok(String::new());
        }
        let numbers: Vec<u64> = self.deck.view(|observed, _| {
            ui.log_lines(observed).iter().rev().map(|line| line.number).collect()
        });
        let top =
            numbers.iter().position(|&number| ui.log_anchor.is_none_or(|anchor| number <= anchor));
        let top = top.unwrap_or(numbers.len().saturating_sub(1));
        let moved = top.saturating_add_signed(rows as isize).min(numbers.len().saturating_sub(1));
        ui.log_anchor = numbers.get(moved).copied().filter(|_| moved > 0);
        if moved == top { Err("The log ends here.".to_owned()) } else { Ok(String::new()) }
    }

    fn move_column(&mut self, columns: i64) -> Answer {
        let ui = &mut self.ui;
        if ui.view == View::Network {
            ui.link_to =
                (i64::from(ui.link_to) + columns).rem_euclid(ui.limits.len() as i64) as u16;
            return Ok(String::new());
        }
        let (focus, oldest, newest): (Round, Round, Round) = self.deck.view(|observed, _| {
            let oldest = observed
                .tree(ui.viewer(observed))
                .rounds
                .keys()
                .next()
                .map_or(1, |&round| round.max(1));
            (ui.focus(observed), oldest, observed.state.highest_round)
        });
        match focus.saturating_add_signed(columns) {
            round if round > newest => {
                ui.round = None;
                Ok("Following the run.".to_owned())
            }
            0 => Err("Round 1 is the first.".to_owned()),
            round if round < oldest && focus == oldest => {
                Err("Older rounds are out of sight; g goes back in time to one.".to_owned())
            }
            round => {
                let was_following = ui.round.replace(round.max(oldest)).is_none();
                Ok(if was_following {
                    "Staying on this round; Esc follows the run again.".to_owned()
                } else {
                    String::new()
                })
            }
        }
    }

    fn go_back(&mut self) -> Answer {
        let ui = &mut self.ui;
        if ui.view == View::Log && (!ui.search.is_empty() || ui.log_anchor.is_some()) {
            (ui.search, ui.log_anchor) = (String::new(), None);
        } else if ui.round.take().is_some() {
            return Ok("Following the run.".to_owned());
        } else if ui.view == View::Cluster {
            return Err("There is nothing to go back from; q quits.".to_owned());
        } else {
            ui.view = View::Cluster;
        }
        Ok(String::new())
    }

    /// A line that is refused stays in the prompt, to be corrected.
    fn enter(&mut self, line: String) {
        if self.ui.prompt.as_ref().is_some_and(|prompt| prompt.is_search) {
            (self.ui.search, self.ui.log_anchor, self.ui.prompt) = (line, None, None);
            return;
        }
        let answer = match line.strip_prefix("goto") {
            _ if line.is_empty() => Ok(String::new()),
            Some(moment) => moment.parse().and_then(|moment| {
                let answer = self.deck.seek(moment)?;
                self.ui.round =
                    if let Moment::Round(round) = moment { Some(round.max(1)) } else { None };
                Ok(answer)
            }),
            None => line.parse::<Fault>().map_err(|error| error.to_string()).and_then(|fault| {
                let verb = if fault.trigger.is_some() { "Scheduled" } else { "Injected" };
                self.deck.prepare_for_fault()?;
                self.deck.inject(fault.clone()).map(|()| format!("{verb}: {fault}"))
            }),
        };
        if answer.is_ok() {
            self.ui.prompt = None;
            self.history.retain(|earlier| *earlier != line);
            self.history.extend((!line.is_empty()).then_some(line));
            self.history.drain(..self.history.len().saturating_sub(HISTORY_KEPT));
        }
        self.answer(answer);
    }
}

fn strike(key: FaultKey, deck: &mut Deck, ui: &Ui) -> Answer {
    deck.prepare_for_fault()?;
    let (fault, words) = deck.view(|observed, _| fault_keys::interpret(key, ui, observed))?;
    deck.inject(fault).map(|()| words)
}
