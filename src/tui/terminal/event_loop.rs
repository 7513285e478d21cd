//! The dashboard's main loop: let time pass, draw if anything has changed, and handle input.

use std::io;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};

use super::{Terminal, input};
use crate::os::Stop;
use crate::tui::app::App;
use crate::tui::keys;
use crate::tui::keys::prompt::LONGEST_LINE;
use crate::tui::screen::theme::Look;

/// The time between redraws while the picture is moving, which gives 25 a second.
const REDRAW_INTERVAL: Duration = Duration::from_millis(40);
/// How often a still picture checks for signals, a closed terminal and a notice that has expired.
const IDLE_INTERVAL: Duration = Duration::from_millis(200);

/// Shows `app` until it quits, `stop` is requested or the terminal is lost.
pub fn run(app: &mut App, look: Look, stop: &Stop) -> io::Result<()> {
    let mut terminal = Terminal::open()?;
    let mut needs_redraw = true;
    while !app.should_quit && !stop.is_requested() && terminal.is_ours() {
        let was_busy = app.playback.is_busy();
        let was_resumed = terminal.follow_job_control()?;
        let has_changed = app.tick();
        if needs_redraw || was_resumed || has_changed {
            terminal.draw(|buffer| app.draw(look, buffer))?;
        }
        let deadline = Instant::now() + if was_busy { REDRAW_INTERVAL } else { IDLE_INTERVAL };
        let had_input = handle_input(app, &terminal, deadline)?;
        // A run that was busy may have moved and stopped while it was being drawn, so it is
        // drawn once more.
        needs_redraw = was_busy || had_input;
    }
    Ok(())
}

/// Waits for input until `deadline`. Once some has had an effect, it handles only what is already
/// queued, so that the screen answers at once. Returns whether the screen must be drawn again.
fn handle_input(app: &mut App, terminal: &Terminal, deadline: Instant) -> io::Result<bool> {
    let mut had_effect = false;
    loop {
        let wait = if had_effect {
            Duration::ZERO
        } else {
            deadline.saturating_duration_since(Instant::now())
        };
        match terminal.input.recv_timeout(wait) {
            Ok(event) => had_effect |= handle_event(app, terminal, &event),
            Err(RecvTimeoutError::Timeout) => return Ok(had_effect),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(io::Error::other("the keyboard can no longer be read"));
            }
        }
        if app.should_quit || Instant::now() >= deadline {
            return Ok(had_effect);
        }
    }
}

/// Acts on one event from the terminal. Returns whether the screen must be drawn again.
fn handle_event(app: &mut App, terminal: &Terminal, event: &Event) -> bool {
    match *event {
        Event::Key(key) if key == KeyEvent::new(KeyCode::Char('z'), KeyModifiers::CONTROL) => {
            terminal.suspend()
        }
        Event::Key(key) if let Some(press) = input::key_press(key) => app.press(press),
        // Only a prompt takes pasted text. Anywhere else it would act as a burst of fault keys.
        Event::Paste(ref text) if app.ui.prompt.is_some() => {
            for c in text.chars().filter(|c| !c.is_control()).take(LONGEST_LINE) {
                app.press(keys::KeyCode::Char(c).into());
            }
        }
        Event::Mouse(mouse) => return input::pointing(mouse).is_some_and(|it| app.point(it)),
        _ => {}
    }
    true
}
