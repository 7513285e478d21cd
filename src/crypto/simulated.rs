//! A stand-in for BLS that keeps its algebra and its size, and none of its security or cost.
//!
//! A signature is `key * digest(message)` modulo 2^64, so signatures add up as BLS ones do and a
//! wrong signer or message still fails. The public key is the secret one.

use super::Signature;

/// 2^64 divided by the golden ratio, a usual multiplier for spreading the bits of a hash.
const MIXING_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

pub fn sign(key: u64, message: &[u8]) -> Signature {
    encode(key.wrapping_mul(digest(message)))
}

/// Adds signatures up. Returns `None` if one of them is not a simulated signature.
pub fn sum<'a>(signatures: impl Iterator<Item = &'a Signature>) -> Option<Signature> {
    let mut total = 0u64;
    for signature in signatures {
        let value = u64::from_le_bytes(*signature.0.first_chunk()?);
        if encode(value) != *signature {
            return None;
        }
        total = total.wrapping_add(value);
    }
    Some(encode(total))
}

/// Whether `signature` is the sum of the signatures of `keys` on `message`.
pub fn verify(keys: impl Iterator<Item = u64>, message: &[u8], signature: &Signature) -> bool {
    sign(keys.fold(0, u64::wrapping_add), message) == *signature
}

/// Pads a number with zeros to the size of a real signature.
fn encode(value: u64) -> Signature {
    let mut bytes = [0; 48];
    bytes[..8].copy_from_slice(&value.to_le_bytes());
    Signature(bytes)
}

/// A quick hash of `message`. It is always odd, so that multiplying by it loses no bit of the key.
fn digest(message: &[u8]) -> u64 {
    let mixed = message.chunks(8).fold(message.len() as u64, |state, chunk| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        let product = (state ^ u64::from_le_bytes(word)).wrapping_mul(MIXING_MULTIPLIER);
        // Fold the high bits, which are mixed best, into the low ones.
        product ^ product >> 29
    });
    mixed << 1 | 1
}
