//! The checks that every protocol's replica makes, as switches. Only a sabotage turns one off.

use crate::crypto::{Beacon, ReplicaId, ReplicaSet, Signature};

/// Makes the beacon's value for a statement from shares, or names those whose shares are wrong.
pub type ShareRule = fn(&Beacon, &[u8], &[(ReplicaId, Signature)]) -> Result<Signature, ReplicaSet>;

/// The default has every check on.
#[derive(Clone, Copy, Debug)]
pub struct Safeguards {
    /// How shares of the beacon are checked and combined.
    pub combine_shares: ShareRule,
    /// A block gets a vote only if its parent may be extended.
    pub checks_parent: bool,
    /// Where blocks need unlocking, that takes more than the parent's notarization.
    pub checks_parent_lock: bool,
    /// A block gets a vote only once its payload is here.
    pub checks_payload: bool,
    /// A rebuilt payload counts only if coding it again gives the root in its header.
    pub checks_fragments: bool,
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
    /// A restarted replica knows what it signed in its round. The simulator reads this one.
    pub remembers_votes: bool,
    /// No message leaves before the write that records it is whole. The simulator reads this one
    /// too.
    pub stores_before_sending: bool,
}

impl Default for Safeguards {
    fn default() -> Self {
        Self {
            combine_shares: Beacon::combine,
            checks_parent: true,
            checks_parent_lock: true,
            checks_payload: true,
            checks_fragments: true,
            checks_signatures: true,
            checks_headers: true,
            doubts_pruning: true,
            changes_source: true,
            backs_off: true,
            remembers_votes: true,
            stores_before_sending: true,
        }
    }
}
