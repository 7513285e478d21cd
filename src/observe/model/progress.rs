//! How far the finalized chain has grown, and when.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::{Round, Time};

/// The growth of the chain that honest replicas have finalized.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct ChainProgress {
    /// The time at which the events begin: zero, unless the run's start was dropped.
    pub origin: Time,
    /// The highest round finalized by an honest replica.
    pub height: Round,
    /// How often `height` has grown. That is less than the number of rounds where rounds can time
    /// out.
    pub finalized_blocks: u64,
    /// When the first block was finalized, and when `height` last grew.
    pub span: Option<(Time, Time)>,
    /// The longest that `height` has stood still before it grew.
    pub longest_past_gap: Duration,
}

impl ChainProgress {
    pub(super) fn raise_height(&mut self, now: Time, height: Round) {
        self.longest_past_gap = self.longest_gap(now);
        self.height = height;
        self.finalized_blocks += 1;
        self.span = Some((self.span.map_or(now, |(first, _)| first), now));
    }

    /// The mean time between the first finalizations of successive heights.
    pub fn block_interval(&self) -> Option<Duration> {
        let (first, last) = self.span?;
        let intervals = self.finalized_blocks.checked_sub(1)?;
        let micros = last.saturating_sub(first).as_micros().checked_div(u128::from(intervals))?;
        Some(Duration::from_micros(micros as u64))
    }

    /// For how long no new height has been finalized.
    pub fn waiting_for(&self, now: Time) -> Duration {
        now.saturating_sub(self.span.map_or(self.origin, |(_, last)| last))
    }

    /// The longest wait for a new height, including the one that is still going on.
    pub fn longest_gap(&self, now: Time) -> Duration {
        self.longest_past_gap.max(self.waiting_for(now))
    }
}
