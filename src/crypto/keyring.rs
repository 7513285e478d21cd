use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use serde::{Deserialize, Serialize};

use super::keys::leading_word;
use super::{MAX_REPLICAS, PublicKey, ReplicaId, ReplicaSet, Scheme, Signature, bls, simulated};

/// The sum of several replicas' signatures on one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Aggregate {
    /// Who is claimed to have signed.
    pub signers: ReplicaSet,
    /// The sum of their signatures.
    pub signature: Signature,
}

impl Aggregate {
    /// One replica's signature as an aggregate.
    pub fn single(signer: ReplicaId, signature: Signature) -> Self {
        Self { signers: ReplicaSet::only(signer), signature }
    }
}

/// Why a list of public keys was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The bytes are not a point of the group, or are its identity.
    #[error("the public key of replica {0} is not a usable point of G2")]
    BadPoint(usize),
    /// The proof does not verify.
    #[error("the public key of replica {0} has a wrong proof of possession")]
    BadProof(usize),
    /// One key would count as two signers.
    #[error("replica {0} has the same public key as an earlier one")]
    Repeated(usize),
    /// There are more keys than a signer bitmap has bits.
    #[error("{0} keys are more than the limit of {MAX_REPLICAS}")]
    TooMany(usize),
}

/// The validated public keys of a cluster.
#[derive(Debug)]
pub struct Keyring {
    published: Vec<PublicKey>,
    keys: Keys,
    verdicts: Option<Mutex<Verdicts>>,
}

#[derive(Debug)]
enum Keys {
    Bls(Vec<bls::PublicKey>),
    Simulated(Vec<u64>),
}

impl Keyring {
    /// Validates each key and its proof of possession. Replica `i` owns `published[i]`.
    pub fn new(scheme: Scheme, published: Vec<PublicKey>) -> Result<Self, KeyError> {
        if published.len() > MAX_REPLICAS {
            return Err(KeyError::TooMany(published.len()));
        }
        let is_repeated = |&id: &usize| published[..id].iter().any(|k| k.key == published[id].key);
        if let Some(id) = (0..published.len()).find(is_repeated) {
            return Err(KeyError::Repeated(id));
        }
        let validate = |(id, public): (usize, &PublicKey)| {
            let key = bls::parse_key(&public.key).ok_or(KeyError::BadPoint(id))?;
            bls::is_possessed(&key, &public.proof).then_some(key).ok_or(KeyError::BadProof(id))
        };
        let keys = match scheme {
            Scheme::Bls => {
                Keys::Bls(published.iter().enumerate().map(validate).collect::<Result<_, _>>()?)
            }
            Scheme::Simulated => {
                Keys::Simulated(published.iter().map(|public| leading_word(&public.key)).collect())
            }
        };
        Ok(Self { published, keys, verdicts: None })
    }

    /// Remembers recent verdicts, so that replicas which share this keyring check a signature once.
    pub fn sharing_checks(self) -> Self {
        Self { verdicts: Some(Mutex::default()), ..self }
    }

    /// The keys as they were published.
    pub fn public_keys(&self) -> &[PublicKey] {
        &self.published
    }

    /// Whether exactly the claimed signers, all of them members, signed `message`.
    pub fn verify(&self, message: &[u8], aggregate: &Aggregate) -> bool {
        let Aggregate { signers, signature } = aggregate;
        if signers.is_empty() || !signers.is_subset(ReplicaSet::all(self.published.len())) {
            return false;
        }
        let ids = || signers.iter().map(usize::from);
        match &self.keys {
            Keys::Simulated(keys) => {
                simulated::verify(ids().map(|id| keys[id]), message, signature)
            }
            Keys::Bls(keys) => self.once(message, aggregate, || {
                let keys: Vec<_> = ids().map(|id| &keys[id]).collect();
                bls::verify(&keys, bls::SIGNATURE_TAG, message, signature)
            }),
        }
    }

    /// Adds aggregates without checking them. `None` if there are none, if they share a signer, or
    /// if one is not a point.
    pub fn combine(&self, parts: &[Aggregate]) -> Option<Aggregate> {
        if let [only] = parts {
            return Some(*only);
        }
        let signers = parts.iter().fold(ReplicaSet::EMPTY, |all, part| all | part.signers);
        let claimed: usize = parts.iter().map(|part| part.signers.len()).sum();
        if signers.is_empty() || claimed != signers.len() {
            return None;
        }
        let signatures = parts.iter().map(|part| &part.signature);
        let signature = match self.keys {
            Keys::Bls(_) => bls::sum(signatures),
            Keys::Simulated(_) => simulated::sum(signatures),
        }?;
        Some(Aggregate { signers, signature })
    }

    /// The verified sum of those `parts` that are valid. It costs one check unless some are not;
    /// then it halves the list until they are singled out.
    pub fn sift(&self, message: &[u8], parts: &[Aggregate]) -> Option<Aggregate> {
        let whole = self.combine(parts).filter(|sum| self.verify(message, sum));
        if whole.is_some() || parts.len() <= 1 {
            return whole;
        }
        let (left, right) = parts.split_at(parts.len() / 2);
        let good: Vec<_> =
            [left, right].iter().filter_map(|half| self.sift(message, half)).collect();
        self.combine(&good)
    }

    fn once(&self, message: &[u8], aggregate: &Aggregate, check: impl FnOnce() -> bool) -> bool {
        let Some(verdicts) = &self.verdicts else {
            return check();
        };
        let verdict =
            verdicts.lock().unwrap_or_else(PoisonError::into_inner).slot(message, aggregate);
        *verdict.get_or_init(check)
    }
}

/// A bounded cache: when the newer half is full, the older half is forgotten.
#[derive(Debug, Default)]
struct Verdicts {
    newer: HashMap<(Vec<u8>, Aggregate), Verdict>,
    older: HashMap<(Vec<u8>, Aggregate), Verdict>,
}

type Verdict = Arc<OnceLock<bool>>;

impl Verdicts {
    /// Several rounds of the largest cluster, at four checks per replica and round.
    const HALF: usize = 16 * MAX_REPLICAS;

    fn slot(&mut self, message: &[u8], aggregate: &Aggregate) -> Verdict {
        if self.newer.len() >= Self::HALF {
            self.older = std::mem::take(&mut self.newer);
        }
        let key = (message.to_vec(), *aggregate);
        self.older.get(&key).unwrap_or_else(|| self.newer.entry(key).or_default()).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::SecretKey;

    fn cluster(scheme: Scheme) -> (Vec<SecretKey>, Keyring) {
        let keys: Vec<_> = (0..5).map(|id| SecretKey::from_seed(scheme, &[id; 32])).collect();
        let ring = Keyring::new(scheme, keys.iter().map(SecretKey::public).collect()).unwrap();
        (keys, ring.sharing_checks())
    }

    fn signed(keys: &[SecretKey], message: &[u8]) -> Vec<Aggregate> {
        (0..).zip(keys).map(|(id, key)| Aggregate::single(id, key.sign(message))).collect()
    }

    #[test]
    fn an_aggregate_holds_for_its_message_and_signers_only() {
        for scheme in [Scheme::Bls, Scheme::Simulated] {
            let (keys, ring) = cluster(scheme);
            let sum = ring.combine(&signed(&keys[..3], b"a")).unwrap();
            assert!(ring.verify(b"a", &sum));
            assert!(!ring.verify(b"b", &sum));
            for signers in [[0, 1].into(), [0, 1, 3].into(), [0, 1, 2, 9].into(), [].into()] {
                assert!(!ring.verify(b"a", &Aggregate { signers, ..sum }));
            }
            assert_eq!(ring.combine(&[sum, sum]), None);
        }
    }

    #[test]
    fn bad_signatures_are_singled_out_and_good_ones_kept() {
        for scheme in [Scheme::Bls, Scheme::Simulated] {
            let (keys, ring) = cluster(scheme);
            let mut parts = signed(&keys, b"a");
            parts[1].signature = keys[1].sign(b"b");
            parts[4].signature = Signature([0xff; 48]);
            let good = ring.sift(b"a", &parts).unwrap();
            assert_eq!(good.signers, [0, 2, 3].into());
            assert!(ring.verify(b"a", &good));
        }
    }

    #[test]
    fn unusable_keys_are_refused() {
        let good = cluster(Scheme::Bls).1.published;
        let refusal = |bad: PublicKey| Keyring::new(Scheme::Bls, vec![good[0], bad]).unwrap_err();

        let mut infinity = PublicKey { key: [0; 96], proof: Signature([0; 48]) };
        (infinity.key[0], infinity.proof.0[0]) = (0xc0, 0xc0);
        assert_eq!(refusal(infinity), KeyError::BadPoint(1));

        // Nearly every point of the curve lies outside the subgroup.
        let on_curve = (1..=255).map(|x| {
            let mut key = [0; 96];
            (key[0], key[95]) = (0x80, x);
            key
        });
        let key = on_curve.into_iter().find(|key| bls::PublicKey::uncompress(key).is_ok()).unwrap();
        assert_eq!(refusal(PublicKey { key, ..good[1] }), KeyError::BadPoint(1));

        assert_eq!(refusal(PublicKey { proof: good[2].proof, ..good[1] }), KeyError::BadProof(1));
        assert_eq!(refusal(good[0]), KeyError::Repeated(1));
    }

    #[test]
    fn the_verdict_cache_is_bounded() {
        let mut verdicts = Verdicts::default();
        for index in 0..3 * Verdicts::HALF {
            verdicts.slot(&index.to_le_bytes(), &Aggregate::single(0, Signature([0; 48])));
        }
        assert_eq!(verdicts.newer.len() + verdicts.older.len(), 2 * Verdicts::HALF);
    }
}
