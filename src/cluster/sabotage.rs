//! Rules broken on purpose, to prove that the search for violations can find one.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::consensus::unlock::{Support, condition_one, supporters};
use crate::consensus::{BlockId, Committee, Condition, Rank, Saved};
use crate::crypto::{Beacon, ReplicaId, ReplicaSet, Signature};

/// A deliberate flaw. It exists only in the simulator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Sabotage {
    /// Condition 2 as the paper prints it.
    PrintedUnlock,
    /// Every notarized block counts as unlocked; HotStuff and Streamlet ignore their lock.
    NoUnlock,
    /// One fast vote fewer than `n - p` finalizes.
    SmallFastQuorum,
    /// A restarted replica remembers its round but not what it signed in it.
    ForgetVotes,
    /// A block gets votes although its parent is locked or not notarized.
    NoParentCheck,
    /// A certificate is believed without a look at its signatures.
    NoSignatureCheck,
    /// Fast votes finalize a block of any rank, not only a leader's.
    FastAnyRank,
    /// A fetched header is believed without a look at its hash.
    NoHeaderCheck,
    /// Messages leave before the write that records them is whole.
    SendBeforeStore,
    /// A block gets votes although its payload is missing. This stalls the chain.
    NoPayloadCheck,
    /// A wrong share goes into the beacon's value. This stalls the chain.
    NoShareCheck,
    /// A replica that catches up asks the same peer for ever. This stalls that replica.
    OneSource,
    /// Under an adaptive bound, resends never slow down beyond 8 delta. This stalls the chain.
    NoBackOff,
    /// One peer's word that blocks are gone is believed. This loses blocks.
    TrustPruned,
}

/// What a broken rule can lead to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    Fork,
    Stall,
    LostBlocks,
}

impl fmt::Display for Harm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fork => "fork",
            Self::Stall => "stall",
            Self::LostBlocks => "loss of blocks",
        })
    }
}

impl Sabotage {
    pub(crate) const NAMED: [(&str, Self); 14] = [
        ("printed-unlock", Self::PrintedUnlock),
        ("no-unlock", Self::NoUnlock),
        ("small-fast-quorum", Self::SmallFastQuorum),
        ("forget-votes", Self::ForgetVotes),
        ("no-parent-check", Self::NoParentCheck),
        ("no-signature-check", Self::NoSignatureCheck),
        ("fast-any-rank", Self::FastAnyRank),
        ("no-header-check", Self::NoHeaderCheck),
        ("send-before-store", Self::SendBeforeStore),
        ("no-payload-check", Self::NoPayloadCheck),
        ("no-share-check", Self::NoShareCheck),
        ("one-source", Self::OneSource),
        ("no-back-off", Self::NoBackOff),
        ("trust-pruned", Self::TrustPruned),
    ];

    /// What the search must find to show that the rule matters.
    pub(crate) fn harm(self) -> Harm {
        match self {
            Self::NoPayloadCheck | Self::NoShareCheck | Self::OneSource | Self::NoBackOff => {
                Harm::Stall
            }
            Self::TrustPruned => Harm::LostBlocks,
            _ => Harm::Fork,
        }
    }

    pub(crate) fn weaken(self, committee: &mut Committee) {
        let rules = &mut committee.rules;
        match self {
            Self::PrintedUnlock => rules.unlock = printed_unlock,
            Self::NoUnlock => {
                rules.unlock = |_, _, _| Some(Condition::One);
                rules.anchor = |_, _, _| true;
            }
            Self::SmallFastQuorum => rules.fast_quorum -= 1,
            Self::NoParentCheck => rules.checks_parent = false,
            Self::NoSignatureCheck => rules.checks_signatures = false,
            Self::FastAnyRank => rules.highest_fast_rank = Rank::MAX,
            Self::NoHeaderCheck => rules.checks_headers = false,
            Self::NoPayloadCheck => rules.checks_payload = false,
            Self::NoShareCheck => rules.combine_shares = unchecked_shares,
            Self::OneSource => rules.changes_source = false,
            Self::NoBackOff => rules.backs_off = false,
            Self::TrustPruned => rules.doubts_pruning = false,
            // These two break what the simulator does around a replica.
            Self::ForgetVotes | Self::SendBeforeStore => {}
        }
    }

    pub(crate) fn tamper(self, saved: &mut Saved) {
        if self == Self::ForgetVotes {
            saved.votes.clear();
            saved.blocks.clear();
        }
    }
}

/// Leaves out only the best-supported rank-0 block; of several, the last listed.
fn printed_unlock(support: &Support, block: BlockId, quorum: usize) -> Option<Condition> {
    if condition_one(support, block, quorum) {
        return Some(Condition::One);
    }
    let leader_blocks = support.iter().map(|(block, _)| *block).filter(|block| block.rank == 0);
    let best = leader_blocks.max_by_key(|&block| supporters(support, |other| other == block));
    (supporters(support, |other| Some(other) != best) >= quorum).then_some(Condition::Two)
}

/// Where a share is wrong, it stands in for the wrong value that combining would give.
fn unchecked_shares(
    beacon: &Beacon,
    statement: &[u8],
    shares: &[(ReplicaId, Signature)],
) -> Result<Signature, ReplicaSet> {
    beacon.combine(statement, shares).or_else(|forgers| {
        let wrong = shares.iter().find(|(id, _)| forgers.contains(*id));
        wrong.map(|(_, share)| *share).ok_or(forgers)
    })
}

impl fmt::Display for Sabotage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMED[*self as usize].0)
    }
}
