//! When each replica was busy lately, under a processing model.

use std::collections::VecDeque;
use std::ops::Range;

use super::bounded::push_bounded;
use crate::consensus::Time;
use crate::crypto::ReplicaId;

/// How many periods are kept for each replica. That is about as far back as its messages are kept.
const PERIODS_KEPT: usize = 2048;

/// The recent periods of work of each replica, oldest first.
#[derive(Clone)]
pub struct BusyPeriods(Vec<VecDeque<Range<Time>>>);

impl BusyPeriods {
    pub fn new(n: usize) -> Self {
        Self(vec![VecDeque::new(); n])
    }

    /// Adds a period, and joins it to the one before if there is no pause between them.
    pub fn add(&mut self, replica: ReplicaId, period: Range<Time>) {
        let Some(periods) = self.0.get_mut(usize::from(replica)) else { return };
        match periods.back_mut() {
            Some(last) if period.start <= last.end.saturating_add(Time::from_micros(1)) => {
                last.end = last.end.max(period.end)
            }
            _ => push_bounded(periods, period, PERIODS_KEPT),
        }
    }

    /// The parts of `replica`'s periods that lie within `stretch`.
    pub fn within(
        &self,
        replica: ReplicaId,
        stretch: Range<Time>,
    ) -> impl Iterator<Item = Range<Time>> {
        let periods = &self.0[usize::from(replica)];
        let first = periods.partition_point(|period| period.end <= stretch.start);
        let overlapping =
            periods.range(first..).take_while(move |period| period.start < stretch.end);
        overlapping.map(move |period| period.start.max(stretch.start)..period.end.min(stretch.end))
    }
}
