//! Takes a dashboard that has just been opened to the moment of its link. That can take a while, so
//! it goes on from frame to frame.

use super::link::blame;
use super::sight::Sight;
use crate::InputError;
use crate::tui::App;
use crate::tui::keys::KeyCode;
use crate::tui::screen::clock;

/// What is left to do for a link.
pub struct Arrival {
    sight: Sight,
    /// The faults to try in the lesson's exercise.
    answer: Vec<String>,
    has_set_off: bool,
}

impl Arrival {
    pub fn new(sight: Sight, answer: Vec<String>) -> Self {
        Self { sight, answer, has_set_off: false }
    }

    /// Does what can be done by now, and says whether that was all.
    pub fn go_on(&mut self, app: &mut App) -> Result<bool, InputError> {
        let has_moment = self.sight.at.is_some() || !self.answer.is_empty();
        if app.tutor.as_ref().is_some_and(|tutor| tutor.is_on_the_way()) {
            if has_moment {
                app.press(KeyCode::Enter.into());
            }
            return Ok(false);
        }
        if !std::mem::replace(&mut self.has_set_off, true) {
            self.sight.show(app);
            self.set_off(app)?;
        }
        let Some(run) = app.playback.live_run().filter(|_| has_moment) else { return Ok(true) };
        let goal = run.lock().fast_forward_to;
        if let Some(time) = goal {
            app.show_reply(Ok(format!(
                "Running up to {}. Any key stops here.",
                clock(time, false)
            )));
            return Ok(false);
        }
        // A fault may have been typed at that very moment.
        run.wait_for_faults();
        // The verdict of an exercise chooses a round, and the link's choice comes after it.
        app.tick();
        self.sight.show(app);
        let is_teaching = app.tutor.is_some();
        app.show_reply(Ok(if is_teaching { "" } else { "Paused at the link's moment." }.into()));
        Ok(true)
    }

    /// Injects the answer, and sets the simulation running towards the link's moment. An answer
    /// without a moment runs to its verdict.
    fn set_off(&self, app: &mut App) -> Result<(), InputError> {
        let read = |line: &String| {
            let fault = app.playback.with_observed(|it, _| it.run().topology.parse_fault(line));
            fault.map_err(|why| blame("answer", line, why))
        };
        // As in marking, an answer that is refused in part is refused as a whole.
        let faults: Vec<_> = self.answer.iter().map(read).collect::<Result<_, _>>()?;
        if !faults.is_empty() {
            let injected = app.playback.inject_all(faults);
            injected.map_err(|why| InputError::new(why).in_file("the link's answer"))?;
        }
        // Only in an exercise does a lesson let time be chosen.
        let is_free = app.tutor.is_none() || app.playback.allowance().is_some();
        match self.sight.at {
            Some(at) if is_free => app.playback.fast_forward(Some(at)),
            None if !self.answer.is_empty() => _ = app.playback.skip_to_verdict(),
            _ => {}
        }
        Ok(())
    }

    /// Gives up, because the user has taken over.
    pub fn abandon(self, app: &mut App) {
        if self.has_set_off {
            app.playback.fast_forward(None);
        }
    }
}
