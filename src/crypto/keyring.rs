//! Checks and adds up signatures under the public keys of a cluster.

use super::check_cache::{CheckCache, MessageChecks};
use super::keys::leading_word;
use super::{
    Aggregate, MAX_REPLICAS, PublicKey, ReplicaSet, Scheme, SignatureWork, bls, simulated,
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
    published: Vec<PublicKey>,
    keys: Keys,
    /// The results of recent checks, if several replicas share this keyring.
    cache: Option<CheckCache>,
}

/// Each replica's public key, in the form that its scheme computes with.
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
        Ok(Self { published, keys, cache: None })
    }

    /// Makes the keyring remember the results of recent checks, so that replicas which share it check a
    /// signature only once.
    pub fn sharing_checks(self) -> Self {
        Self { cache: Some(CheckCache::default()), ..self }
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
            (Keys::Bls(keys), None) => verify_bls(keys, claims),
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
        let signature = match self.keys {
            Keys::Bls(_) => bls::sum(&signatures.map(bls::point).collect::<Option<Vec<_>>>()?),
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

/// Whether each aggregate is its signers' signature on its message. All signers must have a key.
fn verify_bls(keys: &[bls::PublicKey], claims: &[(&[u8], Aggregate)]) -> bool {
    let mut batch = Vec::with_capacity(claims.len());
    for &(message, Aggregate { signers, signature }) in claims {
        let signer_keys: Vec<_> = signers.iter().map(|id| keys[usize::from(id)]).collect();
        batch.push(bls::SignedMessage { key: bls::sum_of_keys(&signer_keys), message, signature });
    }
    bls::verify_all(&batch)
}

/// As [`verify_bls`], but checks only the claims that `cache` cannot answer, and records the result.
fn verify_with_cache(
    cache: &CheckCache,
    keys: &[bls::PublicKey],
    claims: &[(&[u8], Aggregate)],
) -> bool {
    let checks: Vec<_> = claims.iter().map(|(message, _)| cache.for_message(message)).collect();
    // Only the first message's turn is taken, since threads that each took several could deadlock.
    let _turn = checks.first().map(|first| first.take_turn());
    let (mut unknown, mut their_checks) = (Vec::new(), Vec::new());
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
    let is_valid = verify_bls(keys, &unknown);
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
/// It proves each new signature valid by itself, though in one check for all, and records it. Replicas
/// hear different subsets of a round's votes, and any subset of these can then be summed with no check.
fn sum_of_singles(
    checks: &MessageChecks,
    keys: &[bls::PublicKey],
    message: &[u8],
    parts: &[Aggregate],
) -> Option<Aggregate> {
    let _turn = checks.take_turn();
    let mut signers = ReplicaSet::EMPTY;
    let (mut unknown, mut their_keys, mut points) = (Vec::new(), Vec::new(), Vec::new());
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
                their_keys.push(*keys.get(usize::from(signer))?);
                points.push(bls::point(&part.signature)?);
            }
        }
    }
    if !points.is_empty() && !bls::verify_each(&their_keys, message, &points) {
        return None;
    }
    for ((signer, signature), point) in unknown.into_iter().zip(points) {
        checks.record_valid(signer, signature, point);
    }
    Some(Aggregate { signers, signature: checks.sum(signers)? })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::{SecretKey, Signature};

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
    fn errors_that_cancel_in_a_sum_do_not_pass_for_valid_signatures() {
        let (keys, shared) = cluster(Scheme::Bls);
        let alone = Keyring::new(Scheme::Bls, shared.published.clone()).unwrap();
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
