//! The simulator's work in the order of its instants, and within an instant in the order in which
//! it was added.
//!
//! With jitter nearly every message has an instant of its own. So work is filed in buckets of many
//! instants, and a bucket is sorted only when its turn comes.

use std::collections::{BTreeMap, VecDeque};

/// How many instants a bucket covers.
const BUCKET_MICROS: u64 = 256;

/// An empty bucket is used again only if its capacity is at most this. Otherwise every bucket would
/// in time be as large as the fullest.
const LARGEST_SPARE: usize = 1024;

/// The most buckets that are kept in a plain list, which is the quickest while it is short. Putting
/// one into its middle takes time for each, so the backlog of a flooded uplink goes into a tree.
const MOST_NEAR_BUCKETS: usize = 1024;

/// The instant of a piece of work, and its place in the agenda's `slots`.
type Entry = (u64, usize);

pub struct Agenda<T> {
    /// The work itself, which stays in one place while its entries are sorted.
    slots: Vec<Option<T>>,
    free_slots: Vec<usize>,
    /// The buckets that have work, each with its number, in ascending order. The entries of the
    /// first are sorted. In the others, those of one instant are in the order in which they were
    /// added.
    buckets: VecDeque<(u64, VecDeque<Entry>)>,
    /// The buckets after the last of `buckets`, by their numbers. It is empty if that list is.
    far_buckets: BTreeMap<u64, VecDeque<Entry>>,
    /// Empty buckets, kept for their allocations.
    spare: Vec<VecDeque<Entry>>,
}

impl<T> Agenda<T> {
    pub fn new() -> Self {
        Self {
            slots: Vec::new(),
            free_slots: Vec::new(),
            buckets: VecDeque::new(),
            far_buckets: BTreeMap::new(),
            spare: Vec::new(),
        }
    }

    /// The next instant that has work.
    #[inline]
    pub fn next_instant(&self) -> Option<u64> {
        self.buckets.front()?.1.front().map(|(instant, _)| *instant)
    }

    /// How many pieces of work there are for `instant`, before which there must be none.
    #[inline]
    pub fn count_at(&self, instant: u64) -> usize {
        let entries = self.buckets.front().map(|(_, entries)| entries.iter());
        entries.map_or(0, |entries| entries.take_while(|(own, _)| *own == instant).count())
    }

    pub fn add(&mut self, instant: u64, work: T) {
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.slots[slot] = Some(work);

        let number = instant / BUCKET_MICROS;
        if self.far_buckets.first_key_value().is_some_and(|(&first, _)| first <= number) {
            return self.far_buckets.entry(number).or_default().push_back((instant, slot));
        }
        let index = self.buckets.partition_point(|(other, _)| *other < number);
        if self.buckets.get(index).is_none_or(|(other, _)| *other != number) {
            self.buckets.insert(index, (number, self.spare.pop().unwrap_or_default()));
        }
        let (_, entries) = &mut self.buckets[index];
        if index == 0 {
            entries
                .insert(entries.partition_point(|(other, _)| *other <= instant), (instant, slot));
        } else {
            entries.push_back((instant, slot));
        }
        if self.buckets.len() > MOST_NEAR_BUCKETS {
            self.far_buckets.extend(self.buckets.pop_back());
        }
    }

    /// Removes the first work.
    #[inline]
    pub fn take_next(&mut self) -> Option<T> {
        let (_, entries) = self.buckets.front_mut()?;
        let (_, slot) = entries.pop_front()?;
        if entries.is_empty() {
            self.turn_to_next_bucket();
        }
        self.free_slots.push(slot);
        self.slots[slot].take()
    }

    /// Removes the work that `is_wanted`, and returns it in its order.
    pub fn take_where(&mut self, is_wanted: impl Fn(&T) -> bool) -> Vec<T> {
        let mut taken = Vec::new();
        let mut all = std::mem::replace(self, Self::new());
        while let Some((instant, work)) = all.next_instant().zip(all.take_next()) {
            if is_wanted(&work) { taken.push(work) } else { self.add(instant, work) }
        }
        taken
    }

    /// Drops the first bucket, which is used up, and sorts the one after it.
    fn turn_to_next_bucket(&mut self) {
        if let Some((_, used_up)) = self.buckets.pop_front()
            && used_up.capacity() <= LARGEST_SPARE
        {
            self.spare.push(used_up);
        }
        if self.buckets.is_empty() {
            self.buckets.extend(self.far_buckets.pop_first());
        }
        if let Some((_, entries)) = self.buckets.front_mut() {
            entries.make_contiguous().sort_by_key(|(instant, _)| *instant);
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
        let mut agenda = Agenda::new();
        let mut sorted = std::collections::BTreeSet::new();
        let (mut now, mut most_far_buckets) = (0, 0);
        for number in 0..50_000 {
            match rng.random_range(0..100) {
                0 => {
                    let taken =
                        sorted.extract_if(.., |(_, work)| work % 5 == 0).map(|(_, work)| work);
                    assert_eq!(agenda.take_where(|work| work % 5 == 0), taken.collect::<Vec<_>>());
                }
                // The backlog grows beyond the near buckets, and then shrinks again.
                choice if choice < if number < 25_000 { 75 } else { 30 } => {
                    let reach = [1, 10, 1000, 100_000, 10_000_000][rng.random_range(0..5)];
                    let instant = now + rng.random_range(0..reach);
                    agenda.add(instant, number);
                    sorted.insert((instant, number));
                }
                _ => {
                    now = agenda.next_instant().unwrap_or(now);
                    assert_eq!(agenda.count_at(now), sorted.range(..(now + 1, 0)).count());
                    assert_eq!(agenda.take_next().map(|work| (now, work)), sorted.pop_first());
                }
            }
            most_far_buckets = most_far_buckets.max(agenda.far_buckets.len());
        }
        assert!(most_far_buckets > 100);
    }
}
