//! The simulator's work in the order of its instants, and within an instant in the order in which it was added.
//!
//! With jitter nearly every message has an instant of its own. So work is filed in buckets of many instants,
//! and a bucket is sorted only when its turn comes.

use std::collections::{BTreeMap, VecDeque};

/// How many instants a bucket covers.
const BUCKET_MICROS: u64 = 256;

pub struct Agenda<T> {
    /// The work before `sorted_until`, in order. It is empty only if there is no work at all.
    soon: VecDeque<(u64, T)>,
    sorted_until: u64,
    /// The later work by the number of its bucket, in the order in which it was added.
    later: BTreeMap<u64, Vec<(u64, T)>>,
}

impl<T> Agenda<T> {
    pub fn new() -> Self {
        Self { soon: VecDeque::new(), sorted_until: 0, later: BTreeMap::new() }
    }

    /// The next instant that has work.
    pub fn next_instant(&self) -> Option<u64> {
        self.soon.front().map(|(instant, _)| *instant)
    }

    pub fn add(&mut self, instant: u64, work: T) {
        // Work for an earlier bucket puts the sorted one back, or all work until a distant timer would be sorted singly.
        let bucket = instant / BUCKET_MICROS;
        if let Some(first) = self.next_instant().filter(|first| bucket < first / BUCKET_MICROS) {
            self.later.insert(first / BUCKET_MICROS, std::mem::take(&mut self.soon).into());
        }
        if self.soon.is_empty() || instant >= self.sorted_until {
            self.later.entry(bucket).or_default().push((instant, work));
            self.refill();
        } else {
            let place = self.soon.partition_point(|(other, _)| *other <= instant);
            self.soon.insert(place, (instant, work));
        }
    }

    /// Removes the first work, if it is for `instant`.
    pub fn take_at(&mut self, instant: u64) -> Option<T> {
        let (_, work) = self.soon.pop_front_if(|(first, _)| *first == instant)?;
        self.refill();
        Some(work)
    }

    /// Removes the work that `is_wanted`, and returns it in its order.
    pub fn take_where(&mut self, is_wanted: impl Fn(&T) -> bool) -> Vec<T> {
        let later = std::mem::take(&mut self.later).into_values().flatten();
        let (mut taken, kept): (Vec<_>, Vec<_>) =
            self.soon.drain(..).chain(later).partition(|(_, work)| is_wanted(work));
        for (instant, work) in kept {
            self.add(instant, work);
        }
        taken.sort_by_key(|(instant, _)| *instant);
        taken.into_iter().map(|(_, work)| work).collect()
    }

    /// Sorts the next bucket once the one before is used up.
    fn refill(&mut self) {
        if self.soon.is_empty()
            && let Some((bucket, mut work)) = self.later.pop_first()
        {
            work.sort_by_key(|(instant, _)| *instant);
            (self.soon, self.sorted_until) =
                (work.into(), (bucket + 1).saturating_mul(BUCKET_MICROS));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn work_comes_out_as_from_a_sorted_list() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let (mut agenda, mut sorted, mut now) =
            (Agenda::new(), std::collections::BTreeSet::new(), 0);
        for number in 0..50_000 {
            match rng.random_range(0..100) {
                0 => {
                    let taken =
                        sorted.extract_if(.., |(_, work)| work % 5 == 0).map(|(_, work)| work);
                    assert_eq!(agenda.take_where(|work| work % 5 == 0), taken.collect::<Vec<_>>());
                }
                1..52 => {
                    let reach = [1, 10, 1000, 100_000][rng.random_range(0..4)];
                    let instant = now + rng.random_range(0..reach);
                    agenda.add(instant, number);
                    sorted.insert((instant, number));
                }
                _ => {
                    now = agenda.next_instant().unwrap_or(now);
                    assert_eq!(agenda.take_at(now).map(|work| (now, work)), sorted.pop_first());
                }
            }
        }
    }
}
