//! What happened to a run apart from its injected faults: replicas that halted, pauses, and an
//! early end.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::Time;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::text::{excerpt_of, printable};

/// Halts and pauses beyond this many of each are not listed.
pub const MOST_LISTED: usize = 1024;
/// The length to which the reason for a halt is cut.
pub const HALT_REASON_LENGTH: usize = 400;
/// The length to which the cause of an early end is cut.
const END_CAUSE_LENGTH: usize = 80;

/// A replica stopping without being told to.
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
    /// The replica that was paused, or `None` if it was the process that watches the run.
    pub replica: Option<ReplicaId>,
}

impl Pause {
    pub fn end(&self) -> Time {
        self.at.saturating_add(self.length)
    }
}

/// The halts, pauses and early end of one run.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Interruptions {
    pub halts: Vec<Halt>,
    /// The replicas that have not come back from a halt.
    pub halted: ReplicaSet,
    pub pauses: Vec<Pause>,
    /// When each replica's last pause ended. A pause of the watching process counts for every
    /// replica.
    resumed_at: BTreeMap<ReplicaId, Time>,
    /// How many blocks' latencies were not counted, because a pause fell into them.
    pub samples_left_out: u64,
    /// What ended the run before its time, in words that fit after "by".
    pub ended_by: Option<String>,
}

impl Interruptions {
    pub(super) fn note_halt(&mut self, at: Time, replica: ReplicaId, reason: &str) {
        self.halted.insert(replica);
        if self.halts.len() < MOST_LISTED {
            self.halts.push(Halt {
                at,
                replica,
                reason: printable(&excerpt_of(reason, HALT_REASON_LENGTH)),
            });
        }
    }

    pub(super) fn note_restarts(&mut self, restarted: ReplicaSet) {
        self.halted = self.halted - restarted;
    }

    /// Notes that `replica` has measured a latency from `start` until now.
    pub(super) fn note_latency(&mut self, replica: ReplicaId, start: Time) {
        self.samples_left_out += u64::from(self.was_paused_since(replica, start));
    }

    pub(super) fn note_pause(&mut self, pause: Pause, affected: ReplicaSet) {
        self.resumed_at.extend(affected.iter().map(|replica| (replica, pause.end())));
        if self.pauses.len() < MOST_LISTED {
            self.pauses.push(pause);
        }
    }

    pub(super) fn note_early_end(&mut self, cause: &str) {
        self.ended_by.get_or_insert_with(|| printable(&excerpt_of(cause, END_CAUSE_LENGTH)));
    }

    /// Whether `replica` has been paused at any moment after `time`.
    pub fn was_paused_since(&self, replica: ReplicaId, time: Time) -> bool {
        self.resumed_at.get(&replica).is_some_and(|&resumed_at| resumed_at > time)
    }
}
