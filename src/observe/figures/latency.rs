//! A distribution of latencies that stays small however many samples it has.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// A distribution of latencies. Percentiles come from an HDR histogram of microseconds with three
/// significant digits; the mean and the extremes are exact.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "StoredLatencies", into = "StoredLatencies")]
pub struct Latencies {
    histogram: Histogram<u64>,
    exact: ExactFigures,
}

/// The sum and the extremes of the samples in microseconds, which the histogram would round.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct ExactFigures {
    sum: u128,
    min: u64,
    max: u64,
}

/// The form in which keyframes store [`Latencies`].
#[derive(Serialize, Deserialize)]
struct StoredLatencies {
    /// The microseconds and the count of each occupied bucket.
    buckets: Vec<(u64, u64)>,
    exact: ExactFigures,
}

/// The longest latency that is recorded. It is far beyond any run, and low enough that a histogram
/// can always grow to hold it.
const LONGEST_MICROS: u64 = 1 << 50;
/// The most samples added to a bucket at once. No run has this many, but a damaged keyframe may say
/// so.
const LARGEST_COUNT: u64 = 1 << 40;

/// How many slices stand for a stretch of evenly spread samples.
const SLICES: u64 = 128;

impl Default for Latencies {
    fn default() -> Self {
        let histogram = Histogram::new(3).expect("three digits are supported");
        Self { histogram, exact: ExactFigures { sum: 0, min: u64::MAX, max: 0 } }
    }
}

impl Latencies {
    pub fn record(&mut self, latency: Duration) {
        let micros = latency.as_micros().min(LONGEST_MICROS.into()) as u64;
        self.add_to_histogram(micros, 1);
        self.add_to_exact(1, micros, micros);
    }

    /// Records one sample for each microsecond between `shortest` and `longest`, in even slices.
    pub fn record_evenly(&mut self, shortest: Duration, longest: Duration) {
        let [low, high] =
            [shortest, longest].map(|end| end.as_micros().min(LARGEST_COUNT.into()) as u64);
        let width = high.saturating_sub(low);
        if width == 0 {
            return;
        }
        let edge = |slice: u64| low + width * slice / SLICES;
        for (from, to) in (0..SLICES).map(|slice| (edge(slice), edge(slice + 1))) {
            self.add_to_histogram(from.midpoint(to), to - from);
        }
        self.add_to_exact(width, low, high);
    }

    /// Records `count` samples that are spread evenly from `shortest` to `longest`.
    pub fn record_spread(&mut self, shortest: Duration, longest: Duration, count: u64) {
        let [low, high] =
            [shortest, longest].map(|end| end.as_micros().min(LONGEST_MICROS.into()) as u64);
        let count = count.min(LARGEST_COUNT);
        let slices = count.min(SLICES);
        let edge = |slice: u64| count * slice / slices;
        for slice in 0..slices {
            let middle = low + high.saturating_sub(low) * (2 * slice + 1) / (2 * slices);
            self.add_to_histogram(middle, edge(slice + 1) - edge(slice));
        }
        self.add_to_exact(count, low, high);
    }

    /// Adds `count` samples that are spread evenly from `low` to `high` microseconds.
    fn add_to_exact(&mut self, count: u64, low: u64, high: u64) {
        let ExactFigures { sum, min, max } = self.exact;
        let added = u128::from(count) * u128::from(low + high) / 2;
        self.exact =
            ExactFigures { sum: sum.saturating_add(added), min: min.min(low), max: max.max(high) };
    }

    fn add_to_histogram(&mut self, micros: u64, count: u64) {
        let micros = micros.min(LONGEST_MICROS);
        self.histogram
            .record_n(micros, count.min(LARGEST_COUNT))
            .expect("the histogram resizes itself");
    }

    pub fn count(&self) -> u64 {
        self.histogram.len()
    }

    /// `micros` as a duration, or `None` if there are no samples.
    fn if_any(&self, micros: impl FnOnce() -> u64) -> Option<Duration> {
        (self.count() > 0).then(|| Duration::from_micros(micros()))
    }

    pub fn mean(&self) -> Option<Duration> {
        self.if_any(|| (self.exact.sum / u128::from(self.count())) as u64)
    }

    pub fn min(&self) -> Option<Duration> {
        self.if_any(|| self.exact.min)
    }

    pub fn max(&self) -> Option<Duration> {
        self.if_any(|| self.exact.max)
    }

    /// The latency at `quantile`, from 0 to 1. It is capped at the longest sample, since the
    /// histogram answers with the top of a bucket.
    pub fn quantile(&self, quantile: f64) -> Option<Duration> {
        self.if_any(|| self.histogram.value_at_quantile(quantile).min(self.exact.max))
    }

    /// Each occupied bucket and its count, in ascending order.
    pub fn buckets(&self) -> impl Iterator<Item = (Duration, u64)> {
        self.histogram.iter_recorded().map(|bucket| {
            let micros = bucket.value_iterated_to().min(self.exact.max);
            (Duration::from_micros(micros), bucket.count_at_value())
        })
    }
}

impl From<Latencies> for StoredLatencies {
    fn from(latencies: Latencies) -> Self {
        let buckets =
            latencies.buckets().map(|(latency, count)| (latency.as_micros() as u64, count));
        Self { buckets: buckets.collect(), exact: latencies.exact }
    }
}

impl From<StoredLatencies> for Latencies {
    fn from(StoredLatencies { buckets, exact }: StoredLatencies) -> Self {
        let mut latencies = Self { exact, ..Self::default() };
        for (micros, count) in buckets {
            latencies.add_to_histogram(micros, count);
        }
        latencies
    }
}
