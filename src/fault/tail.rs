//! The tail of a link's delay. The link is clear for most of the time and stalls for the rest, in
//! spells of exponentially distributed length. A message waits until a stall is over.
//!
//! A delay drawn for each message would not do. Links stay in order, so each long draw would hold
//! up the messages behind it, and what arrives would be slower than what was asked for.

use std::time::Duration;

use rand::{Rng, RngExt};

use crate::consensus::Time;

/// The share of the time for which a link stalls. It is well below a half, so that the median
/// message does not wait even in a short run.
const STALLED_SHARE: f64 = 0.4;

/// A draw from the exponential distribution with mean 1.
pub fn exponential(rng: &mut impl Rng) -> f64 {
    -libm::log(1.0 - rng.random::<f64>())
}

/// How long the messages on one link wait.
#[derive(Clone, Copy)]
pub struct Tail {
    /// The mean length of a stall in seconds.
    mean_stall: f64,
}

impl Tail {
    /// The tail of a link whose delay has this `median` and this 90th percentile.
    pub fn between(median: Duration, p90: Duration) -> Self {
        Self { mean_stall: p90.saturating_sub(median).as_secs_f64() / stalls_exceeded_by(0.1) }
    }

    /// The wait that this `share` of the messages exceeds.
    pub fn exceeded_by(self, share: f64) -> Duration {
        Duration::from_secs_f64(self.mean_stall * stalls_exceeded_by(share))
    }
}

/// The wait that this `share` of the messages exceeds, in mean lengths of a stall.
fn stalls_exceeded_by(share: f64) -> f64 {
    libm::log(STALLED_SHARE / share)
}

/// What is known of one link's stalls. They are drawn only when a message needs to know.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stalls {
    /// The last time at which the link is known to be clear, which may be the end of a stall that
    /// is under way.
    clear_at: Option<Time>,
}

impl Stalls {
    /// How long a message waits that enters the link at `time`, which must not run backwards.
    pub fn wait_at(&mut self, time: Time, tail: Tail, rng: &mut impl Rng) -> Duration {
        if let Some(wait) = self.clear_at.and_then(|clear_at| clear_at.checked_sub(time)) {
            return wait;
        }
        // The longer ago the link was clear, the less that says about the present.
        let memory = tail.mean_stall * (1.0 - STALLED_SHARE);
        let remembered = self
            .clear_at
            .map_or(0.0, |clear_at| libm::exp(-(time - clear_at).as_secs_f64() / memory));
        let mut wait = Duration::ZERO;
        if rng.random::<f64>() < STALLED_SHARE * (1.0 - remembered) {
            // The rest of an exponential spell is distributed as a whole one is.
            wait = Duration::from_secs_f64(tail.mean_stall * exponential(rng));
        }
        self.clear_at = Some(time + wait);
        wait
    }
}
