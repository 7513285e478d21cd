//! BLS12-381 signatures and the arithmetic on their points. This is the only module that calls blst.

use std::sync::LazyLock;

use blst::BLST_ERROR::BLST_SUCCESS;
use blst::{MultiPoint, Pairing, blst_p2_affine, blst_scalar, min_sig};
use num_bigint::BigUint;

use super::Signature;

pub use min_sig::{PublicKey, SecretKey, Signature as Point};

/// The standard's domain separation tag for signatures on messages.
pub const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_POP_";
/// The standard's domain separation tag for proofs of possession.
const POSSESSION_TAG: &[u8] = b"BLS_POP_BLS12381G1_XMD:SHA-256_SSWU_RO_POP_";

/// The size of the random weights in a batch check.
const WEIGHT_BITS: usize = 64;
/// The size of the groups' order, and so of any scalar.
const SCALAR_BITS: usize = 255;

/// A signature to check, with the message and the key that it should fit.
pub struct SignedMessage<'a> {
    pub key: PublicKey,
    pub message: &'a [u8],
    pub signature: Signature,
}

pub fn derive_key(seed: &[u8; 32]) -> SecretKey {
    SecretKey::key_gen(seed, &[]).expect("32 bytes are enough key material")
}

pub fn sign(key: &SecretKey, tag: &[u8], message: &[u8]) -> Signature {
    Signature(key.sign(message, tag, &[]).compress())
}

/// Signs the key's own public half, which proves that its publisher holds the secret.
pub fn prove_possession(key: &SecretKey) -> Signature {
    sign(key, POSSESSION_TAG, &key.sk_to_pk().compress())
}

/// Decompresses and validates a public key. Decompression alone would accept infinity and points
/// outside the subgroup.
pub fn parse_key(bytes: &[u8]) -> Option<PublicKey> {
    PublicKey::uncompress(bytes).ok().filter(|key| key.validate().is_ok())
}

/// Whether `proof` is the proof of possession for `key`.
pub fn is_possessed(key: &PublicKey, proof: &Signature) -> bool {
    verify(key, POSSESSION_TAG, &key.compress(), proof)
}

/// Decompresses a signature. The subgroup check is left to [`verify`], which then pays for it once per
/// aggregate.
pub fn point(signature: &Signature) -> Option<Point> {
    Point::uncompress(&signature.0).ok()
}

fn compress(sum: &min_sig::AggregateSignature) -> Signature {
    Signature(sum.to_signature().compress())
}

/// Adds signatures up. Returns `None` if there are none.
pub fn sum(points: &[Point]) -> Option<Signature> {
    (!points.is_empty()).then(|| compress(&points.add()))
}

/// The key under which the sum of these keys' signatures verifies. This is sound only for keys whose
/// possession has been proved.
pub fn sum_of_keys(keys: &[PublicKey]) -> PublicKey {
    keys.add().to_public_key()
}

pub fn verify(key: &PublicKey, tag: &[u8], message: &[u8], signature: &Signature) -> bool {
    point(signature).is_some_and(|point| verify_point(key, tag, message, &point))
}

/// The negated generator of G2.
static NEGATED_GENERATOR: LazyLock<blst_p2_affine> =
    LazyLock::new(|| key_of(&(order() - 1u8)).expect("it is not zero").sk_to_pk().into());

/// Whether e(H(message), key) * e(point, -g) = 1. blst's own `verify` runs these two Miller loops apart;
/// together they share their squarings.
fn verify_point(key: &PublicKey, tag: &[u8], message: &[u8], point: &Point) -> bool {
    let (mut pairing, no_signature) = (Pairing::new(true, tag), ());
    let is_hashed =
        pairing.aggregate(<&blst_p2_affine>::from(key), false, &no_signature, false, message, &[])
            == BLST_SUCCESS;
    if !is_hashed || point.validate(true).is_err() {
        return false;
    }
    pairing.raw_aggregate(&NEGATED_GENERATOR, point.into());
    pairing.commit();
    pairing.finalverify(None)
}

/// Random odd numbers by which to multiply the signatures of a batch. A forger can make errors cancel
/// out only by guessing them, a chance of one in 2^63. Returns `None` if the system gives no
/// randomness.
fn random_weights(count: usize) -> Option<Vec<[u8; 8]>> {
    let mut weights = vec![[0; 8]; count];
    getrandom::fill(weights.as_flattened_mut()).ok()?;
    for weight in &mut weights {
        weight[0] |= 1;
    }
    Some(weights)
}

/// Whether every signature in `batch` is valid. Checking them together takes only one final
/// exponentiation.
pub fn verify_all(batch: &[SignedMessage<'_>]) -> bool {
    let weights = if batch.len() > 1 { random_weights(batch.len()) } else { None };
    let Some(weights) = weights else {
        return batch
            .iter()
            .all(|signed| verify(&signed.key, SIGNATURE_TAG, signed.message, &signed.signature));
    };
    let points: Option<Vec<_>> = batch.iter().map(|signed| point(&signed.signature)).collect();
    let Some(points) = points else { return false };
    let (keys, messages): (Vec<_>, Vec<_>) =
        batch.iter().map(|signed| (&signed.key, signed.message)).unzip();
    let scalar = |weight: &[u8; 8]| {
        let mut scalar = blst_scalar::default();
        scalar.b[..8].copy_from_slice(weight);
        scalar
    };
    let (points, weights): (Vec<_>, Vec<_>) = points.iter().zip(weights.iter().map(scalar)).unzip();
    // The keys were validated when they were parsed, but the points have only been decompressed.
    let (validate_keys, validate_points) = (false, true);
    Point::verify_multiple_aggregate_signatures(
        &messages,
        SIGNATURE_TAG,
        &keys,
        validate_keys,
        &points,
        validate_points,
        &weights,
        WEIGHT_BITS,
    ) == BLST_SUCCESS
}

/// Whether each point is its key's signature on `message`, at the cost of one pairing check. The points
/// get random weights, because a plain sum can be valid when its parts are not.
pub fn verify_each(keys: &[PublicKey], message: &[u8], points: &[Point]) -> bool {
    if let ([key], [point]) = (keys, points) {
        return verify_point(key, SIGNATURE_TAG, message, point);
    }
    let Some(weights) = random_weights(points.len()) else { return false };
    let weights = weights.as_flattened();
    if points.validate().is_err() {
        return false;
    }
    let (key, sum) = (keys.mult(weights, WEIGHT_BITS), points.mult(weights, WEIGHT_BITS));
    verify_point(&key.to_public_key(), SIGNATURE_TAG, message, &sum.to_signature())
}

/// The order of the groups, and so the modulus of secret keys.
pub fn order() -> BigUint {
    let digits = b"73eda753299d7d483339d80809a1d80553bda402fffe5bfeffffffff00000001";
    BigUint::parse_bytes(digits, 16).expect("these are hex digits")
}

fn little_endian(scalar: &BigUint) -> [u8; 32] {
    let mut bytes = scalar.to_bytes_le();
    bytes.resize(32, 0);
    bytes.try_into().expect("the length is 32")
}

/// The secret key that is `scalar`, which must be below the order. Returns `None` for zero.
pub fn key_of(scalar: &BigUint) -> Option<SecretKey> {
    let mut bytes = little_endian(scalar);
    bytes.reverse();
    SecretKey::from_bytes(&bytes).ok()
}

/// The sum of each point times its weight.
pub fn weighted_sum(points: &[Point], weights: &[BigUint]) -> Signature {
    let weights: Vec<_> = weights.iter().map(little_endian).collect();
    compress(&points.mult(weights.as_flattened(), SCALAR_BITS))
}
