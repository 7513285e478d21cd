//! Plays a lesson without a learner, and shows each step's run frame by frame.

use std::time::Duration;

use super::{BrokenClaim, Lesson, Step};
use crate::cluster::StartError;
use crate::observe::Observed;

/// The time between two frames, as the learner sees it.
const FRAME_INTERVAL: Duration = Duration::from_millis(80);
/// The interval doubles after this many frames, so that a long step takes few more than a short one.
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
    pub beside: Option<&'a Observed>,
}

impl Lesson {
    /// Runs the lesson as [`rehearse`](Self::rehearse) does, and calls `show` with each frame.
    pub fn film(&self, mut show: impl FnMut(Frame<'_>)) -> Result<Vec<BrokenClaim>, StartError> {
        let mut speed = 1.0;
        let performed = self.perform(self.steps.len(), |index, stage| {
            let step = &self.steps[index];
            speed = step.speed.unwrap_or(if step.scene.is_some() { 1.0 } else { speed });
            let mut show = |is_last, observed: &Observed, beside: Option<&Observed>| {
                show(Frame { step: index, speed, is_last, observed, beside })
            };
            let (mut time, deadline) = (stage.states().0.now(), Step::deadline(stage.states().0));
            let mut interval = FRAME_INTERVAL.mul_f64(speed);
            for frames in 1.. {
                if stage.run_step(step, time) {
                    let (observed, beside) = stage.states();
                    show(true, observed, beside);
                    return true;
                } else if time >= deadline {
                    break;
                }
                stage.look_now(|observed, beside| show(false, observed, beside));
                interval *= if frames % FRAMES_PER_DOUBLING == 0 { 2 } else { 1 };
                time = (time + interval).min(deadline);
            }
            false
        });
        performed.map(|(broken, _)| broken)
    }
}
