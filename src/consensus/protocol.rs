use std::fmt;

use serde::{Deserialize, Serialize};

/// Which protocol the replicas run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    /// ICC with a fast path that finalizes in one round trip.
    #[default]
    Banyan,
    /// Internet Computer Consensus: no fast votes and no unlocking.
    Icc,
    /// Chained HotStuff, with a three-chain commit.
    HotStuff,
    /// Streamlet, with rounds that end as soon as their block is notarized.
    Streamlet,
}

impl Protocol {
    /// Every protocol with its word in files and on the command line.
    pub(crate) const NAMED: [(&str, Self); 4] = [
        ("banyan", Self::Banyan),
        ("icc", Self::Icc),
        ("hotstuff", Self::HotStuff),
        ("streamlet", Self::Streamlet),
    ];

    /// Whether replicas send fast votes and must unlock what they extend.
    pub fn has_fast_path(self) -> bool {
        self == Self::Banyan
    }

    /// Whether a round has one leader and one vote, may time out, and is finalized by later rounds.
    pub fn is_chained(self) -> bool {
        matches!(self, Self::HotStuff | Self::Streamlet)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["Banyan", "ICC", "HotStuff", "Streamlet"][*self as usize])
    }
}
