//! A cache of signature checks, which lets the replicas of one process check each signature only
//! once.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Aggregate, MAX_REPLICAS, ReplicaId, ReplicaSet, Signature, bls};

/// How many messages each half of the cache holds. A round has about three that are signed, so this
/// is some twenty rounds.
const MESSAGES_PER_HALF: usize = 64;

/// The most results that are kept for aggregates on one message: room for two from each replica.
/// The limit keeps a flood of forgeries from filling the memory.
const MAX_AGGREGATES: usize = 2 * MAX_REPLICAS;

/// The checks made so far, by message. It has a newer and an older half, and when the newer is full
/// the older is forgotten.
#[derive(Debug, Default)]
pub struct CheckCache(Mutex<[HashMap<Vec<u8>, Arc<MessageChecks>>; 2]>);

/// The checks of signatures on one message.
#[derive(Debug, Default)]
pub struct MessageChecks {
    /// Held during a check, so that another replica waits for it rather than repeats it.
    turn: Mutex<()>,
    known: Mutex<Known>,
}

/// The results of the checks on one message.
#[derive(Debug, Default)]
struct Known {
    /// The single signatures that are valid, by signer.
    valid: BTreeMap<ReplicaId, ValidSignature>,
    /// Whether each other aggregate that was checked is valid.
    aggregates: HashMap<Aggregate, bool>,
}

/// A valid signature, with its decompressed point so that it can be added to others cheaply.
#[derive(Debug)]
struct ValidSignature {
    signature: Signature,
    point: bls::Point,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl CheckCache {
    /// The checks on `message`, which start out empty if it is new.
    pub fn for_message(&self, message: &[u8]) -> Arc<MessageChecks> {
        let [newer, older] = &mut *lock(&self.0);
        if let Some(checks) = newer.get(message).or(older.get(message)) {
            return checks.clone();
        }
        if newer.len() >= MESSAGES_PER_HALF {
            *older = std::mem::take(newer);
        }
        newer.entry(message.to_vec()).or_default().clone()
    }
}

impl MessageChecks {
    /// Waits until no other thread is checking this message, and keeps others waiting while the
    /// guard lives.
    pub fn take_turn(&self) -> MutexGuard<'_, ()> {
        lock(&self.turn)
    }

    /// The one valid aggregate of `signers`, if each one's signature is known.
    pub fn sum(&self, signers: ReplicaSet) -> Option<Signature> {
        let known = lock(&self.known);
        if signers.len() == 1 {
            return Some(known.valid.get(&signers.iter().next()?)?.signature);
        }
        let points: Option<Vec<_>> =
            signers.iter().map(|id| Some(known.valid.get(&id)?.point)).collect();
        Some(bls::compress(&bls::sum(&points?)?)).filter(|sum| !sum.is_identity())
    }

    /// Whether `aggregate` is valid, if that can be told without a check. A signer has only one
    /// valid signature on a message, so if all its signers' are known, it is valid exactly if it is
    /// their sum.
    pub fn known_result(&self, aggregate: &Aggregate) -> Option<bool> {
        let earlier = lock(&self.known).aggregates.get(aggregate).copied();
        earlier.or_else(|| Some(self.sum(aggregate.signers)? == aggregate.signature))
    }

    /// Remembers the result of checking `aggregate`.
    pub fn record(&self, aggregate: Aggregate, is_valid: bool) {
        if is_valid
            && let Some(signer) = aggregate.sole_signer()
            && let Some(point) = bls::point(&aggregate.signature)
        {
            self.record_valid(signer, aggregate.signature, point);
            return;
        }
        let aggregates = &mut lock(&self.known).aggregates;
        if aggregates.len() < MAX_AGGREGATES {
            aggregates.insert(aggregate, is_valid);
        }
    }

    /// Remembers one replica's valid signature.
    pub fn record_valid(&self, signer: ReplicaId, signature: Signature, point: bls::Point) {
        lock(&self.known).valid.insert(signer, ValidSignature { signature, point });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_is_bounded() {
        let cache = CheckCache::default();
        (0..3 * MESSAGES_PER_HALF).for_each(|index| drop(cache.for_message(&index.to_le_bytes())));
        assert_eq!(lock(&cache.0).each_ref().map(HashMap::len), [MESSAGES_PER_HALF; 2]);

        let checks = MessageChecks::default();
        for forgery in 0..1024u16 {
            checks.record(Aggregate::single(forgery / 4, Signature([forgery as u8; 48])), false);
        }
        assert_eq!(lock(&checks.known).aggregates.len(), 2 * MAX_REPLICAS);
    }
}
