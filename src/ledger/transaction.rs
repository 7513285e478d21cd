//! Transactions, and how a block's payload holds them.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec;
use crate::consensus::{Payload, Round};
use crate::crypto::Hash;

pub const MAX_BODY_BYTES: usize = 64_000;
/// For how many rounds after its issue a transaction may be finalized, and so how far back a replica
/// must remember to tell a repeat.
pub const LIFETIME: Round = 2048;
pub const BATCH_LEN: usize = 256;
/// A payload may always be this long, whatever the topology's own size.
pub const BATCH_BYTES: usize = 256_000;

const MAGIC: &[u8] = b"banyan batch 1";
/// The magic, the count and the spare byte.
const BATCH_OVERHEAD: usize = MAGIC.len() + 3;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Transaction {
    /// A round that was already finalized when it was made.
    pub issued: Round,
    /// Tells two transactions with the same body apart.
    pub nonce: [u8; 16],
    pub body: Bytes,
}

impl Transaction {
    pub fn id(&self) -> Hash {
        Hash::of(&[&self.issued.to_be_bytes(), &self.nonce, &self.body])
    }

    pub fn last_round(&self) -> Round {
        self.issued.saturating_add(LIFETIME)
    }

    pub fn fits_round(&self, round: Round) -> bool {
        self.issued < round && round <= self.last_round()
    }
}

/// As many of `waiting` as fit, in a payload of at least `padded_len` bytes, and how many that is.
pub fn pack<'a>(
    waiting: impl Iterator<Item = &'a Transaction>,
    padded_len: usize,
) -> (Payload, usize) {
    let (mut encoded, mut count) = (Vec::new(), 0u16);
    for transaction in waiting.take(BATCH_LEN) {
        if BATCH_OVERHEAD + encoded.len() + codec::encoded_len(transaction) > BATCH_BYTES {
            break;
        }
        codec::append(transaction, &mut encoded);
        count += 1;
    }
    // An equivocator makes its second block by changing the last byte, which so changes no transaction.
    let mut bytes = [MAGIC, &count.to_le_bytes(), &encoded, &[0]].concat();
    bytes.resize(bytes.len().max(padded_len), 0);
    (bytes.into(), count.into())
}

/// The transactions up to the first that is malformed. Any other payload holds none.
pub fn unpack(payload: &Payload) -> Vec<Transaction> {
    let bytes = payload.bytes();
    let batch = bytes[..bytes.len().min(BATCH_BYTES)].strip_prefix(MAGIC);
    let Some((count, mut rest)) = batch.and_then(<[u8]>::split_first_chunk) else {
        return Vec::new();
    };
    let next = || {
        let transaction: Transaction;
        (transaction, rest) = postcard::take_from_bytes(rest).ok()?;
        (transaction.body.len() <= MAX_BODY_BYTES).then_some(transaction)
    };
    std::iter::from_fn(next).take(BATCH_LEN.min(u16::from_le_bytes(*count).into())).collect()
}
