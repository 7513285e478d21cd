//! The editions of the rules, which let a stored run keep its meaning when a rule is mended.

use serde::{Deserialize, Serialize};

/// The rules as they stood at some time. Every new run has the latest edition. A recording is
/// explained, and a saved case is run again, under the edition that made it, since a seed gives the
/// same run only under the same rules. `docs/formats.md` lists the differences.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "u64", into = "u64")]
pub enum Edition {
    First = 1,
    Second = 2,
}

impl Edition {
    pub const LATEST: Self = Self::Second;

    /// The edition of a file that states none.
    pub fn unstated() -> Self {
        Self::First
    }
}

impl TryFrom<u64> for Edition {
    type Error = String;

    fn try_from(number: u64) -> Result<Self, String> {
        let mut editions = [Self::First, Self::Second].into_iter();
        editions.find(|&edition| u64::from(edition) == number).ok_or_else(|| {
            let latest = u64::from(Self::LATEST);
            format!("this banyan has editions 1 to {latest} of the rules, and not edition {number}")
        })
    }
}

impl From<Edition> for u64 {
    fn from(edition: Edition) -> Self {
        edition as Self
    }
}
