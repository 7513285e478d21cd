//! Plays a lesson without a learner, and shows each step's run frame by frame.

use std::time::Duration;

use super::{BrokenClaim, Lesson, LessonStep};
use crate::cluster::StartError;
use crate::observe::Observed;

/// The time between two frames, as the learner sees it.
const FRAME_INTERVAL: Duration = Duration::from_millis(80);
/// The interval doubles after this many frames, so that a long step takes few more than a short
/// one.
const FRAMES_PER_DOUBLING: u32 = 48;

/// One moment of a step.
pub struct Frame<'a> {
    /// The step's index.
    pub step: usize,
    /// The speed at which the step plays.
    pub speed: f64,
    /// Whether this is the step's last frame, which its text is about.
    pub is_last: bool,
    pub observed: &'a Observed,
    pub companion: Option<&'a Observed>,
}

impl Lesson {
    /// Runs the lesson as [`check`](Self::check) does, and calls `show` with each frame.
    pub fn film(&self, mut show: impl FnMut(Frame<'_>)) -> Result<Vec<BrokenClaim>, StartError> {
        let mut speed = 1.0;
        let outcome = self.run_steps(self.steps.len(), |index, clusters| {
            let step = &self.steps[index];
            speed = step.speed.unwrap_or(if step.scene.is_some() { 1.0 } else { speed });
            let mut show = |is_last, observed: &Observed, companion: Option<&Observed>| {
                show(Frame { step: index, speed, is_last, observed, companion })
            };
            let mut time = clusters.states().0.now();
            let deadline = LessonStep::deadline(clusters.states().0);
            let mut interval = FRAME_INTERVAL.mul_f64(speed);
            for frames in 1.. {
                if clusters.run_step(step, time) {
                    let (observed, companion) = clusters.states();
                    show(true, observed, companion);
                    return true;
                } else if time >= deadline {
                    break;
                }
                clusters.look_now(|observed, companion| show(false, observed, companion));
                if frames % FRAMES_PER_DOUBLING == 0 {
                    interval *= 2;
                }
                time = (time + interval).min(deadline);
            }
            false
        });
        outcome.map(|(broken, _)| broken)
    }
}
