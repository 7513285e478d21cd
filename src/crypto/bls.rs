//! The only module that calls blst.

use std::sync::LazyLock;

use blst::BLST_ERROR::BLST_SUCCESS;
use blst::{MultiPoint, Pairing, blst_p2_affine, blst_scalar, min_sig};
use num_bigint::BigUint;

use super::Signature;

pub use min_sig::{PublicKey, SecretKey, Signature as Point};

pub const SIGNATURE_TAG: &[u8] = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_POP_";
const POSSESSION_TAG: &[u8] = b"BLS_POP_BLS12381G1_XMD:SHA-256_SSWU_RO_POP_";

pub fn derive_key(seed: &[u8; 32]) -> SecretKey {
    SecretKey::key_gen(seed, &[]).expect("32 bytes are enough key material")
}

pub fn sign(key: &SecretKey, tag: &[u8], message: &[u8]) -> Signature {
    Signature(key.sign(message, tag, &[]).compress())
}

pub fn prove_possession(key: &SecretKey) -> Signature {
    sign(key, POSSESSION_TAG, &key.sk_to_pk().compress())
}

/// Decompression alone would accept infinity and points outside the subgroup.
pub fn parse_key(bytes: &[u8]) -> Option<PublicKey> {
    PublicKey::uncompress(bytes).ok().filter(|key| key.validate().is_ok())
}

pub fn is_possessed(key: &PublicKey, proof: &Signature) -> bool {
    verify(key, POSSESSION_TAG, &key.compress(), proof)
}

/// The subgroup check is left to [`verify`], which then pays for it once per aggregate.
pub fn point(signature: &Signature) -> Option<Point> {
    Point::uncompress(&signature.0).ok()
}

fn compress(sum: &min_sig::AggregateSignature) -> Signature {
    Signature(sum.to_signature().compress())
}

pub fn sum(points: &[Point]) -> Option<Signature> {
    (!points.is_empty()).then(|| compress(&points.add()))
}

/// Sound only for keys whose possession has been proved.
pub fn sum_of_keys(keys: &[PublicKey]) -> PublicKey {
    keys.add().to_public_key()
}

pub fn verify(key: &PublicKey, tag: &[u8], message: &[u8], signature: &Signature) -> bool {
    point(signature).is_some_and(|point| verify_point(key, tag, message, &point))
}

/// The negated generator of G2.
static MINUS_ONE: LazyLock<blst_p2_affine> =
    LazyLock::new(|| key_of(&(order() - 1u8)).expect("it is not zero").sk_to_pk().into());

/// Whether e(H(message), key) * e(point, -g) = 1. blst's own `verify` runs these two Miller loops apart;
/// together they share their squarings.
fn verify_point(key: &PublicKey, tag: &[u8], message: &[u8], point: &Point) -> bool {
    let (mut pairing, no_signature) = (Pairing::new(true, tag), ());
    let is_hashed =
        pairing.aggregate(<&blst_p2_affine>::from(key), false, &no_signature, false, message, &[])
            == BLST_SUCCESS;
    is_hashed && point.validate(true).is_ok() && {
        pairing.raw_aggregate(&MINUS_ONE, point.into());
        pairing.commit();
        pairing.finalverify(None)
    }
}

/// Errors in a batch cancel out only by guessing these, a chance of one in 2^63.
fn weights(count: usize) -> Option<Vec<[u8; 8]>> {
    let mut weights = vec![[0; 8]; count];
    getrandom::fill(weights.as_flattened_mut()).ok()?;
    weights.iter_mut().for_each(|weight| weight[0] |= 1);
    Some(weights)
}

/// Whether every one of these is valid, for one final exponentiation.
pub fn verify_all(claims: &[(PublicKey, &[u8], Signature)]) -> bool {
    let Some(weights) = (claims.len() > 1).then(|| weights(claims.len())).flatten() else {
        return claims.iter().all(|(key, message, sum)| verify(key, SIGNATURE_TAG, message, sum));
    };
    let points: Option<Vec<_>> = claims.iter().map(|(.., signature)| point(signature)).collect();
    let Some(points) = points else { return false };
    let (keys, messages): (Vec<_>, Vec<_>) = claims.iter().map(|c| (&c.0, c.1)).unzip();
    let scalar = |weight: &[u8; 8]| {
        let mut scalar = blst_scalar::default();
        scalar.b[..8].copy_from_slice(weight);
        scalar
    };
    let (points, weights): (Vec<_>, Vec<_>) = points.iter().zip(weights.iter().map(scalar)).unzip();
    Point::verify_multiple_aggregate_signatures(
        &messages,
        SIGNATURE_TAG,
        &keys,
        false,
        &points,
        true,
        &weights,
        64,
    ) == BLST_SUCCESS
}

/// Whether each point is its key's signature on `message`, for one pairing check. A plain sum
/// would prove only the sum.
pub fn verify_each(keys: &[PublicKey], message: &[u8], points: &[Point]) -> bool {
    if let ([key], [point]) = (keys, points) {
        return verify_point(key, SIGNATURE_TAG, message, point);
    }
    let Some(weights) = weights(points.len()) else { return false };
    let weights = weights.as_flattened();
    points.validate().is_ok() && {
        let (key, sum) = (keys.mult(weights, 64), points.mult(weights, 64));
        verify_point(&key.to_public_key(), SIGNATURE_TAG, message, &sum.to_signature())
    }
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

/// `None` for zero.
pub fn key_of(scalar: &BigUint) -> Option<SecretKey> {
    let mut bytes = little_endian(scalar);
    bytes.reverse();
    SecretKey::from_bytes(&bytes).ok()
}

pub fn weighted_sum(points: &[Point], weights: &[BigUint]) -> Signature {
    let weights: Vec<_> = weights.iter().map(little_endian).collect();
    compress(&points.mult(weights.as_flattened(), 255))
}
