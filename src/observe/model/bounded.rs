//! Lists that keep only their latest items.

use std::collections::VecDeque;

/// Appends `item`, and first drops the oldest item if the list has reached `limit`.
pub fn push_bounded<T>(list: &mut VecDeque<T>, item: T, limit: usize) {
    if list.len() >= limit {
        list.pop_front();
    }
    list.push_back(item);
}
