//! The stretch of time that a diagram covers: one round's, or the recent past.

use std::time::Duration;

use crate::consensus::{Path, Round, Time};
use crate::observe::Observed;
use crate::topology::Limit;

/// A stretch of a run's time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    pub start: Time,
    pub duration: Duration,
}

/// How long the slow path takes when all is well, by the leaders' predicted `limits`. Between real
/// hosts it has to be measured, and is rounded up to a power of two so that the picture holds
/// still.
fn slow_path_time(observed: &Observed, limits: &[Limit]) -> Duration {
    let measured = || {
        let median =
            observed.metrics().latency.quantile(0.5).unwrap_or(observed.run().topology.delta);
        Duration::from_micros(
            (median.as_micros() as u64)
                .saturating_mul(2)
                .checked_next_power_of_two()
                .unwrap_or(u64::MAX),
        )
    };
    let predicted = observed.run().topology.mean_limit(limits, |limit| limit.slow);
    let time = if predicted.is_zero() { measured() } else { predicted };
    time.clamp(Duration::from_millis(1), Duration::from_secs(1 << 20))
}

impl Stretch {
    /// The last two or three rounds, with a little room after the present.
    pub fn recent(observed: &Observed, limits: &[Limit]) -> Self {
        let usual = slow_path_time(observed, limits);
        Self { start: observed.now().saturating_sub(usual * 3 / 2), duration: usual * 15 / 8 }
    }

    /// From the first proposal of `round` until the last replica that took part had decided it. It
    /// is the same whichever replica is selected.
    pub fn of_round(observed: &Observed, limits: &[Limit], round: Round) -> Self {
        let views = observed.model().trees().iter().filter_map(|tree| tree.rounds.get(&round));
        let first_proposal =
            views.clone().flat_map(|view| &view.blocks).filter_map(|block| block.seen_at).min();
        let start = first_proposal
            .or(views.clone().filter_map(|view| view.entered_at).min())
            .unwrap_or(observed.now());

        let blocks = views.filter(|view| view.entered_at.is_some()).flat_map(|view| &view.blocks);
        let decided = blocks.filter_map(|block| match block.finalized {
            Some((Path::Fast | Path::Slow, at)) => Some(at),
            _ => block.unlocked.map(|(_, at)| at).or(block.notarized_at),
        });
        let is_under_way = round == observed.highest_round();
        let latest = decided.chain(is_under_way.then_some(observed.now())).max().unwrap_or(start);

        // The stretch reaches a little past the slow limit, and grows in steps of half that length,
        // so that the picture holds still from round to round.
        let usual = slow_path_time(observed, limits) * 4 / 3;
        let half_steps =
            (latest.saturating_sub(start).div_duration_f64(usual) * 2.2).ceil().max(2.0) as u32;
        Self { start, duration: usual.saturating_mul(half_steps) / 2 }
    }

    pub fn end(&self) -> Time {
        self.start.saturating_add(self.duration)
    }

    /// A round length of time that fits into the stretch at most `ticks` times.
    pub fn tick_step(&self, ticks: u32) -> Duration {
        let least = self.duration.as_secs_f64() / f64::from(ticks);
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 2.5, 5.0, 10.0]
            .into_iter()
            .map(|factor| factor * decade)
            .find(|&step| step >= least);
        Duration::from_micros((step.unwrap_or(least) * 1e6).round().max(1.0) as u64)
    }

    pub fn contains(&self, time: Time) -> bool {
        (self.start..=self.end()).contains(&time)
    }

    /// How far through the stretch `time` is: 0 at its start and 1 at its end, and beyond those
    /// outside it.
    pub fn fraction(&self, time: Time) -> f64 {
        (time.as_secs_f64() - self.start.as_secs_f64()) / self.duration.as_secs_f64()
    }
}
