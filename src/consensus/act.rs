//! What a rule can tell a replica to do.

use std::sync::Arc;

use super::Time;
use super::block::{Header, Payload};
use super::block_id::BlockId;
use super::certificate::Certificate;
use super::firing::Reading;
use super::tables::Proves;
use super::vote::VoteKind;
use crate::crypto::ReplicaId;

/// One thing that a replica does because a rule fired. The replica signs, stores and sends for it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Act {
    /// Sign this block, store it and send it to everyone.
    Propose(Header, Payload),
    /// Store this block, so that peers can fetch it later.
    Keep(BlockId),
    /// Store this block and pass it on with its parent's certificate, so that every peer can judge
    /// it.
    Relay(BlockId),
    /// Sign a vote, store it and send it. The block may be a [nil block with a
    /// value](BlockId::nil_with_value).
    Vote { kind: VoteKind, block: BlockId, to: Audience },
    /// Check the block's votes, and mark it notarized if they still suffice. This makes no
    /// certificate yet.
    Notarize(BlockId),
    /// Check the support in a notarized block's round, and make its certificate if that unlocks it.
    Unlock(BlockId),
    /// Check the block's votes, and make the certificate that `proves` this if they still suffice.
    Certify { block: BlockId, proves: Proves, ancestry: Vec<Header> },
    /// Try the rules about votes on this block again.
    Recount(BlockId),
    /// Send everyone the certificates and messages of this round again.
    Resend,
    /// Enter the round after this certificate's, and announce the certificate.
    Enter(Arc<Certificate>),
}

impl Act {
    /// A vote that goes to everyone.
    pub fn vote(kind: VoteKind, block: BlockId) -> Self {
        Self::Vote { kind, block, to: Audience::Everyone }
    }
}

/// Who is sent a vote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Audience {
    Everyone,
    Only(ReplicaId),
}

/// What a rule answers if its condition holds, or will hold once enough time has passed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reaction {
    /// Do these, in this order.
    Do(Vec<Act>),
    /// The same, and tell observers the numbers that made the rule fire.
    DoBecause(Reading, Vec<Act>),
    /// Set a timer, and ask again then.
    WaitUntil(Time),
}

/// An act that was done, with the name of the rule that fired.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RuleAct {
    pub rule: &'static str,
    pub act: Act,
}
