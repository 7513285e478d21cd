//! Whether a replica does its share, so that an update can wait for one before it stops the next.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crate::consensus::{BlockId, Report};

/// What the log says when the replica becomes ready. The script that updates a swarm looks for it.
pub const READY_WORDS: &str = "ready: it has caught up and votes";
/// What the log says when the replica finds a fork, after which it is not ready again.
pub const CONFLICT_WORDS: &str = "two finalized blocks conflict; nothing more is delivered";
/// How many of its latest votes are remembered.
const VOTES_KEPT: usize = 64;
/// A replica stays ready for this long and [`GRACE_IN_DELTAS`], which outlasts the rounds of dead
/// leaders.
const GRACE: Duration = Duration::from_secs(30);
const GRACE_IN_DELTAS: u32 = 20;

/// A replica is ready if it has lately finalized a block that it voted for since it started. One
/// that only catches up finalizes blocks too, but without voting. Clones share what they know.
#[derive(Clone)]
pub struct Readiness {
    grace: Duration,
    seen: Arc<Mutex<Seen>>,
}

#[derive(Default)]
struct Seen {
    voted_for: VecDeque<BlockId>,
    ready_until: Duration,
    has_conflict: bool,
}

/// Why a replica is not ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unready {
    #[error("It has not lately finalized a block that it voted for.")]
    NoProgress,
    #[error("Two finalized blocks conflict, so it delivers nothing more.")]
    Conflict,
}

impl Readiness {
    pub fn new(delta: Duration) -> Self {
        Self { grace: GRACE + delta * GRACE_IN_DELTAS, seen: Arc::default() }
    }

    pub fn observe(&self, report: &Report, now: Duration) {
        let mut seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        match report {
            Report::Voted { block, .. } => {
                seen.voted_for.truncate(VOTES_KEPT - 1);
                seen.voted_for.push_front(*block);
            }
            Report::Finalized { block, .. } if seen.voted_for.contains(block) => {
                if now >= seen.ready_until {
                    tracing::info!(round = block.round, "{READY_WORDS}");
                }
                seen.ready_until = now + self.grace;
            }
            Report::Conflict { .. } => seen.has_conflict = true,
            _ => {}
        }
    }

    pub fn check(&self, now: Duration) -> Result<(), Unready> {
        let seen = self.seen.lock().unwrap_or_else(PoisonError::into_inner);
        if seen.has_conflict {
            return Err(Unready::Conflict);
        }
        if now < seen.ready_until { Ok(()) } else { Err(Unready::NoProgress) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consensus::{Path, VoteKind};

    #[test]
    fn only_finalizing_what_it_voted_for_makes_a_replica_ready_until_it_stalls_or_forks() {
        let readiness = Readiness::new(Duration::from_secs(1));
        let seconds = Duration::from_secs;
        let [old, new] = [1, 2].map(BlockId::nil);
        let finalized = |block| Report::Finalized {
            block,
            parent: old,
            proposer: 0,
            path: Path::Slow,
            payload_len: 0,
            latency: None,
        };
        readiness.observe(&Report::Voted { block: new, kind: VoteKind::Notarize }, seconds(1));
        readiness.observe(&finalized(old), seconds(2));
        let is_ready = |now| readiness.check(seconds(now)).is_ok();
        assert!(!is_ready(2));
        readiness.observe(&finalized(new), seconds(3));
        assert_eq!([3, 52, 53].map(is_ready), [true, true, false]);

        readiness.observe(&Report::Conflict { finalized: new, rival: old }, seconds(4));
        assert_eq!(readiness.check(seconds(4)), Err(Unready::Conflict));
    }
}
