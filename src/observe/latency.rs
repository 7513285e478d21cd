use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// A distribution of latencies. Percentiles come from an HDR histogram of microseconds with three
/// significant digits; the mean and the extremes are exact.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Latencies {
    histogram: Histogram<u64>,
    exact: Exact,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Exact {
    sum: u128,
    min: u64,
    max: u64,
}

#[derive(Serialize, Deserialize)]
struct Stored(Vec<(u64, u64)>, Exact);

/// Far beyond any run, and low enough that a histogram can always grow to hold it.
const LONGEST_MICROS: u64 = 1 << 50;

impl Default for Latencies {
    fn default() -> Self {
        let histogram = Histogram::new(3).expect("three digits are supported");
        Self { histogram, exact: Exact { sum: 0, min: u64::MAX, max: 0 } }
    }
}

impl Latencies {
    pub fn record(&mut self, latency: Duration) {
        let micros = latency.as_micros().min(LONGEST_MICROS.into()) as u64;
        self.add(micros, 1);
        let Exact { sum, min, max } = self.exact;
        self.exact = Exact {
            sum: sum.saturating_add(micros.into()),
            min: min.min(micros),
            max: max.max(micros),
        };
    }

    fn add(&mut self, micros: u64, count: u64) {
        let micros = micros.min(LONGEST_MICROS);
        self.histogram.record_n(micros, count.min(1 << 40)).expect("the histogram resizes itself");
    }

    pub fn count(&self) -> u64 {
        self.histogram.len()
    }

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

    /// The histogram answers with the top of a bucket, which may lie above every sample.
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

impl From<Latencies> for Stored {
    fn from(latencies: Latencies) -> Self {
        let buckets =
            latencies.buckets().map(|(latency, count)| (latency.as_micros() as u64, count));
        Self(buckets.collect(), latencies.exact)
    }
}

impl From<Stored> for Latencies {
    fn from(Stored(buckets, exact): Stored) -> Self {
        let mut latencies = Self { exact, ..Self::default() };
        buckets.into_iter().for_each(|(micros, count)| latencies.add(micros, count));
        latencies
    }
}
