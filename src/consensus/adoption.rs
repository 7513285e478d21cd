//! What observers are told of a certificate that a replica acts on.

use serde::{Deserialize, Serialize};

use super::block_id::{BlockId, Round};
use super::path::Path;
use super::vote::VoteKind;
use crate::crypto::{ReplicaId, ReplicaSet};

/// A certificate that a replica acts on, without its signatures.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Adoption {
    /// The block that the certificate speaks for.
    pub(crate) block: BlockId,
    pub(crate) votes: Vec<Signers>,
    /// The peer that sent it, or `None` if the replica made it from votes or found it in its store.
    pub(crate) from: Option<ReplicaId>,
    /// The round that it finalizes, if any, and the path.
    pub(crate) finalizes: Option<(Round, Path)>,
}

/// Who cast the votes of one kind for one block in a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Signers {
    pub kind: VoteKind,
    /// The block that they voted for, if that is not the certificate's own.
    pub rival: Option<BlockId>,
    pub replicas: ReplicaSet,
}
