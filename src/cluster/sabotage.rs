//! Rules broken on purpose, to prove that the search for violations can find one.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::consensus::unlock::{Support, condition_one, supporters};
use crate::consensus::{BlockId, Committee, Condition, Saved};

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
}

impl Sabotage {
    pub(crate) const NAMED: [(&str, Self); 4] = [
        ("printed-unlock", Self::PrintedUnlock),
        ("no-unlock", Self::NoUnlock),
        ("small-fast-quorum", Self::SmallFastQuorum),
        ("forget-votes", Self::ForgetVotes),
    ];

    pub(crate) fn weaken(self, committee: &mut Committee) {
        match self {
            Self::PrintedUnlock => committee.rules.unlock = printed_unlock,
            Self::NoUnlock => {
                committee.rules.unlock = |_, _, _| Some(Condition::One);
                committee.rules.anchor = |_, _, _| true;
            }
            Self::SmallFastQuorum => committee.rules.fast_quorum -= 1,
            Self::ForgetVotes => {}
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

impl fmt::Display for Sabotage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMED[*self as usize].0)
    }
}
