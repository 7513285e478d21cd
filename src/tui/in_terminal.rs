//! Opens the dashboard in the terminal, and closes it again.

use std::io;

use super::app::App;
use super::playback::Playback;
use super::playback::moment::Moment;
use super::screen::theme::Look;
use super::terminal;
use crate::cluster::{Cluster, StartError};
use crate::consensus::Time;
use crate::lesson::Lesson;
use crate::os::Stop;
use crate::recording::Player;
use crate::session::Session;

/// What the dashboard hands back when it closes.
pub struct Closed {
    /// The state at the end of the run, and its recorder.
    pub session: Session,
    /// How each save ended, to be printed once the terminal is back to normal.
    pub notes: Vec<String>,
    /// The index of the step at which a lesson was left, if that was before its last.
    pub unfinished_step: Option<usize>,
    /// The text to hand in for each exercise that was solved.
    pub answers: Vec<String>,
    /// A failure of the terminal or of a save.
    pub error: Option<io::Error>,
}

/// Fails unless both standard input and standard output are terminals that can move their cursor.
pub fn require_terminal() -> io::Result<()> {
    let lack = if !terminal::is_available() {
        "a terminal"
    } else if std::env::var_os("TERM").is_some_and(|kind| kind == "dumb") {
        "more of a terminal than TERM=dumb offers"
    } else {
        return Ok(());
    };
    Err(io::Error::other(format!("the dashboard needs {lack}; pass --headless to do without one")))
}

/// Shows `cluster` as it runs, until the user quits, `stop` is requested or it reaches `until`.
pub fn run_live(
    cluster: Cluster,
    session: Session,
    until: Option<Time>,
    look: Look,
    stop: &Stop,
) -> io::Result<Closed> {
    let playback = Playback::live(cluster, None, session, until, true)?;
    Ok(run(App::new(playback), look, stop))
}

/// Shows a recording. `player` is at the moment `at` if the user has asked for one.
pub fn run_replay(player: Player, at: Option<Moment>, look: Look, stop: &Stop) -> Closed {
    run(App::for_replay(player, at), look, stop)
}

/// Leads the user through `lesson`, from the step with the index `first_step` on.
pub fn run_lesson(
    lesson: Lesson,
    first_step: usize,
    look: Look,
    stop: &Stop,
) -> Result<Closed, StartError> {
    Ok(run(App::for_lesson(lesson, first_step)?, look, stop))
}

/// Shows `app` until it closes, and then stops its cluster.
fn run(mut app: App, look: Look, stop: &Stop) -> Closed {
    app.present(look.present);
    // A panic is held back until the cluster has stopped, or its stores would stay on disk.
    let shown = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        terminal::event_loop::run(&mut app, look.with_environment().with_locale(), stop)
    }));
    let (session, saves) = app.playback.finish(stop.signal());
    let error = match shown {
        Err(panic) => std::panic::resume_unwind(panic),
        // Closing the terminal is a way of quitting, so the error that it causes is not reported.
        Ok(Err(error)) if terminal::is_available() => Some(error),
        Ok(_) if saves.iter().any(Result::is_err) => {
            Some(io::Error::other("a recording could not be saved"))
        }
        Ok(_) => None,
    };
    let notes = saves.into_iter().map(|(Ok(message) | Err(message))| message).collect();
    let answers = app.tutor.as_ref().map(|tutor| tutor.answers()).unwrap_or_default();
    let unfinished_step = app.tutor.and_then(|tutor| tutor.unfinished_step());
    Closed { session, notes, unfinished_step, answers, error }
}
