//! The one trait behind which each protocol's rules stand.

use super::Replica;
use super::chained::Chained;
use super::ranked::Ranked;
use crate::consensus::{BlockId, Committee, Config, Header, Payload, Protocol, Round, Time, Vote};
use crate::crypto::ReplicaId;

/// When to propose, vote and leave a round. Admitting, relaying, storing, resending, fetching and
/// delivering are the [`Replica`]'s, and so the same for every protocol.
pub trait Engine {
    /// Whether a block could stand where its header puts it.
    fn is_well_placed(&self, header: &Header) -> bool;

    /// How many votes like this one a peer may cast in a round; 0 if the protocol has none such.
    fn vote_quota(&self, config: &Config, vote: &Vote) -> usize;

    /// When this replica is to propose in its round, if it still is.
    fn proposal_time(&self, replica: &Replica) -> Option<Time>;

    fn propose(&self, replica: &mut Replica, payload: Payload);

    /// Makes a certificate of the votes for `block`, if they suffice. Rounds that were left still count.
    fn settle(&self, replica: &mut Replica, block: BlockId);

    /// Applies one rule, if any is enabled.
    fn step(&self, replica: &mut Replica) -> bool;

    /// When the passing of time next enables a rule.
    fn deadline(&self, replica: &Replica) -> Option<Time>;

    /// The one replica to which this round's votes go, if they do not go to all.
    fn vote_collector(&self, _replica: &Replica) -> Option<ReplicaId> {
        None
    }

    /// The most rounds that `f` faulty leaders can keep from being finalized while `delta` holds.
    fn longest_dry_spell(&self, committee: &Committee) -> Round;
}

pub fn of(protocol: Protocol) -> &'static dyn Engine {
    match protocol {
        Protocol::Banyan | Protocol::Icc => &Ranked,
        Protocol::HotStuff | Protocol::Streamlet => &Chained,
    }
}

impl Replica {
    pub(super) fn engine(&self) -> &'static dyn Engine {
        of(self.config().protocol)
    }
}
