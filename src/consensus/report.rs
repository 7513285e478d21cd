//! What a replica tells observers.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Adoption, Firing};
use super::{BlockId, Certificate, Condition, Evidence, Path, Rejection, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet, Signature};

/// Something a replica did or learned. Reports are for observers; ignoring them is safe.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's line names its fields")]
pub enum Report {
    /// It started from its store, at the finalized block `tip`.
    Started { tip: BlockId },
    /// It entered the round after `parent`'s, which is nil if that round timed out.
    Entered { parent: BlockId },
    /// It proposed a block.
    Proposed { block: BlockId, parent: BlockId },
    /// It admitted another replica's block, which came `from` that replica or a relay.
    Admitted { block: BlockId, parent: BlockId, proposer: ReplicaId, from: ReplicaId },
    /// It signed a vote.
    Voted { block: BlockId, kind: VoteKind },
    /// It counted the votes of `voters`, which came `from` a voter or in that peer's certificate.
    Heard { block: BlockId, kind: VoteKind, voters: ReplicaSet, from: ReplicaId },
    /// It verified a notarization.
    Notarized { block: BlockId },
    /// The block it just saw notarized is not unlocked.
    Locked { block: BlockId },
    /// It verified that a notarized block is unlocked.
    Unlocked { block: BlockId, condition: Condition },
    /// It verified a finalization, the highest so far.
    Certified { certificate: Arc<Certificate> },
    /// It finalized and delivered a block. The proposer adds the time since it proposed, unless it
    /// has restarted since.
    Finalized {
        block: BlockId,
        parent: BlockId,
        proposer: ReplicaId,
        path: Path,
        payload_len: u32,
        latency: Option<Duration>,
    },
    /// Its peers no longer keep the blocks after round `from`, so it resumed at `block`.
    Checkpoint { from: Round, block: BlockId },
    /// It holds a finalization that contradicts its chain, which takes more than `f` Byzantine
    /// replicas. It delivers nothing further.
    Conflict { finalized: BlockId, rival: BlockId },
    /// It caught a replica signing conflicting messages.
    Caught { evidence: Arc<Evidence> },
    /// It refused a message. Each peer and reason is reported once a round.
    Rejected { from: ReplicaId, reason: Rejection },
    /// It made no progress and sent its messages of the round again.
    Resent { round: Round },
    /// It verified the beacon's value for a round.
    Drew { round: Round, value: Signature },
    /// It changed its adaptive delay bound.
    Adapted { delta: Duration },
    /// It acts on a certificate, which it made from votes or took from a peer.
    Adopted(Arc<Adoption>),
    /// Why it proposed, voted or entered a round. The report of that comes next.
    Fired(Firing),
    /// It has the header of the block that it just admitted, but not the payload.
    PayloadAwaited { block: BlockId },
    /// The awaited payload of a block came `from` a peer, or a new block came whole because the
    /// replica had asked for it. `was_fetched` says whether it had asked.
    PayloadReceived { block: BlockId, from: ReplicaId, was_fetched: bool },
    /// It has started, or its [`Anchor`](super::Anchor) has moved: it would extend `best`, and is
    /// locked on `lock`. Its store has only the weight of the lock, so after a restart `lock` is
    /// `None` until some certificate names a block of that weight.
    Anchored { best: BlockId, lock: Option<BlockId> },
    /// It checked and kept the fragment of `owner` for a coded block, which came `from` a peer or
    /// from its own store. Once it needs no more of them, it keeps only its own.
    FragmentReceived { block: BlockId, owner: ReplicaId, from: ReplicaId },
    /// It rebuilt the awaited payload of a block from those fragments, and found that they fit.
    Rebuilt { block: BlockId },
    /// It found that the fragments of a block do not fit together, so no replica can have the
    /// block.
    Garbled { block: BlockId },
}

impl Report {
    /// Whether it only adds detail to the other reports. Recordings before version 4 have no such
    /// report, and the releases that wrote those cannot read one.
    pub(crate) fn is_detail(&self) -> bool {
        matches!(
            self,
            Self::Fired(_)
                | Self::PayloadAwaited { .. }
                | Self::PayloadReceived { .. }
                | Self::Anchored { .. }
                | Self::FragmentReceived { .. }
                | Self::Rebuilt { .. }
                | Self::Garbled { .. }
        )
    }
}
