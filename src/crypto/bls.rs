//! BLS12-381 signatures and the arithmetic on their points. This is the only module that calls
//! blst.
//!
//! It also calls blstrs, a wrapper around the same code that can do the parts of a check one by
//! one.

use std::sync::LazyLock;

use blst::BLST_ERROR::BLST_SUCCESS;
use blst::{MultiPoint, blst_fp12, blst_p1_affine, blst_p2_affine, blst_scalar, min_sig};
use blstrs::{Bls12, G1Affine, G1Projective, G2Affine};
use pairing::group::Group;
use pairing::{MillerLoopResult, MultiMillerLoop};

use super::Signature;

pub use blstrs::{G2Prepared as PreparedKey, Scalar};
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

/// A message as a point of the curve, which is what is really signed.
#[derive(Clone, Copy, Debug)]
pub struct HashedMessage(G1Affine);

pub fn hash(tag: &[u8], message: &[u8]) -> HashedMessage {
    HashedMessage(G1Projective::hash_to_curve(message, tag, &[]).into())
}

pub fn derive_key(seed: &[u8; 32]) -> SecretKey {
    SecretKey::key_gen(seed, &[]).expect("32 bytes are enough key material")
}

pub fn sign(key: &SecretKey, tag: &[u8], message: &[u8]) -> Signature {
    compress(&sign_hashed(key, &hash(tag, message)))
}

pub fn sign_hashed(key: &SecretKey, message: &HashedMessage) -> Point {
    Point::from(*G1Affine::from(message.0 * scalar_of(key)).as_ref())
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

/// Decompresses a signature. The subgroup check is left to [`verify`], which then pays for it once
/// per aggregate.
pub fn point(signature: &Signature) -> Option<Point> {
    Point::uncompress(&signature.0).ok()
}

pub fn compress(point: &Point) -> Signature {
    Signature(point.compress())
}

/// Adds signatures up. Returns `None` if there are none.
pub fn sum(points: &[Point]) -> Option<Point> {
    (!points.is_empty()).then(|| points.add().to_signature())
}

/// The key under which the sum of these keys' signatures verifies. This is sound only for keys
/// whose possession has been proved.
pub fn sum_of_keys(keys: &[PublicKey]) -> PublicKey {
    keys.add().to_public_key()
}

pub fn verify(key: &PublicKey, tag: &[u8], message: &[u8], signature: &Signature) -> bool {
    point(signature).is_some_and(|point| verify_point(key, &hash(tag, message), &point))
}

/// The negated generator of G2.
static NEGATED_GENERATOR: LazyLock<PublicKey> =
    LazyLock::new(|| key_of(-Scalar::from(1)).expect("it is not zero").sk_to_pk());

/// Whether `point` is in the group of signatures, and is not its identity.
fn is_usable(point: &Point) -> bool {
    point.validate(true).is_ok()
}

/// Whether e(message, key) * e(point, -g) = 1. blst's own `verify` runs these two Miller loops
/// apart; together they share their squarings.
pub fn verify_point(key: &PublicKey, message: &HashedMessage, point: &Point) -> bool {
    // Keys can cancel out in a sum. That leaves the identity, which is the default and fits no
    // signature.
    if *key == PublicKey::default() || !is_usable(point) {
        return false;
    }
    let keys = [*key, *NEGATED_GENERATOR].map(blst_p2_affine::from);
    let points = [*message.0.as_ref(), blst_p1_affine::from(*point)];
    let one = blst_fp12::default();
    blst_fp12::miller_loop_n(&keys, &points).final_exp() == one
}

/// Does the part of a check that depends on the key alone. The result takes 20 KB, and pays from
/// its second use.
pub fn prepare(key: &PublicKey) -> PreparedKey {
    let mut point = G2Affine::default();
    *point.as_mut() = (*key).into();
    point.into()
}

/// The same as [`verify_point`], under a validated key that has been [prepared](prepare).
pub fn verify_prepared(key: &PreparedKey, message: &HashedMessage, point: &Point) -> bool {
    static PREPARED_GENERATOR: LazyLock<PreparedKey> =
        LazyLock::new(|| prepare(&NEGATED_GENERATOR));
    if !is_usable(point) {
        return false;
    }
    let mut signature = G1Affine::default();
    *signature.as_mut() = (*point).into();
    let loops = Bls12::multi_miller_loop(&[(&message.0, key), (&signature, &PREPARED_GENERATOR)]);
    loops.final_exponentiation().is_identity().into()
}

/// Random odd numbers by which to multiply the signatures of a batch. A forger can make errors
/// cancel out only by guessing them, a chance of one in 2^63. Returns `None` if the system gives no
/// randomness.
#[cfg(unix)]
fn random_weights(count: usize) -> Option<Vec<[u8; 8]>> {
    let mut weights = vec![[0; 8]; count];
    getrandom::fill(weights.as_flattened_mut()).ok()?;
    for weight in &mut weights {
        weight[0] |= 1;
    }
    Some(weights)
}

#[cfg(not(unix))]
fn random_weights(_: usize) -> Option<Vec<[u8; 8]>> {
    None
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
    let validate_keys = false;
    let validate_points = true;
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

/// Whether each point is its key's signature on `message`, at the cost of one pairing check. The
/// points get random weights, because a plain sum can be valid when its parts are not.
pub fn verify_each(keys: &[PublicKey], message: &HashedMessage, points: &[Point]) -> bool {
    if let ([key], [point]) = (keys, points) {
        return verify_point(key, message, point);
    }
    let Some(weights) = random_weights(points.len()) else { return false };
    let weights = weights.as_flattened();
    if points.validate().is_err() {
        return false;
    }
    let key = keys.mult(weights, WEIGHT_BITS);
    let sum = points.mult(weights, WEIGHT_BITS);
    verify_point(&key.to_public_key(), message, &sum.to_signature())
}

/// The number that `key` is, modulo the order of the groups.
pub fn scalar_of(key: &SecretKey) -> Scalar {
    Scalar::from_bytes_be(&key.to_bytes()).expect("a secret key is below the order")
}

/// The secret key that is `scalar`. Returns `None` for zero.
pub fn key_of(scalar: Scalar) -> Option<SecretKey> {
    SecretKey::from_bytes(&scalar.to_bytes_be()).ok()
}

/// The sum of each point times its weight.
pub fn weighted_sum(points: &[Point], weights: &[Scalar]) -> Signature {
    let weights: Vec<_> = weights.iter().map(Scalar::to_bytes_le).collect();
    compress(&points.mult(weights.as_flattened(), SCALAR_BITS).to_signature())
}
