//! What a cluster reports. Dashboards, reports and recordings know nothing else.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::{BlockId, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::Action;

/// Something that happened, and when. In a stream of events time never runs backwards, and no
/// effect comes before its cause.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Event {
    /// Since the cluster was connected, in whole microseconds.
    pub at: Time,
    /// What happened.
    pub what: What,
}

impl Event {
    pub(crate) fn new(at: Time, what: What) -> Self {
        Self { at: Time::new(at.as_secs(), at.subsec_micros() * 1000), what }
    }
}

/// The kinds of [`Event`].
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's line names its fields")]
pub enum What {
    /// A replica did or learned something.
    Report(ReplicaId, Report),
    /// A message of `bytes` was sent `to` some peers; those in `lost` will never get it.
    Sent { from: ReplicaId, to: ReplicaSet, lost: ReplicaSet, bytes: u32 },
    /// Over TCP, how long after they were due a replica had acted on the last `messages` that made it send.
    Lag { replica: ReplicaId, messages: u32, total: Duration },
    /// A fault was injected or lifted.
    Fault(Action),
    /// A replica stopped without being told to.
    Halted { replica: ReplicaId, reason: String },
    /// The search for violations holds these replicas' keys, for the whole run.
    Compromised(ReplicaSet),
    /// The run ended.
    End,
    /// The first event of a recording whose start was dropped.
    Resumed(Box<Resumption>),
    /// The launcher is about to stand still for a while, as after Ctrl-Z. Replicas stop or wait with it.
    Suspended(Duration),
    /// A replica's own process has just stood still for `length`, as under SIGSTOP.
    Paused { replica: ReplicaId, length: Duration },
    /// The run is about to end before its time. The `cause` fits after "by", as `SIGTERM` does.
    Interrupted { cause: String },
    /// The search for violations holds the network until this time, so no progress is promised before.
    Hostile { until: Time },
}

/// As much of a run's past as it takes to follow the rest.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resumption {
    pub(crate) round: Round,
    pub(crate) height: Round,
    pub(crate) tips: Vec<BlockId>,
    pub(crate) faults: Vec<Action>,
    pub(crate) tainted: Vec<(ReplicaId, Round)>,
}
