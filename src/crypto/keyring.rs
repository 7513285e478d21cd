//! Checks and adds up signatures under the public keys of a cluster.

use std::sync::Arc;

use super::bls_keys::BlsKeys;
use super::check_cache::{CheckCache, MessageChecks};
use super::keys::{Secret, leading_word};
use super::{
    Aggregate, MAX_REPLICAS, PublicKey, ReplicaSet, Scheme, SecretKey, Signature, SignatureWork,
    bls, simulated,
};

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
    published: Arc<[PublicKey]>,
    keys: Keys,
    /// The results of recent checks, if several replicas share this keyring.
    cache: Option<CheckCache>,
}

/// Each replica's public key, in the form that its scheme computes with.
#[derive(Debug)]
enum Keys {
    Bls(BlsKeys),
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
            if bls::is_possessed(&key, &public.proof) {
                Ok(key)
            } else {
                Err(KeyError::BadProof(id))
            }
        };
        let keys = match scheme {
            Scheme::Bls => {
                let keys: Result<_, _> = published.iter().enumerate().map(validate).collect();
                Keys::Bls(BlsKeys::new(keys?))
            }
            Scheme::Simulated => {
                Keys::Simulated(published.iter().map(|public| leading_word(&public.key)).collect())
            }
        };
        Ok(Self { published: published.into(), keys, cache: None })
    }

    /// Makes the keyring remember the results of recent checks, so that replicas which share it
    /// check a signature only once.
    pub fn sharing_checks(self) -> Self {
        Self { cache: Some(CheckCache::default()), ..self }
    }

    /// A keyring with the same keys that shares no work with this one, as if it were on another
    /// machine.
    pub(crate) fn apart(&self) -> Self {
        let keys = match &self.keys {
            Keys::Bls(keys) => Keys::Bls(keys.without_caches()),
            Keys::Simulated(keys) => Keys::Simulated(keys.clone()),
        };
        Self { published: self.published.clone(), keys, cache: None }
    }

    /// Gives what `key.sign(message)` does, but sooner if signatures on `message` are checked here
    /// too.
    pub(crate) fn sign(&self, key: &SecretKey, message: &[u8]) -> Signature {
        let (Keys::Bls(keys), Secret::Bls(secret)) = (&self.keys, &key.0) else {
            return key.sign(message);
        };
        SignatureWork { signings: 1, ..SignatureWork::NONE }.count();
        keys.sign(secret, message)
    }

    /// The keys as they were published.
    pub fn public_keys(&self) -> &[PublicKey] {
        &self.published
    }

    /// Whether exactly the claimed signers, all of them members, signed `message`.
    pub fn verify(&self, message: &[u8], aggregate: &Aggregate) -> bool {
        self.verify_all(&[(message, *aggregate)])
    }

    /// Whether [`verify`](Self::verify) holds for each of `claims`, at less cost than one by one.
    pub fn verify_all(&self, claims: &[(&[u8], Aggregate)]) -> bool {
        SignatureWork { checks: claims.len() as u64, ..SignatureWork::NONE }.count();
        let members = ReplicaSet::all(self.published.len());
        if claims.iter().any(|(_, sum)| sum.signers.is_empty() || !sum.signers.is_subset(members)) {
            return false;
        }
        match (&self.keys, &self.cache) {
            (Keys::Bls(keys), Some(cache)) => verify_with_cache(cache, keys, claims),
            (Keys::Bls(keys), None) => keys.verify_all(claims),
            (Keys::Simulated(keys), _) => claims.iter().all(|(message, aggregate)| {
                let signer_keys = aggregate.signers.iter().map(|id| keys[usize::from(id)]);
                simulated::verify(signer_keys, message, &aggregate.signature)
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
        SignatureWork { additions: parts.len() as u64, ..SignatureWork::NONE }.count();
        let signatures = parts.iter().map(|part| &part.signature);
        let signature = match &self.keys {
            Keys::Bls(keys) => keys.sum(signatures),
            Keys::Simulated(_) => simulated::sum(signatures),
        }?;
        Some(Aggregate { signers, signature })
    }

    /// The verified sum of those `parts` that are valid. It costs one check unless some are not;
    /// then it halves the list until they are singled out.
    pub fn sift(&self, message: &[u8], parts: &[Aggregate]) -> Option<Aggregate> {
        let whole = match (&self.keys, &self.cache) {
            (Keys::Bls(keys), Some(cache)) if parts.len() > 1 => {
                let work = SignatureWork { checks: 1, additions: parts.len() as u64, signings: 0 };
                sum_of_singles(&cache.for_message(message), keys, message, parts)
                    .inspect(|_| work.count())
            }
            _ => None,
        };
        let whole = whole.or_else(|| self.combine(parts).filter(|sum| self.verify(message, sum)));
        if whole.is_some() || parts.len() <= 1 {
            return whole;
        }
        let (left, right) = parts.split_at(parts.len() / 2);
        let good: Vec<_> =
            [left, right].iter().filter_map(|half| self.sift(message, half)).collect();
        self.combine(&good)
    }
}

/// As [`BlsKeys::verify_all`], but checks only the claims that `cache` cannot answer, and records
/// the result.
fn verify_with_cache(cache: &CheckCache, keys: &BlsKeys, claims: &[(&[u8], Aggregate)]) -> bool {
    let checks: Vec<_> = claims.iter().map(|(message, _)| cache.for_message(message)).collect();
    // Only the first message's turn is taken, since threads that each took several could deadlock.
    let _turn = checks.first().map(|first| first.take_turn());
    let mut unknown = Vec::new();
    let mut their_checks = Vec::new();
    for (&(message, aggregate), checks) in claims.iter().zip(&checks) {
        match checks.known_result(&aggregate) {
            Some(true) => {}
            Some(false) => return false,
            None => {
                unknown.push((message, aggregate));
                their_checks.push(checks);
            }
        }
    }
    let is_valid = keys.verify_all(&unknown);
    // A failure is recorded only for a single claim, since a batch does not say which claim failed.
    if is_valid || unknown.len() == 1 {
        for ((_, aggregate), checks) in unknown.into_iter().zip(their_checks) {
            checks.record(aggregate, is_valid);
        }
    }
    is_valid
}

/// The sum of `parts`, if each is a valid signature by a different single replica.
///
/// It proves each new signature valid by itself, though in one check for all, and records it.
/// Replicas hear different subsets of a round's votes, and any subset of these can then be summed
/// with no check.
fn sum_of_singles(
    checks: &MessageChecks,
    keys: &BlsKeys,
    message: &[u8],
    parts: &[Aggregate],
) -> Option<Aggregate> {
    let _turn = checks.take_turn();
    let mut signers = ReplicaSet::EMPTY;
    let mut unknown = Vec::new();
    let mut their_keys = Vec::new();
    let mut points = Vec::new();
    for part in parts {
        let signer = part.sole_signer()?;
        if !signers.insert(signer) {
            return None;
        }
        match checks.known_result(part) {
            Some(true) => {}
            Some(false) => return None,
            None => {
                unknown.push((signer, part.signature));
                their_keys.push(keys.key(signer)?);
                points.push(bls::point(&part.signature)?);
            }
        }
    }
    if !points.is_empty() && !bls::verify_each(&their_keys, &keys.hash(message), &points) {
        return None;
    }
    for ((signer, signature), point) in unknown.into_iter().zip(points) {
        checks.record_valid(signer, signature, point);
    }
    Some(Aggregate { signers, signature: checks.sum(signers)? })
}

#[cfg(test)]
mod tests {
    use pairing::group::ff::PrimeField;

    use super::*;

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
    fn what_a_keyring_remembers_changes_no_signature_and_no_verdict() {
        let (keys, shared) = cluster(Scheme::Bls);
        let ring = shared.apart();
        for message in [b"a", b"b", b"a"] {
            let own = Aggregate::single(0, ring.sign(&keys[0], message));
            assert_eq!(own.signature, keys[0].sign(message));
            let sum = ring.combine(&[own, signed(&keys, message)[1]]).unwrap();
            for valid in [own, sum] {
                assert!(ring.verify(message, &valid) && !ring.verify(b"c", &valid));
                for signers in [[1].into(), [0, 2].into()] {
                    assert!(!ring.verify(message, &Aggregate { signers, ..valid }));
                }
            }
        }
    }

    #[test]
    fn no_point_outside_the_group_and_no_identity_passes_a_check() {
        let (mut keys, _) = cluster(Scheme::Bls);
        keys[4] = keys[0].negated();
        let ring = Keyring::new(Scheme::Bls, keys.iter().map(SecretKey::public).collect()).unwrap();
        let votes = signed(&keys, b"a");
        let identity = ring.combine(&[votes[0], votes[4]]).unwrap();
        assert!(identity.signature.is_identity() && !ring.verify(b"a", &identity));
        assert!(!ring.verify(b"a", &Aggregate { signature: votes[0].signature, ..identity }));
        assert!(!ring.verify(b"a", &Aggregate::single(0, identity.signature)));

        // The group's order times a point of the curve pairs to 1 with every key, so only the check
        // of the subgroup tells a signature from the same with that added.
        let on_curve = (1..=255).find_map(|x| {
            let mut bytes = [0; 48];
            bytes[0] = 0x80;
            bytes[47] = x;
            bls::point(&Signature(bytes))
        });
        // As whole numbers, these two add up to the order.
        let parts = [-bls::Scalar::TWO_INV, bls::Scalar::TWO_INV];
        let stray = bls::weighted_sum(&[on_curve.unwrap(); 2], &parts);
        assert!(!stray.is_identity());
        for valid in [votes[1], ring.combine(&votes[1..3]).unwrap()] {
            let sum = ring.combine(&[valid, Aggregate::single(3, stray)]).unwrap();
            assert!(!ring.verify(b"a", &Aggregate { signature: sum.signature, ..valid }));
        }
    }

    #[test]
    fn unusable_keys_are_refused() {
        let good = cluster(Scheme::Bls).1.published;
        let refusal = |bad: PublicKey| Keyring::new(Scheme::Bls, vec![good[0], bad]).unwrap_err();

        let mut infinity = PublicKey { key: [0; 96], proof: Signature([0; 48]) };
        infinity.key[0] = 0xc0;
        infinity.proof.0[0] = 0xc0;
        assert_eq!(refusal(infinity), KeyError::BadPoint(1));

        // Nearly every point of the curve lies outside the subgroup.
        let on_curve = (1..=255).map(|x| {
            let mut key = [0; 96];
            key[0] = 0x80;
            key[95] = x;
            key
        });
        let key = on_curve.into_iter().find(|key| bls::PublicKey::uncompress(key).is_ok()).unwrap();
        assert_eq!(refusal(PublicKey { key, ..good[1] }), KeyError::BadPoint(1));

        assert_eq!(refusal(PublicKey { proof: good[2].proof, ..good[1] }), KeyError::BadProof(1));
        assert_eq!(refusal(good[0]), KeyError::Repeated(1));
    }

    #[test]
    fn errors_that_cancel_in_a_sum_do_not_pass_for_valid_signatures() {
        let (keys, shared) = cluster(Scheme::Bls);
        let alone = Keyring::new(Scheme::Bls, shared.published.to_vec()).unwrap();
        let [a, b] = [b"a", b"b"].map(|message| signed(&keys, message));
        for ring in [&shared, &alone] {
            assert!(!ring.verify_all(&[(b"a", b[0]), (b"b", a[0])]));
            assert!(ring.verify_all(&[(b"a", a[0]), (b"b", b[0])]));

            // Swapped signatures have a valid sum, and that is all they may prove.
            let swapped =
                [Aggregate::single(1, a[2].signature), Aggregate::single(2, a[1].signature)];
            assert_eq!(ring.sift(b"a", &swapped), ring.combine(&a[1..3]));
            assert_eq!(ring.sift(b"a", &[swapped[0], a[3]]), Some(a[3]));
            assert_eq!(ring.sift(b"a", &a), ring.combine(&a));
            assert!(
                !ring.verify(b"a", &swapped[0])
                    && ring.verify(b"a", &ring.combine(&a[2..]).unwrap())
            );
        }
    }
}
