//! The named ways to break a protocol's rules.
//!
//! This file has the flaws that several families can have. A protocol lists its own in its
//! definition.

use std::fmt;

use crate::consensus::rules::Rules;
use crate::consensus::tables::Formula;
use crate::crypto::{Beacon, ReplicaId, ReplicaSet, Signature};

/// One way to break a protocol's rules.
#[derive(Clone, Copy)]
pub struct Flaw {
    /// Its word after `--sabotage`. Several protocols may each have a flaw of the same name and
    /// harm.
    pub name: &'static str,
    /// One line about it, for `--help`.
    pub summary: &'static str,
    /// What the search must find to show that the rule matters.
    pub harm: Harm,
    /// Makes the change in a cluster's own copy of the rules.
    pub apply: fn(&mut Rules),
}

/// What a broken rule can lead to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    Fork,
    Stall,
    LostBlocks,
    /// An honest leader's block is finalized late, or not at all, although the network is timely.
    Delay,
    /// One honest replica takes a coded block that another has found garbled.
    Dispute,
}

impl fmt::Display for Harm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fork => "fork",
            Self::Stall => "stall",
            Self::LostBlocks => "loss of blocks",
            Self::Delay => "delay",
            Self::Dispute => "dispute",
        })
    }
}

/// For the protocols whose certificates take a quorum.
pub const TWO_F_PLUS_ONE: Flaw = Flaw {
    name: "two-f-plus-one",
    summary: "A quorum is 2f+1 whatever n is. That is too few unless n is 3f+1",
    harm: Harm::Fork,
    apply: |rules| {
        let rows = rules.tables.certificates.iter_mut();
        for row in rows.filter(|row| matches!(row.formula, Some(Formula::Quorum(_)))) {
            row.threshold = |params| 2 * params.f() + 1;
        }
    },
};

pub const SHARED_FLAWS: &[Flaw] = &[
    Flaw {
        name: "forget-votes",
        summary: "A restarted replica remembers its round but not what it signed in it",
        harm: Harm::Fork,
        apply: |rules| rules.safeguards.remembers_votes = false,
    },
    Flaw {
        name: "no-parent-check",
        summary: "A block gets votes although its parent is locked or not notarized",
        harm: Harm::Fork,
        apply: |rules| rules.safeguards.checks_parent = false,
    },
    Flaw {
        name: "no-signature-check",
        summary: "A certificate is believed without a look at its signatures",
        harm: Harm::Fork,
        apply: |rules| rules.safeguards.checks_signatures = false,
    },
    Flaw {
        name: "no-header-check",
        summary: "A fetched header is believed without a look at its hash",
        harm: Harm::Fork,
        apply: |rules| rules.safeguards.checks_headers = false,
    },
    Flaw {
        name: "send-before-store",
        summary: "Messages leave before the write that records them is whole",
        harm: Harm::Fork,
        apply: |rules| rules.safeguards.stores_before_sending = false,
    },
    Flaw {
        name: "no-payload-check",
        summary: "A block gets votes although its payload is missing. This stalls the chain",
        harm: Harm::Stall,
        apply: |rules| rules.safeguards.checks_payload = false,
    },
    Flaw {
        name: "no-share-check",
        summary: "A wrong share goes into the beacon's value. This stalls the chain",
        harm: Harm::Stall,
        apply: |rules| rules.safeguards.combine_shares = combine_unchecked_shares,
    },
    Flaw {
        name: "no-fragment-check",
        summary: "A rebuilt payload is not coded again, so replicas judge a garbled block differently",
        harm: Harm::Dispute,
        apply: |rules| rules.safeguards.checks_fragments = false,
    },
    Flaw {
        name: "one-source",
        summary: "A replica that catches up asks the same peer for ever. This stalls that replica",
        harm: Harm::Stall,
        apply: |rules| rules.safeguards.changes_source = false,
    },
    Flaw {
        name: "no-back-off",
        summary: "Under an adaptive bound, resends never slow down beyond 8 delta. This stalls the chain",
        harm: Harm::Stall,
        apply: |rules| rules.safeguards.backs_off = false,
    },
    Flaw {
        name: "trust-pruned",
        summary: "One peer's word that blocks are gone is believed. This loses blocks",
        harm: Harm::LostBlocks,
        apply: |rules| rules.safeguards.doubts_pruning = false,
    },
];

/// Where a share is wrong, that share stands in for the wrong value which combining would give.
fn combine_unchecked_shares(
    beacon: &Beacon,
    statement: &[u8],
    shares: &[(ReplicaId, Signature)],
) -> Result<Signature, ReplicaSet> {
    beacon.combine(statement, shares).or_else(|forgers| {
        let wrong = shares.iter().find(|(id, _)| forgers.contains(*id));
        wrong.map(|(_, share)| *share).ok_or(forgers)
    })
}
