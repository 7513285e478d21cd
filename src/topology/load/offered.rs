//! When each transaction of a load arrives at its replica. That follows from the run's seed alone,
//! so leaders and observers agree on it without a message or an event for any transaction.
//!
//! Each replica has a Poisson process. All read their gaps from one cyclic table, each from a place
//! of its own, so that no question costs more at a higher rate.
//!
//! Recordings rely on these times, so nothing here may change what a seed gives.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Load;
use crate::consensus::Time;
use crate::crypto::{Hash, ReplicaId};
use crate::fault::{Network, exponential};

/// After this many transactions, the gaps between a replica's repeat.
const CYCLE: usize = 1 << 14;

/// The arrivals of all transactions of a run. Those of each replica are numbered from 0.
pub struct Offered {
    pub load: Load,
    /// The time of each arrival in one cycle, and of the next cycle's first. Its unit is the mean
    /// gap.
    times: Vec<f64>,
    /// For each whole unit, the last arrival by then, from which a search is short.
    last_by: Vec<u16>,
    /// Where in the table each replica begins.
    starts: Vec<usize>,
    /// How many transactions reach one replica in a second.
    rate_at_each: f64,
}

impl Offered {
    pub fn new(load: Load, n: usize, seed: u64) -> Self {
        let mut rng = ChaCha8Rng::from_seed(Hash::of(&[b"load", &seed.to_le_bytes()]).0);
        let mut times = vec![0.0];
        for index in 0..CYCLE {
            times.push(times[index] + exponential(&mut rng));
        }
        // Scaling makes the rate exact over a whole cycle.
        let length = times[CYCLE];
        times.iter_mut().for_each(|time| *time = *time / length * CYCLE as f64);
        let mut last = 0;
        let last_by = (0..CYCLE).map(|unit| {
            last = last_arrival(&times, last, unit as f64);
            last as u16
        });
        Self {
            load,
            last_by: last_by.collect(),
            starts: (0..n).map(|_| rng.random_range(0..CYCLE as u32) as usize).collect(),
            times,
            rate_at_each: load.rate / n as f64,
        }
    }

    /// How many transactions have arrived at `replica` by `time`.
    pub fn count_at(&self, replica: ReplicaId, time: Time) -> u64 {
        let start = self.starts[usize::from(replica)];
        let units = self.times[start] + time.as_secs_f64() * self.rate_at_each;
        let cycles = (units / CYCLE as f64) as u64;
        let within = (units - cycles as f64 * CYCLE as f64).min(CYCLE as f64 - 1e-9);
        let last = last_arrival(&self.times, self.last_by[within as usize].into(), within);
        cycles.saturating_mul(CYCLE as u64).saturating_add(last as u64).saturating_sub(start as u64)
    }

    /// How many have arrived at all replicas by `time`.
    pub fn count(&self, time: Time) -> u64 {
        let each = (0..self.starts.len()).map(|id| self.count_at(id as ReplicaId, time));
        each.fold(0, u64::saturating_add)
    }

    /// For each replica, how many of its transactions have crossed the `network` to `leader` by
    /// `time`.
    pub fn reached(
        &self,
        network: &Network,
        leader: ReplicaId,
        time: Time,
    ) -> impl Iterator<Item = u64> {
        let replicas = 0..self.starts.len() as ReplicaId;
        replicas.map(move |id| self.count_at(id, time.saturating_sub(network.delay(id, leader))))
    }

    /// When the transaction with this `number` arrives at `replica`.
    pub fn time_of(&self, replica: ReplicaId, number: u64) -> Time {
        let start = self.starts[usize::from(replica)];
        let place = number.saturating_add(start as u64 + 1);
        let within = place % CYCLE as u64;
        let units = (place - within) as f64 + self.times[within as usize] - self.times[start];
        Duration::try_from_secs_f64(units / self.rate_at_each).unwrap_or(Duration::MAX)
    }
}

/// The index of the last of `times` that is no later than `time`, which is `from` or after it.
fn last_arrival(times: &[f64], from: usize, time: f64) -> usize {
    from + times[from + 1..].iter().take_while(|later| **later <= time).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_times_agree_over_several_cycles() {
        let offered = Offered::new(Load { rate: 4000.0, size: 1 }, 4, 1);
        let nudge = Duration::from_nanos(2);
        for (replica, number) in (0..4).flat_map(|id| (0..40_000).map(move |number| (id, number))) {
            let time = offered.time_of(replica, number);
            assert!(offered.count_at(replica, time + nudge) > number);
            assert!(offered.count_at(replica, time.saturating_sub(nudge)) <= number);
        }
        assert_eq!(offered.count(Time::ZERO), 0);
    }

    #[test]
    fn the_count_in_a_stretch_of_time_has_the_mean_and_the_variance_of_a_poisson_process() {
        let offered = |seed| Offered::new(Load { rate: 2000.0, size: 1 }, 7, seed);
        let [first, second] = [1, 2].map(offered);
        let by = |step: u64| first.count(Duration::from_millis(10 * step));
        let counts = Vec::from_iter((0..5000).map(|step| (by(step + 1) - by(step)) as f64));
        let mean = counts.iter().sum::<f64>() / 5000.0;
        let variance = counts.iter().map(|count| (count - mean).powi(2)).sum::<f64>() / 5000.0;
        assert!((19.7..20.3).contains(&mean) && (18.0..22.0).contains(&variance));
        assert_ne!(first.time_of(0, 0), second.time_of(0, 0));
    }
}
