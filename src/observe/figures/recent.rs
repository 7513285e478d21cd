//! The figures of the last stretch of a run, and the spans of time that figures can cover.

use std::borrow::Cow;
use std::time::Duration;

use super::latency::Latencies;
use super::metrics::Sample;
use super::{Figures, WaitStatistics};
use crate::consensus::{Path, Time};

/// The part of a run that a figure covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    WholeRun,
    /// All from this time on, since the events before it were dropped.
    Since(Time),
    /// All since the watching began, which was after the run did.
    Watched,
    /// This long, up to now.
    Last(Duration),
}

/// The blocks whose latency was measured in one span, and their figures. In a run that stopped, the
/// open waits count too, since they last until now.
pub struct Recent<'a> {
    pub span: Span,
    /// Oldest first.
    pub samples: Vec<&'a Sample>,
    pub latency: WaitStatistics<'a>,
    pub fast_share: Option<f64>,
}

impl<'a> Figures<'a> {
    /// What the figures cover that are not of a window.
    pub fn span(self) -> Span {
        match (self.model.progress().origin, self.model.begins_after()) {
            (Time::ZERO, None | Some(0)) => Span::WholeRun,
            (Time::ZERO, Some(_)) => Span::Watched,
            (origin, _) => Span::Since(origin),
        }
    }

    /// The figures of the last `length` of the run. Their span is shorter if the run is, or if the
    /// samples that are kept do not reach back so far.
    pub fn recent(self, length: Duration) -> Recent<'a> {
        let now = self.model.now();
        let kept = &self.metrics.samples;
        let has_dropped = self.metrics.latency.count() > kept.len() as u64;
        // Others of the oldest sample's instant may have been dropped, so that is left out.
        let reach = kept.front().filter(|_| has_dropped).map(|old| now.saturating_sub(old.at));
        let span = match reach {
            Some(reach) => Span::Last(length.min(reach)),
            None if length < self.model.elapsed() => Span::Last(length),
            None => self.span(),
        };
        let is_within = |sample: &&Sample| match span {
            Span::Last(length) => now.saturating_sub(sample.at) < length,
            _ => true,
        };
        let samples: Vec<_> = kept.iter().filter(is_within).collect();
        let mut ended = Latencies::default();
        samples.iter().for_each(|sample| ended.record(sample.latency));
        let fast = samples.iter().filter(|sample| sample.path == Path::Fast).count();
        Recent {
            span,
            latency: self.of_blocks(Cow::Owned(ended), self.open_at_proposers()),
            fast_share: super::share(fast as u64, samples.len() as u64, self.open_blocks()),
            samples,
        }
    }
}
