//! Whether the backlog of a load is growing or shrinking, judged over the whole run.
//!
//! A backlog jumps with every block and every dead leader. So stretches of the run are compared by
//! their lowest backlog, which is what the cluster failed to work off in them.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::Time;

/// The most samples that are kept. Then every other one is dropped.
const MOST_SAMPLES: usize = 512;
/// A change counts if it is more than this share of what was offered meanwhile.
const LEAST_SHARE: f64 = 0.05;
/// It must also be this many times the spread that chance gives the backlog.
const LEAST_DEVIATIONS: f64 = 3.0;

/// The backlog at evenly spaced times from the start of the run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Samples {
    /// They are two to the power of this many milliseconds apart.
    spacing: u8,
    backlogs: Vec<u64>,
}

impl Samples {
    fn time_of(&self, index: usize) -> Time {
        Duration::from_millis((index as u64).saturating_mul(1 << self.spacing.min(48)))
    }

    /// Adds the samples before `now`. `backlog_at` need only be right since the last call.
    pub fn extend_to(&mut self, now: Time, backlog_at: impl Fn(Time) -> u64) {
        while self.time_of(self.backlogs.len()) < now && self.spacing < 48 {
            self.backlogs.push(backlog_at(self.time_of(self.backlogs.len())));
            if self.backlogs.len() >= MOST_SAMPLES {
                self.backlogs = self.backlogs.iter().copied().step_by(2).collect();
                self.spacing += 1;
            }
        }
    }
}

/// The samples of a run up to now, with what it takes to judge them.
pub struct Trend<'a, F> {
    pub samples: &'a Samples,
    pub now: Time,
    /// The transactions that are offered in a second.
    pub rate: f64,
    /// Gives the backlog at a time since the last sample, from which on it has only grown.
    pub backlog_at: F,
}

impl<F: Fn(Time) -> u64> Trend<'_, F> {
    /// The lowest backlog in one of the run's equal `parts`, counted from 0 at its end.
    fn lowest(&self, parts: u32, from_the_end: u32) -> f64 {
        let end = self.now - self.now / parts * from_the_end;
        let start = end - self.now / parts;
        let Samples { backlogs, .. } = self.samples;
        let is_within =
            |(index, _): &(usize, &u64)| (start..end).contains(&self.samples.time_of(*index));
        let sampled = backlogs.iter().enumerate().filter(is_within).map(|(_, backlog)| *backlog);
        let unsampled = start.max(self.samples.time_of(backlogs.len()));
        let since = (unsampled <= end).then(|| (self.backlog_at)(unsampled));
        sampled.chain(since).min().unwrap_or(0) as f64
    }

    /// Whether a backlog of `higher` is clearly above one of `lower`, one of so many `parts` apart.
    fn is_clearly_above(&self, higher: f64, lower: f64, parts: u32) -> bool {
        let offered = self.rate * (self.now / parts).as_secs_f64();
        higher - lower > (LEAST_SHARE * offered).max(LEAST_DEVIATIONS * higher.sqrt())
    }

    /// Whether it has grown from the run's second quarter to its third, and again to its last. One
    /// step would only show that the latency has risen.
    pub fn is_growing(&self) -> bool {
        let [last, third, second] = [0, 1, 2].map(|quarter| self.lowest(4, quarter));
        self.is_clearly_above(last, third, 4) && self.is_clearly_above(third, second, 4)
    }

    /// Whether it has shrunk from the run's last eighth but one to its last.
    pub fn is_shrinking(&self) -> bool {
        self.is_clearly_above(self.lowest(8, 1), self.lowest(8, 0), 8)
    }
}
