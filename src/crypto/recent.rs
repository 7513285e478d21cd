//! The results of the last few computations of one kind, so that none of them is done twice.

use std::borrow::Borrow;
use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// How many results are kept. A round needs about six, and a replica works on two rounds at a time.
const KEPT: usize = 16;

/// Inputs with their results, newest first.
#[derive(Debug)]
pub struct Recent<K, V>(Mutex<VecDeque<(K, V)>>);

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K, V: Copy> Recent<K, V> {
    fn lock(&self) -> MutexGuard<'_, VecDeque<(K, V)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get<Q: PartialEq + ?Sized>(&self, input: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.lock().iter().find(|(known, _)| known.borrow() == input).map(|(_, result)| *result)
    }

    /// Adds a result, and forgets the oldest if there are too many.
    pub fn add(&self, input: K, result: V) {
        let mut results = self.lock();
        results.truncate(KEPT - 1);
        results.push_front((input, result));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_newest_results_are_kept() {
        let squares = Recent::default();
        (0..100).for_each(|number| squares.add(number, number * number));
        let kept: Vec<_> = (0..100).filter_map(|number| squares.get(&number)).collect();
        assert_eq!((kept.len(), kept[0], kept[KEPT - 1]), (KEPT, 84 * 84, 99 * 99));
    }
}
