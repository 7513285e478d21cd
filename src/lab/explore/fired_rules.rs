//! Which rules have fired at an honest replica in one run.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The names of those rules. The adversary notes them, and since that belongs to the simulator, the
/// search reads them through a clone.
#[derive(Clone, Default)]
pub struct FiredRules(Arc<Mutex<BTreeSet<&'static str>>>);

impl FiredRules {
    /// The names stay sound after a replica's panic, which is a finding like any other.
    pub fn names(&self) -> MutexGuard<'_, BTreeSet<&'static str>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
