//! Rules broken on purpose, to see what follows and to prove that the search for violations finds
//! it.
//!
//! This file has the flaws that every protocol can have. A protocol lists its own in its
//! definition.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};

use crate::consensus::rules::Rules;
use crate::crypto::{Beacon, ReplicaId, ReplicaSet, Signature};
use crate::input::choose;
use crate::protocols::Protocol;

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

const SHARED_FLAWS: &[Flaw] = &[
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

/// Flaws that tests plant, and that no list of sabotages has.
#[cfg(not(test))]
const PLANTED_FLAWS: &[Flaw] = &[];
#[cfg(test)]
use super::planted::PLANTED_FLAWS;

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

/// Every flaw that `protocol` can be given: its own, and then the shared ones.
fn flaws_of(protocol: Protocol) -> impl Iterator<Item = &'static Flaw> {
    protocol.definition().flaws.iter().chain(SHARED_FLAWS)
}

/// Every flaw of every protocol. A name can come more than once.
fn all_flaws() -> impl Iterator<Item = &'static Flaw> {
    Protocol::all().flat_map(|protocol| &protocol.definition().flaws).chain(SHARED_FLAWS)
}

/// The name of a [`Flaw`] that some protocol has. Only the simulator runs with one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Sabotage(&'static str);

impl Sabotage {
    /// Every sabotage with its name, each once.
    pub fn named() -> Vec<(&'static str, Self)> {
        let mut named = Vec::new();
        for flaw in all_flaws() {
            let row = (flaw.name, Self(flaw.name));
            if !named.contains(&row) {
                named.push(row);
            }
        }
        named
    }

    /// The sabotage that a user means by `word`.
    pub fn parse(word: &str) -> Result<Self, String> {
        match PLANTED_FLAWS.iter().find(|flaw| flaw.name == word) {
            Some(planted) => Ok(Self(planted.name)),
            None => choose("sabotage", word, &Self::named()),
        }
    }

    /// The first protocol's flaw of this name.
    fn flaw(self) -> &'static Flaw {
        let mut flaws = all_flaws().chain(PLANTED_FLAWS);
        flaws.find(|flaw| flaw.name == self.0).expect("a sabotage is made from a flaw's name")
    }

    pub fn summary(self) -> &'static str {
        self.flaw().summary
    }

    pub fn harm(self) -> Harm {
        self.flaw().harm
    }

    /// Says that `protocol` has no such rule to break, if it has not, and which it has.
    pub fn check_applies_to(self, protocol: Protocol) -> Result<(), String> {
        let names: Vec<_> = flaws_of(protocol).map(|flaw| flaw.name).collect();
        if names.contains(&self.0) || PLANTED_FLAWS.iter().any(|flaw| flaw.name == self.0) {
            return Ok(());
        }
        Err(format!("`{self}` breaks no rule of {protocol}, which takes {}", names.join(", ")))
    }

    /// Breaks the rule in a copy of `protocol`'s rules, if the protocol has that rule.
    pub fn weaken_rules(self, protocol: Protocol, rules: &mut Rules) {
        if let Some(flaw) = flaws_of(protocol).chain(PLANTED_FLAWS).find(|flaw| flaw.name == self.0)
        {
            (flaw.apply)(rules);
        }
    }

    /// Breaks the rule in the copy that `committee`'s replicas run.
    #[cfg(test)]
    pub fn weaken(self, committee: &mut crate::consensus::Committee) {
        self.weaken_rules(committee.config().protocol, &mut committee.rules);
    }
}

impl<'de> Deserialize<'de> for Sabotage {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for Sabotage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0)
    }
}
