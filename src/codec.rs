//! The binary encoding of links, stores and recordings. It is postcard, except that bytes left over
//! after a value are an error.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// Why some bytes are not the encoding of a value.
#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    #[error("malformed data: {0}")]
    Malformed(#[from] postcard::Error),
    #[error("{0} {noun} the end of the data", noun = if *.0 == 1 { "byte follows" } else { "bytes follow" })]
    Trailing(usize),
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    append(value, &mut bytes);
    bytes
}

/// Encodes `value` at the end of `bytes`, which is a buffer in memory.
pub fn append(value: &impl Serialize, bytes: impl std::io::Write) {
    postcard::to_io(value, bytes).expect("our types encode into memory");
}

/// The length of `value`'s encoding, worked out without allocating it.
pub fn encoded_len(value: &impl Serialize) -> usize {
    postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default())
        .expect("our types encode")
}

/// Decodes a value that takes up all of `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, DecodeError> {
    match postcard::take_from_bytes(bytes)? {
        (value, []) => Ok(value),
        (_, rest) => Err(DecodeError::Trailing(rest.len())),
    }
}
