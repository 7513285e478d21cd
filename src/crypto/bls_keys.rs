//! Signing, adding and checking under a cluster's BLS keys, with no step done twice.
//!
//! In a round, a replica checks the leader's signature on a statement, signs that statement itself,
//! and then checks a sum of signatures on it. So it remembers where recent statements lie on the
//! curve, and the points of recent signatures. It remembers no verdicts: every check is done in
//! full.

use std::sync::{Arc, OnceLock};

use super::bls::{self, HashedMessage, Point, PreparedKey};
use super::recent::Recent;
use super::{Aggregate, ReplicaId, ReplicaSet, Signature};

/// One replica's public key.
#[derive(Debug)]
struct ReplicaKey {
    key: bls::PublicKey,
    /// The key in the form that checks fastest. It is made when a signature of this replica alone
    /// is first checked.
    prepared: OnceLock<PreparedKey>,
}

/// The validated keys of all replicas, and what has lately been worked out under them.
#[derive(Debug)]
pub struct BlsKeys {
    keys: Arc<[ReplicaKey]>,
    hashes: Recent<Vec<u8>, HashedMessage>,
    points: Recent<Signature, Point>,
}

impl BlsKeys {
    /// Takes keys whose possession has been proved.
    pub fn new(keys: Vec<bls::PublicKey>) -> Self {
        Self::with_empty_caches(
            keys.into_iter().map(|key| ReplicaKey { key, prepared: OnceLock::new() }).collect(),
        )
    }

    fn with_empty_caches(keys: Arc<[ReplicaKey]>) -> Self {
        Self { keys, hashes: Recent::default(), points: Recent::default() }
    }

    /// The same keys, with nothing remembered.
    pub fn without_caches(&self) -> Self {
        Self::with_empty_caches(self.keys.clone())
    }

    pub fn key(&self, replica: ReplicaId) -> Option<bls::PublicKey> {
        self.keys.get(usize::from(replica)).map(|replica_key| replica_key.key)
    }

    pub fn hash(&self, message: &[u8]) -> HashedMessage {
        self.hashes.get(message).unwrap_or_else(|| {
            let hashed = bls::hash(bls::SIGNATURE_TAG, message);
            self.hashes.add(message.to_vec(), hashed);
            hashed
        })
    }

    fn point(&self, signature: &Signature) -> Option<Point> {
        self.points.get(signature).or_else(|| bls::point(signature))
    }

    /// Compresses a point that will soon be needed again.
    fn compress(&self, point: Point) -> Signature {
        let signature = bls::compress(&point);
        self.points.add(signature, point);
        signature
    }

    pub fn sign(&self, key: &bls::SecretKey, message: &[u8]) -> Signature {
        self.compress(bls::sign_hashed(key, &self.hash(message)))
    }

    /// Adds signatures up. Returns `None` if there are none, or if one is not a point.
    pub fn sum<'a>(&self, signatures: impl Iterator<Item = &'a Signature>) -> Option<Signature> {
        let points: Option<Vec<_>> = signatures.map(|signature| self.point(signature)).collect();
        Some(self.compress(bls::sum(&points?)?))
    }

    fn sum_of_keys(&self, signers: ReplicaSet) -> bls::PublicKey {
        let keys: Vec<_> = signers.iter().map(|id| self.keys[usize::from(id)].key).collect();
        bls::sum_of_keys(&keys)
    }

    /// Whether each aggregate is its signers' signature on its message. All signers must have a
    /// key.
    pub fn verify_all(&self, claims: &[(&[u8], Aggregate)]) -> bool {
        if let [(message, aggregate)] = claims {
            return self.verify(message, aggregate);
        }
        let signed = claims.iter().map(|&(message, Aggregate { signers, signature })| {
            bls::SignedMessage { key: self.sum_of_keys(signers), message, signature }
        });
        bls::verify_all(&signed.collect::<Vec<_>>())
    }

    fn verify(&self, message: &[u8], aggregate: &Aggregate) -> bool {
        let Some(point) = self.point(&aggregate.signature) else { return false };
        let hashed = self.hash(message);
        let Some(signer) = aggregate.sole_signer() else {
            return bls::verify_point(&self.sum_of_keys(aggregate.signers), &hashed, &point);
        };
        // A leader's signature is added to the votes for its block later.
        self.points.add(aggregate.signature, point);
        let ReplicaKey { key, prepared } = &self.keys[usize::from(signer)];
        bls::verify_prepared(prepared.get_or_init(|| bls::prepare(key)), &hashed, &point)
    }
}
