//! The dashboard: observed state to screen, keys to actions.

mod app;
mod deck;
mod fault_keys;
mod keys;
mod live;
mod moment;
mod prompt;
pub mod screen;
mod terminal;
#[cfg(test)]
mod tests;
mod tutor;
pub mod ui;

use std::io;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use ratatui::buffer::Buffer;

pub use moment::Moment;
pub use screen::theme::Look;

use crate::cluster::{Cluster, StartError};
use crate::consensus::Time;
use crate::lab::lesson::Lesson;
use crate::observe::Observed;
use crate::recording::Player;
use crate::session::Witness;
use crate::stop::Stop;
use crate::topology::Topology;
use app::App;
use deck::Deck;
use terminal::Terminal;

const FRAME: Duration = Duration::from_millis(40);
/// While nothing moves, only signals and a closed terminal need looking for.
const IDLE_CHECK: Duration = Duration::from_millis(200);

/// What is left when the dashboard closes.
pub struct Ending {
    pub witness: Witness,
    pub notes: Vec<String>,
    /// The index of the step at which a lesson was left.
    pub unfinished: Option<usize>,
    pub error: Option<io::Error>,
}

pub fn require_terminal() -> io::Result<()> {
    terminal::is_available().then_some(()).ok_or_else(|| {
        io::Error::other("the dashboard needs a terminal; pass --headless to do without one")
    })
}

pub fn run_live(
    cluster: Cluster,
    witness: Witness,
    until: Option<Time>,
    look: Look,
    stop: &Stop,
) -> io::Result<Ending> {
    Ok(run(App::new(Deck::live(cluster, None, witness, until, true)?), look, stop))
}

pub fn run_replay(player: Player, is_paused: bool, look: Look, stop: &Stop) -> Ending {
    run(App::new(Deck::replay(player, !is_paused)), look, stop)
}

/// Begins at the step with the index `first`.
pub fn run_lesson(
    lesson: Lesson,
    first: usize,
    look: Look,
    stop: &Stop,
) -> Result<Ending, StartError> {
    Ok(run(tutor::open(lesson, first)?, look, stop))
}

fn run(mut app: App, look: Look, stop: &Stop) -> Ending {
    // The cluster must be stopped even after a panic, or its stores would stay behind.
    let shown = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        show(&mut app, look.with_environment(), stop)
    }));
    let (witness, saves) = app.deck.finish(stop.signal());
    let error = shown.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).err();
    let failed_save = saves
        .iter()
        .any(Result::is_err)
        .then(|| io::Error::other("a recording could not be saved"));
    let notes = saves.into_iter().map(|(Ok(words) | Err(words))| words).collect();
    // A closed terminal is a way of quitting.
    Ending {
        witness,
        notes,
        unfinished: app.tutor.and_then(|tutor| tutor.unfinished()),
        error: error.filter(|_| terminal::is_available()).or(failed_save),
    }
}

fn show(app: &mut App, look: Look, stop: &Stop) -> io::Result<()> {
    let mut terminal = Terminal::open()?;
    let mut is_stale = true;
    while !app.should_quit && !stop.is_requested() && terminal.is_ours() {
        let was_busy = app.deck.is_busy();
        is_stale |= terminal.follow_job_control()? | app.tick();
        if is_stale {
            terminal.draw(|buffer| app.draw(look, buffer))?;
        }
        // One more frame after it comes to rest, since it may have moved while this one was drawn.
        is_stale = was_busy;
        let deadline = Instant::now() + if was_busy { FRAME } else { IDLE_CHECK };
        let mut has_input = false;
        loop {
            let wait = if has_input {
                Duration::ZERO
            } else {
                deadline.saturating_duration_since(Instant::now())
            };
            match terminal.input.recv_timeout(wait) {
                Ok(event) => has_input |= handle(app, &terminal, &event),
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(io::Error::other("the keyboard can no longer be read"));
                }
            }
            if app.should_quit || Instant::now() >= deadline {
                break;
            }
        }
        is_stale |= has_input;
    }
    Ok(())
}

/// Says whether the screen must be drawn again.
fn handle(app: &mut App, terminal: &Terminal, event: &Event) -> bool {
    match *event {
        Event::Key(key) if key == KeyEvent::new(KeyCode::Char('z'), KeyModifiers::CONTROL) => {
            terminal.suspend()
        }
        Event::Key(key) => app.press(key),
        // Anywhere else, pasted text would be a burst of fault keys.
        Event::Paste(ref text) if app.ui.prompt.is_some() => {
            text.chars()
                .filter(|c| !c.is_control())
                .take(1000)
                .for_each(|c| app.press(KeyCode::Char(c).into()));
        }
        Event::Mouse(mouse) => return app.click(mouse),
        _ => {}
    }
    true
}

/// Each view's name and a way to draw it. It is no part of the library's interface.
pub fn views_for_benchmarks(
    topology: &Topology,
) -> impl Iterator<Item = (String, impl Fn(&Observed, &mut Buffer) + use<>)> {
    ui::View::all().map(|view| {
        let ui = ui::Ui { view, ..ui::Ui::new(topology) };
        let draw = move |observed: &Observed, buffer: &mut Buffer| {
            screen::draw_still(observed, &ui, Look::default(), buffer)
        };
        (format!("{view:?}"), draw)
    })
}
