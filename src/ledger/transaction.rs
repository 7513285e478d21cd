//! Transactions, and how a block's payload holds them.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::codec;
use crate::consensus::{Payload, Round};
use crate::crypto::Hash;

/// The most bytes in a transaction's body.
pub const MAX_BODY_BYTES: usize = 64_000;
/// For how many rounds after its issue a transaction may be finalized, and so how far back a
/// replica must remember to tell a repeat.
pub const LIFETIME: Round = 2048;
/// The most transactions in one payload.
pub const BATCH_LEN: usize = 256;
/// The most bytes that the transactions of one payload take, with their framing. A payload may
/// always be this long, whatever size the topology sets.
pub const BATCH_BYTES: usize = 256_000;

const MAGIC: &[u8] = b"banyan batch 1";
/// The bytes of a batch besides its transactions: the magic, the count and one byte of padding.
const BATCH_OVERHEAD: usize = MAGIC.len() + size_of::<u16>() + 1;

/// Bytes that a client wants in the log.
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

    /// The last round in which it may be finalized.
    pub fn last_round(&self) -> Round {
        self.issued.saturating_add(LIFETIME)
    }

    /// Whether `round` is within its lifetime.
    pub fn fits_round(&self, round: Round) -> bool {
        self.issued < round && round <= self.last_round()
    }
}

/// Packs as many of `waiting` as fit into a payload of at least `padded_len` bytes. Returns the
/// payload and how many it holds.
pub fn pack<'a>(
    waiting: impl Iterator<Item = &'a Transaction>,
    padded_len: usize,
) -> (Payload, usize) {
    let mut encoded = Vec::new();
    let mut count = 0u16;
    for transaction in waiting.take(BATCH_LEN) {
        if BATCH_OVERHEAD + encoded.len() + codec::encoded_len(transaction) > BATCH_BYTES {
            break;
        }
        codec::append(transaction, &mut encoded);
        count += 1;
    }
    // There is always a byte of padding. An equivocator makes its second block by changing the last
    // byte, and that must not change a transaction.
    let mut bytes = [MAGIC, &count.to_le_bytes(), &encoded, &[0]].concat();
    bytes.resize(bytes.len().max(padded_len), 0);
    (bytes.into(), count.into())
}

/// The transactions in a payload, up to the first that is malformed. A payload that is not a batch
/// has none.
pub fn unpack(payload: &Payload) -> Vec<Transaction> {
    let bytes = payload.bytes();
    let batch = bytes[..bytes.len().min(BATCH_BYTES)].strip_prefix(MAGIC);
    let Some((count, mut rest)) = batch.and_then(<[u8]>::split_first_chunk) else {
        return Vec::new();
    };
    let count = BATCH_LEN.min(u16::from_le_bytes(*count).into());
    let mut transactions = Vec::new();
    while transactions.len() < count
        && let Ok((transaction, after)) = postcard::take_from_bytes::<Transaction>(rest)
        && transaction.body.len() <= MAX_BODY_BYTES
    {
        transactions.push(transaction);
        rest = after;
    }
    transactions
}
