//! The random beacon, which is a threshold BLS signature: any `threshold` shares on a message give
//! the one signature of the group's key, and fewer tell nothing about it.

use pairing::group::ff::Field;
use serde::{Deserialize, Serialize};

use super::bls::Scalar;
use super::keys::{Secret, leading_word};
use super::{
    Aggregate, Hash, KeyError, Keyring, PublicKey, ReplicaId, ReplicaSet, Scheme, SecretKey,
    Signature, SignatureWork, bls, simulated,
};

/// The public half of a dealt beacon.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BeaconKeys {
    /// How many shares make a value.
    pub threshold: usize,
    /// The key under which values verify.
    pub group: PublicKey,
    /// The key under which each replica's shares verify.
    pub shares: Vec<PublicKey>,
}

/// The keys that a dealer makes for a beacon.
#[non_exhaustive]
pub struct Dealt {
    /// The public keys, which everyone gets.
    pub keys: BeaconKeys,
    /// Each replica's secret share.
    pub shares: Vec<SecretKey>,
    /// The group's secret key. Whoever keeps it knows every value in advance.
    pub group: SecretKey,
}

/// Combines shares into values and checks them, under [`BeaconKeys`] that have been validated.
#[derive(Debug)]
pub struct Beacon {
    scheme: Scheme,
    published: BeaconKeys,
    group: Keyring,
    shares: Keyring,
}

/// Where a replica's share lies on the secret polynomial: replica `i` holds its value at `i + 1`,
/// and the group's key is its value at 0.
fn abscissa(replica: ReplicaId) -> Scalar {
    Scalar::from(u64::from(replica) + 1)
}

impl Beacon {
    /// The threshold that is used when `wanted` is asked for. It is at least 2, since with 1 every
    /// share would be the same key.
    pub(crate) fn threshold(wanted: usize) -> usize {
        wanted.max(2)
    }

    /// Deals `n` shares from `seed`, which is as secret as the group's key. The threshold is at
    /// least 2, or all shares would be the same key.
    pub fn deal(scheme: Scheme, seed: &[u8; 32], n: usize, threshold: usize) -> Dealt {
        let threshold = Self::threshold(threshold);
        let derive = |index: usize| {
            SecretKey::from_seed(scheme, &Hash::of(&[seed, &(index as u64).to_le_bytes()]).0)
        };
        let coefficient = |index| Scalar::from_be_bytes_mod_order(&derive(index).to_bytes());
        let coefficients: Vec<_> = (0..threshold).map(coefficient).collect();
        let share = |replica: ReplicaId| {
            if scheme == Scheme::Simulated {
                return derive(usize::from(replica) + 1);
            }
            let horner = |sum: Scalar, coefficient: &Scalar| sum * abscissa(replica) + coefficient;
            let value = coefficients.iter().rev().fold(Scalar::ZERO, horner);
            SecretKey(Secret::Bls(bls::key_of(value).expect("a random scalar is not zero")))
        };
        let group = derive(0);
        let shares: Vec<_> = ReplicaSet::all(n).iter().map(share).collect();
        let public = shares.iter().map(SecretKey::public).collect();
        Dealt {
            keys: BeaconKeys { threshold, group: group.public(), shares: public },
            shares,
            group,
        }
    }

    /// Makes a beacon from published keys, and validates each of them.
    pub fn new(scheme: Scheme, published: BeaconKeys) -> Result<Self, KeyError> {
        let group = Keyring::new(scheme, vec![published.group])?;
        Ok(Self {
            scheme,
            group,
            shares: Keyring::new(scheme, published.shares.clone())?,
            published,
        })
    }

    /// Makes the beacon remember which values it has checked, as [`Keyring::sharing_checks`] does.
    pub fn sharing_checks(self) -> Self {
        Self { group: self.group.sharing_checks(), ..self }
    }

    /// A beacon with the same keys that shares no work with this one.
    pub(crate) fn apart(&self) -> Self {
        let group = self.group.apart();
        let shares = self.shares.apart();
        Self { scheme: self.scheme, published: self.published.clone(), group, shares }
    }

    /// The keys as they were published.
    pub fn keys(&self) -> &BeaconKeys {
        &self.published
    }

    /// Whether `value` is the group's signature on `message`.
    pub fn verify(&self, message: &[u8], value: Signature) -> bool {
        self.group.verify(message, &Aggregate::single(0, value))
    }

    /// Combines the first `threshold` of `shares`, which are by distinct replicas, into the
    /// verified value. The error is the replicas whose shares are wrong, and is empty if there are
    /// too few shares.
    pub fn combine(
        &self,
        message: &[u8],
        shares: &[(ReplicaId, Signature)],
    ) -> Result<Signature, ReplicaSet> {
        let shares = shares.get(..self.published.threshold.max(1)).ok_or(ReplicaSet::EMPTY)?;
        let forgers = || -> ReplicaSet {
            let is_wrong =
                |&&(id, share): &&_| !self.shares.verify(message, &Aggregate::single(id, share));
            shares.iter().filter(is_wrong).map(|(id, _)| *id).collect()
        };
        // Weighting a share is a multiplication, as signing is.
        SignatureWork { signings: shares.len() as u64, checks: 1, additions: 0 }.count();
        let value = SignatureWork::uncounted(|| match self.scheme {
            Scheme::Bls => interpolate(shares).filter(|&value| self.verify(message, value)),
            Scheme::Simulated => forgers()
                .is_empty()
                .then(|| simulated::sign(leading_word(&self.published.group.key), message)),
        });
        value.ok_or_else(forgers)
    }
}

/// The group's signature from shares, by Lagrange interpolation at 0. Returns `None` if a share is
/// not a point.
fn interpolate(shares: &[(ReplicaId, Signature)]) -> Option<Signature> {
    let weight = |&(own, _): &(ReplicaId, _)| {
        let mut numerator = Scalar::ONE;
        let mut denominator = Scalar::ONE;
        for &(other, _) in shares.iter().filter(|(other, _)| *other != own) {
            numerator *= abscissa(other);
            denominator *= abscissa(other) - abscissa(own);
        }
        Some(numerator * denominator.invert().into_option()?)
    };
    let weights: Vec<_> = shares.iter().map(weight).collect::<Option<_>>()?;
    let points: Vec<_> =
        shares.iter().map(|(_, share)| bls::point(share)).collect::<Option<_>>()?;
    Some(bls::weighted_sum(&points, &weights))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values are the polynomial's at 0, 1 and 256, worked out with Python's integers.
    #[test]
    fn a_seed_always_deals_the_same_keys() {
        let dealt = Beacon::deal(Scheme::Bls, &[7; 32], 256, 3);
        let keys = [&dealt.group, &dealt.shares[0], &dealt.shares[255]];
        assert_eq!(
            keys.map(|key| hex::encode(key.to_bytes())),
            [
                "17cff84f92a1ff4b14945c34af69ce53bfc7bdb36d5ec81ee935c5da47577f4b",
                "298d51ac8ce25316f0d913c622acd557f5f7b476b0767c0bf9445594907b5842",
                "6e745e24c4f627f5aae8e1f27941b8d2ce7754d2ffd5d9d2c58660c7e5620662",
            ]
        );
    }

    #[test]
    fn any_threshold_of_shares_gives_the_one_value_and_a_wrong_share_is_singled_out() {
        for scheme in [Scheme::Bls, Scheme::Simulated] {
            let dealt = Beacon::deal(scheme, &[7; 32], 7, 3);
            let beacon = Beacon::new(scheme, dealt.keys).unwrap();
            let share = |id: ReplicaId| (id, dealt.shares[usize::from(id)].sign(b"1"));
            let value = dealt.group.sign(b"1");
            for ids in [[0, 1, 2], [6, 3, 0], [4, 5, 6]] {
                assert_eq!(beacon.combine(b"1", &ids.map(share)), Ok(value));
            }
            assert!(
                beacon.verify(b"1", value)
                    && !beacon.verify(b"2", value)
                    && !beacon.verify(b"1", share(0).1)
            );
            assert_eq!(beacon.combine(b"1", &[0, 1].map(share)), Err([].into()));
            assert_eq!(
                beacon.combine(b"1", &[share(0), (1, share(2).1), share(3)]),
                Err([1].into())
            );
            assert_ne!(interpolate(&[0, 1].map(share)), Some(value));
        }
    }
}
