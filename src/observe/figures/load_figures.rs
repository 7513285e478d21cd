//! The figures of a modelled load as they are given out.

use std::borrow::Cow;

use super::load::LoadMetrics;
use super::{Figures, WaitStatistics};
use crate::consensus::Time;
use crate::topology::Offered;

/// The figures of a run's load so far.
#[derive(Clone, Copy)]
pub struct LoadFigures<'a> {
    offered: &'a Offered,
    metrics: &'a LoadMetrics,
    now: Time,
    has_stopped: bool,
    /// How many transactions have arrived and are not finalized.
    pub backlog: u64,
    /// Whether the cluster carries less than is offered, so that the backlog and the senders' waits
    /// depend on how long the run is.
    pub is_saturated: bool,
}

impl<'a> Figures<'a> {
    /// The figures of the load, if the run has one and its events are there from the start.
    pub fn load(self) -> Option<LoadFigures<'a>> {
        let (offered, metrics) = (self.model.offered()?, &self.metrics.load);
        let now = self.model.now();
        let backlog = offered.count(now).saturating_sub(metrics.finalized());
        let fills_a_block = backlog > offered.load.count_in(self.model.run().topology.payload);
        let has_stopped = self.has_stopped;
        let is_saturated = metrics.is_falling_behind(offered, now) || has_stopped && fills_a_block;
        Some(LoadFigures { offered, metrics, now, has_stopped, backlog, is_saturated })
    }
}

impl<'a> LoadFigures<'a> {
    fn per_second(self, count: u64) -> Option<f64> {
        (!self.now.is_zero()).then(|| count as f64 / self.now.as_secs_f64())
    }

    pub fn offered_per_s(self) -> Option<f64> {
        self.per_second(self.offered.count(self.now))
    }

    pub fn finalized_per_s(self) -> Option<f64> {
        self.per_second(self.metrics.finalized())
    }

    /// The waits of the senders. Those who still wait always count, since under saturation the
    /// blocks go on while the queue grows.
    pub fn latency(self) -> WaitStatistics<'a> {
        let with_open = Some(self.metrics.with_open_waits(self.offered, self.now));
        WaitStatistics { ended: Cow::Borrowed(&self.metrics.latency), with_open }
    }

    /// The sign to write before a sender's wait, which is none unless that is a lower bound.
    pub fn sign(self) -> &'static str {
        if self.is_saturated || self.has_stopped { "≥" } else { "" }
    }

    /// The earliest time for which the backlog is known.
    pub fn history_start(self) -> Time {
        self.metrics.history_start()
    }

    /// The backlog at a `time` from then until now.
    pub fn backlog_at(self, time: Time) -> u64 {
        self.offered.count(time).saturating_sub(self.metrics.finalized_at(time))
    }
}
