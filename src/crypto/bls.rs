//! The only module that calls blst.

use blst::BLST_ERROR::BLST_SUCCESS;
use blst::min_sig;

use super::Signature;

pub use min_sig::{PublicKey, SecretKey};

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
    verify(&[key], POSSESSION_TAG, &key.compress(), proof)
}

/// The subgroup check is left to [`verify`], which then pays for it once per aggregate.
fn point(signature: &Signature) -> Option<min_sig::Signature> {
    min_sig::Signature::uncompress(&signature.0).ok()
}

pub fn sum<'a>(mut signatures: impl Iterator<Item = &'a Signature>) -> Option<Signature> {
    let mut sum = min_sig::AggregateSignature::from_signature(&point(signatures.next()?)?);
    for signature in signatures {
        sum.add_signature(&point(signature)?, false).ok()?;
    }
    Some(Signature(sum.to_signature().compress()))
}

/// Sound only for keys whose possession has been proved.
pub fn verify(keys: &[&PublicKey], tag: &[u8], message: &[u8], signature: &Signature) -> bool {
    point(signature)
        .is_some_and(|point| point.fast_aggregate_verify(true, message, tag, keys) == BLST_SUCCESS)
}
