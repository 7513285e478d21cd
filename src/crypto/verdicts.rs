//! What the replicas of one process have already checked.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Aggregate, MAX_REPLICAS, ReplicaId, ReplicaSet, Signature, bls};

/// A round has about three messages.
const MESSAGES_PER_HALF: usize = 64;

/// A bounded cache: when the newer half is full, the older half is forgotten.
#[derive(Debug, Default)]
pub struct Verdicts(Mutex<[HashMap<Vec<u8>, Arc<Case>>; 2]>);

/// The signatures on one message.
#[derive(Debug, Default)]
pub struct Case {
    /// Held during a check, so that another replica waits for it rather than repeats it.
    turn: Mutex<()>,
    known: Mutex<Known>,
}

#[derive(Debug, Default)]
struct Known {
    valid: BTreeMap<ReplicaId, (Signature, bls::Point)>,
    aggregates: HashMap<Aggregate, bool>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Verdicts {
    pub fn case(&self, message: &[u8]) -> Arc<Case> {
        let [newer, older] = &mut *lock(&self.0);
        if let Some(case) = newer.get(message).or(older.get(message)) {
            return case.clone();
        }
        if newer.len() >= MESSAGES_PER_HALF {
            *older = std::mem::take(newer);
        }
        newer.entry(message.to_vec()).or_default().clone()
    }
}

impl Case {
    pub fn take_turn(&self) -> MutexGuard<'_, ()> {
        lock(&self.turn)
    }

    /// The one valid aggregate of `signers`, if each one's signature is known.
    pub fn sum(&self, signers: ReplicaSet) -> Option<Signature> {
        let known = lock(&self.known);
        if signers.len() == 1 {
            return Some(known.valid.get(&signers.iter().next()?)?.0);
        }
        let points: Option<Vec<_>> =
            signers.iter().map(|id| Some(known.valid.get(&id)?.1)).collect();
        bls::sum(&points?).filter(|sum| !sum.is_identity())
    }

    /// A signer has only one signature for a message, so a known sum settles it either way.
    pub fn verdict(&self, aggregate: &Aggregate) -> Option<bool> {
        let earlier = lock(&self.known).aggregates.get(aggregate).copied();
        earlier.or_else(|| Some(self.sum(aggregate.signers)? == aggregate.signature))
    }

    pub fn record(&self, aggregate: Aggregate, is_valid: bool) {
        let signer = aggregate.sole_signer().filter(|_| is_valid);
        match signer.and_then(|signer| Some((signer, bls::point(&aggregate.signature)?))) {
            Some((signer, point)) => self.record_valid(signer, aggregate.signature, point),
            None => {
                let aggregates = &mut lock(&self.known).aggregates;
                if aggregates.len() < 2 * MAX_REPLICAS {
                    aggregates.insert(aggregate, is_valid);
                }
            }
        }
    }

    pub fn record_valid(&self, signer: ReplicaId, signature: Signature, point: bls::Point) {
        lock(&self.known).valid.insert(signer, (signature, point));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_is_bounded() {
        let verdicts = Verdicts::default();
        (0..3 * MESSAGES_PER_HALF).for_each(|index| drop(verdicts.case(&index.to_le_bytes())));
        assert_eq!(lock(&verdicts.0).each_ref().map(HashMap::len), [MESSAGES_PER_HALF; 2]);

        let case = Case::default();
        for forgery in 0..1024u16 {
            case.record(Aggregate::single(forgery / 4, Signature([forgery as u8; 48])), false);
        }
        assert_eq!(lock(&case.known).aggregates.len(), 2 * MAX_REPLICAS);
    }
}
