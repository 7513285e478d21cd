//! What the adversary notes for the search while it attacks one run.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// One state that a plot has reached, without the details that do not matter.
#[derive(Clone, Copy, Debug)]
pub struct State {
    /// Equal states have the same digest.
    pub digest: u64,
    /// Whether it is of a notarized block that passes over one which could be made final.
    pub is_contested: bool,
}

#[derive(Default)]
pub struct Notes {
    /// The names of the rules that have fired at an honest replica.
    pub rules: BTreeSet<&'static str>,
    pub states: Vec<State>,
}

/// The notes of a run. The adversary belongs to the simulator, so the search shares these with it.
#[derive(Clone, Default)]
pub struct SharedNotes(Arc<Mutex<Notes>>);

impl SharedNotes {
    /// The notes stay sound after a replica's panic, which is a finding like any other.
    fn lock(&self) -> MutexGuard<'_, Notes> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add_rule(&self, rule: &'static str) {
        self.lock().rules.insert(rule);
    }

    pub fn set_states(&self, states: Vec<State>) {
        self.lock().states = states;
    }

    pub fn take(&self) -> Notes {
        std::mem::take(&mut self.lock())
    }
}
