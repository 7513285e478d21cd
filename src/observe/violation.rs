//! The ways in which safety can be violated, and their words.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::consensus::{BlockId, Round, Time};
use crate::crypto::ReplicaId;

/// One of a fork's two blocks, and a replica for which it is final.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Side {
    pub replica: ReplicaId,
    pub block: BlockId,
    /// False if the replica only holds a certificate that finalizes the block.
    pub has_finalized: bool,
    pub is_honest: bool,
}

impl Side {
    fn subject(&self) -> String {
        format!("{}r{}", if self.is_honest { "" } else { "faulty " }, self.replica)
    }

    fn verb(&self) -> &'static str {
        if self.has_finalized { "finalized" } else { "holds a finalization of" }
    }
}

/// Two finalized blocks that are not on one chain. The first is not of a later round than the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fork {
    pub at: Time,
    pub sides: [Side; 2],
}

impl Fork {
    pub fn round(&self) -> Round {
        self.sides[0].block.round
    }

    /// Whether two honest replicas have each finalized their side, which is the worst that can be shown.
    pub fn divides_the_honest(&self) -> bool {
        let [first, second] = self.sides;
        first.replica != second.replica
            && self.sides.iter().all(|side| side.is_honest && side.has_finalized)
    }
}

impl fmt::Display for Fork {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, second] = self.sides;
        let (a, b) = (first.block, second.block);
        let also = if first.replica == second.replica { "also " } else { "" };
        write!(f, "{} {} {:?} in round {}, ", first.subject(), first.verb(), a.hash, a.round)?;
        write!(f, "but {} {also}{} {:?}", second.subject(), second.verb(), b.hash)?;
        if b.round != a.round {
            write!(f, " in round {}, which passes over it", b.round)?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Violation {
    Fork(Fork),
    /// A replica finalized a block of this round that is not a child of the one it finalized before.
    BrokenChain(ReplicaId, Round),
    /// A replica with no fault to excuse it signed conflicting messages.
    DoubleSigning(ReplicaId, Round),
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fork(fork) => fork.fmt(f),
            Self::BrokenChain(replica, round) => write!(
                f,
                "r{replica} finalized a block in round {round} that does not follow its last one"
            ),
            Self::DoubleSigning(replica, round) => {
                write!(f, "honest r{replica} signed conflicting messages in round {round}")
            }
        }
    }
}
