//! Signing blocks, votes and shares of the beacon.

use std::sync::Arc;

use super::{
    BlockId, Committee, CommitteeError, Header, Round, Seal, SignedHeader, Vote, VoteKind,
};
use crate::crypto::{ReplicaId, SecretKey, Signature};

/// A member of a committee with its secret key. It signs whatever it is asked to.
#[derive(Clone, Debug)]
pub struct Signer {
    committee: Arc<Committee>,
    id: ReplicaId,
    key: SecretKey,
    beacon_key: Option<SecretKey>,
}

impl Signer {
    /// Checks that `key` belongs to replica `id`.
    pub fn new(
        committee: Arc<Committee>,
        id: ReplicaId,
        key: SecretKey,
    ) -> Result<Self, CommitteeError> {
        if committee.keys().public_keys().get(usize::from(id)) != Some(&key.public()) {
            return Err(CommitteeError::WrongKey(id));
        }
        Ok(Self { committee, id, key, beacon_key: None })
    }

    /// Adds its share of the committee's beacon.
    pub fn with_beacon_key(self, key: SecretKey) -> Result<Self, CommitteeError> {
        let dealt =
            self.committee.beacon().map(|beacon| beacon.keys().shares[usize::from(self.id)]);
        if dealt != Some(key.public()) {
            return Err(CommitteeError::WrongKey(self.id));
        }
        Ok(Self { beacon_key: Some(key), ..self })
    }

    /// Its share of the beacon's value for `round`.
    pub fn beacon_share(&self, round: Round) -> Option<Signature> {
        Some(self.beacon_key.as_ref()?.sign(&self.committee.beacon_statement(round)))
    }

    /// The replica's number.
    pub fn id(&self) -> ReplicaId {
        self.id
    }

    /// Its committee.
    pub fn committee(&self) -> &Arc<Committee> {
        &self.committee
    }

    /// Signs a vote of `kind` for `block`, or with no `kind` its proposal.
    fn sign(&self, kind: Option<VoteKind>, block: BlockId) -> Signature {
        self.committee.keys().sign(&self.key, &self.committee.statement(kind, block))
    }

    /// Signs a vote.
    pub fn vote(&self, kind: VoteKind, block: BlockId) -> Vote {
        Vote { kind, block, signature: self.sign(Some(kind), block) }
    }

    /// Signs a block.
    pub fn seal(&self, header: Header) -> SignedHeader {
        self.seal_drawn(header, None)
    }

    /// The same, with the beacon's value for the block's round.
    pub fn seal_drawn(&self, header: Header, beacon: Option<Signature>) -> SignedHeader {
        let signature = self.sign(None, header.id());
        SignedHeader { header, seal: Seal { signature, beacon } }
    }
}

impl PartialEq for Signer {
    fn eq(&self, other: &Self) -> bool {
        (self.id, self.committee.identity()) == (other.id, other.committee.identity())
    }
}

impl Eq for Signer {}

impl std::hash::Hash for Signer {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}
