//! Whether a replica does its share, so that an update can wait for one before it stops the next.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crate::consensus::{BlockId, Report};

/// What the log says when the replica becomes ready. The script that updates a swarm looks for it.
pub const READY_WORDS: &str = "ready: it has caught up and votes";
/// How many of its latest votes are remembered.
const VOTES_KEPT: usize = 64;
/// A replica stays ready for this long and [`GRACE_IN_DELTAS`], which outlasts the rounds of dead leaders.
const GRACE: Duration = Duration::from_secs(30);
const GRACE_IN_DELTAS: u32 = 20;

/// A replica is ready if it has lately finalized a block that it voted for since it started. One that
/// only catches up finalizes blocks too, but without voting. Clones share what they know.
#[derive(Clone)]
pub struct Readiness {
    grace: Duration,
    seen: Arc<Mutex<Seen>>,
}

#[derive(Default)]
struct Seen {
    voted_for: VecDeque<BlockId>,
    ready_until: Duration,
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
            _ => {}
        }
    }

    pub fn is_ready(&self, now: Duration) -> bool {
        now < self.seen.lock().unwrap_or_else(PoisonError::into_inner).ready_until
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consensus::{Path, VoteKind};

    #[test]
    fn only_finalizing_what_it_voted_for_makes_a_replica_ready_and_not_for_ever() {
        let (readiness, seconds) = (Readiness::new(Duration::from_secs(1)), Duration::from_secs);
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
        assert!(!readiness.is_ready(seconds(2)));
        readiness.observe(&finalized(new), seconds(3));
        assert_eq!([3, 52, 53].map(|now| readiness.is_ready(seconds(now))), [true, true, false]);
    }
}
