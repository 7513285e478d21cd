//! The rules that safety and liveness rest on, as data. The simulator can swap in a broken one, to
//! show that the search for violations finds what follows from it.

use super::unlock::{self, UnlockRule};
use super::{Anchor, Header, Params, Protocol, Rank};
use crate::crypto::{Beacon, ReplicaId, ReplicaSet, Signature};

/// Makes the beacon's value for a statement from shares, or names those whose shares are wrong.
pub type ShareRule = fn(&Beacon, &[u8], &[(ReplicaId, Signature)]) -> Result<Signature, ReplicaSet>;

#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub fast_quorum: usize,
    /// The highest rank whose blocks fast votes can finalize.
    pub highest_fast_rank: Rank,
    pub unlock: UnlockRule,
    pub anchor: fn(&Anchor, Protocol, Option<&Header>) -> bool,
    pub combine_shares: ShareRule,
    /// A block gets a vote only if its parent is notarized and unlocked.
    pub checks_parent: bool,
    /// A block gets a vote only once its payload is here.
    pub checks_payload: bool,
    /// A peer's certificate counts only if its signatures are valid.
    pub checks_signatures: bool,
    /// A fetched header counts only if its hash is the one asked for.
    pub checks_headers: bool,
    /// Blocks are given up only if more than `f` peers say that they are gone.
    pub doubts_pruning: bool,
    /// A question that goes unanswered is put to another peer.
    pub changes_source: bool,
    /// Under an adaptive bound, the pauses between resends can outgrow the bound.
    pub backs_off: bool,
}

impl Rules {
    /// The true rules.
    pub fn new(params: Params) -> Self {
        Self {
            fast_quorum: params.fast_quorum(),
            highest_fast_rank: 0,
            unlock: unlock::condition,
            anchor: Anchor::allows,
            combine_shares: Beacon::combine,
            checks_parent: true,
            checks_payload: true,
            checks_signatures: true,
            checks_headers: true,
            doubts_pruning: true,
            changes_source: true,
            backs_off: true,
        }
    }
}
