//! The account of a fork, as a list of typed facts.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::branches::Logs;
use super::breach::Refusal;
use super::contradictions::SignedBoth;
use super::evidence::Gap;
use super::lineage::Arrival;
use super::stamped::{Certified, SignedMessage, Stamp};
use super::verdict::Verdict;
use crate::consensus::{BlockId, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::model::letters::Letter;
use crate::observe::model::lock::LockReading;
use crate::observe::monitor::violation::Fork;

/// How a fork came about.
#[derive(Clone)]
pub struct ForkAccount {
    /// The fork, with an honest replica on each side where one can be.
    pub fork: Fork,
    /// The honest logs on each side.
    pub logs: [Logs; 2],
    /// Whether the first side is an ancestor of the second, so that the conflict is only a
    /// replica's belief.
    pub is_one_chain: bool,
    /// Why it may have missed a delivery or a step, if it may.
    pub gap: Option<Gap>,
    /// The replicas that signed contradicting messages in the branches' rounds.
    pub culprits: ReplicaSet,
    /// The steps in the order of the events. The last two are the closing ones.
    pub steps: Vec<Step>,
    /// Every block that was seen to exist, with its letter if it has one of its own.
    pub blocks: BTreeMap<BlockId, Option<Letter>>,
}

/// One thing that mattered to a fork.
#[derive(Clone)]
pub struct Step {
    pub stamp: Stamp,
    /// The replica that acts, or from whose side it is told.
    pub replica: ReplicaId,
    /// The block that it is about.
    pub block: BlockId,
    /// The name of the rule that made the replica sign, if the recording has it.
    pub rule: Option<&'static str>,
    pub fact: Fact,
}

/// What a [`Step`] says of its replica and its block.
#[derive(Clone)]
pub enum Fact {
    /// It has signed both the block and a `rival` of the same round and rank.
    TwoBlocks {
        rival: BlockId,
    },
    /// It proposes the block on `parent`, after it has `delivered` one of the other branch.
    Proposes {
        parent: BlockId,
        delivered: Option<BlockId>,
    },
    /// A fault wipes the stores of these replicas.
    LosesStore(ReplicaSet),
    /// It acts on this certificate, which skips a round.
    Skips(Certified),
    /// It acts on this certificate, which notarizes the block.
    Notarizes(Certified),
    /// It takes the block as unlocked on these votes.
    Unlocks(LockReading),
    /// It acts on a certificate that finalizes `outcome`, which is the block or an ancestor.
    Certifies {
        certified: Certified,
        outcome: BlockId,
        /// The blocks that finalize it, oldest first, if later blocks do that and they are known.
        chain: Vec<BlockId>,
        /// Whether it delivers `outcome` in the same instant.
        delivers: bool,
    },
    /// The block comes into its log. `has_certificate` says whether an earlier step tells why.
    Logs {
        arrival: Arrival,
        has_certificate: bool,
    },
    /// The monitor has it take the block as final, and the account has found no report of that.
    Unexplained,
    /// It finds that a finalization of the block contradicts its log, which ends at `own`.
    Stops {
        own: BlockId,
    },
    /// It signs `message`, and has signed a contradicting one before if `is_second`.
    Signs {
        message: SignedMessage,
        is_second: bool,
    },
    /// It holds a certificate that finalizes a block, and lacks blocks before that.
    CatchesUp(Certified),
    /// The true rule refuses the step before.
    Refused(Refusal),
    /// These replicas were seen to sign both ways in these `rounds`.
    BothWays {
        groups: Vec<SignedBoth>,
        rounds: RangeInclusive<Round>,
    },
    Verdict(Verdict),
}

impl Fact {
    /// Whether it sums up the whole, rather than tells of one moment.
    pub fn is_closing(&self) -> bool {
        matches!(self, Self::BothWays { .. } | Self::Verdict(_))
    }
}
