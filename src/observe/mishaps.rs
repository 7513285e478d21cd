//! What befell a run without being ordered: replicas that halted, pauses, and an early end.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::Time;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::text::{excerpt_of, printable};

/// Halts and pauses beyond this many of each are not listed.
const LISTED: usize = 1024;

#[derive(Clone, Serialize, Deserialize)]
pub struct Halt {
    pub at: Time,
    pub replica: ReplicaId,
    pub reason: String,
}

/// A time in which a process stood still, as under SIGSTOP.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Pause {
    pub at: Time,
    pub length: Duration,
    /// `None` if it was the process that watches the run.
    pub replica: Option<ReplicaId>,
}

impl Pause {
    pub fn end(&self) -> Time {
        self.at.saturating_add(self.length)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Mishaps {
    pub halts: Vec<Halt>,
    /// The replicas that have not come back from a halt.
    pub halted: ReplicaSet,
    pub pauses: Vec<Pause>,
    /// When each replica's last pause ended, counting those of the whole run.
    resumed_at: std::collections::BTreeMap<ReplicaId, Time>,
    /// Blocks whose latency was not counted, because a pause fell into it.
    pub samples_left_out: u64,
    /// What ended the run before its time, in words that fit after "by".
    pub ended_by: Option<String>,
}

impl Mishaps {
    pub(super) fn note_halt(&mut self, at: Time, replica: ReplicaId, reason: &str) {
        self.halted.insert(replica);
        if self.halts.len() < LISTED {
            self.halts.push(Halt { at, replica, reason: printable(&excerpt_of(reason, 400)) });
        }
    }

    pub(super) fn note_pause(&mut self, pause: Pause, affected: ReplicaSet) {
        self.resumed_at.extend(affected.iter().map(|replica| (replica, pause.end())));
        if self.pauses.len() < LISTED {
            self.pauses.push(pause);
        }
    }

    pub(super) fn note_early_end(&mut self, cause: &str) {
        self.ended_by.get_or_insert_with(|| printable(&excerpt_of(cause, 80)));
    }

    /// Whether `replica` has been paused at any moment after `time`.
    pub(super) fn was_paused_since(&self, replica: ReplicaId, time: Time) -> bool {
        self.resumed_at.get(&replica).is_some_and(|&resumed_at| resumed_at > time)
    }
}
