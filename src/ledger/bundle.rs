//! Bundles: several of a client's transactions that travel as one.
//!
//! Every release reads at most 256 transactions from a block, so a block with more would make the
//! logs of a mixed cluster differ. A bundle is one transaction to the mempools, the blocks and the
//! ledger's file, and is opened only for whoever reads the log.

use bytes::Bytes;

use super::transaction::{MAX_BODY_BYTES, Transaction};
use crate::codec;
use crate::consensus::Round;

/// The most transactions in a bundle.
pub const BUNDLE_LEN: usize = 64;
/// The start of a bundle's nonce. Other nonces are random, so no body can be mistaken for a bundle.
const MARK: &[u8; 8] = b"\x89bundle1";
/// The most bytes that the length of a body takes in a bundle, and also their count.
const LENGTH_BYTES: usize = 3;

/// How many of `bodies`, from the first on, fit in one bundle.
pub fn fitting<'a>(bodies: impl Iterator<Item = &'a Bytes>) -> usize {
    let mut bytes = LENGTH_BYTES;
    let fits = |body: &&Bytes| {
        bytes += LENGTH_BYTES + body.len();
        bytes <= MAX_BODY_BYTES
    };
    bodies.take(BUNDLE_LEN).take_while(fits).count()
}

/// The transaction for `bodies`: a plain one if there is one body, and a bundle otherwise.
pub fn pack(issued: Round, mut nonce: [u8; 16], bodies: &[Bytes]) -> Transaction {
    if let [body] = bodies {
        return Transaction { issued, nonce, body: body.clone() };
    }
    nonce[..MARK.len()].copy_from_slice(MARK);
    Transaction { issued, nonce, body: codec::encode(&bodies).into() }
}

/// The bodies in `transaction`, if it is a bundle. One that is malformed counts as a plain
/// transaction.
fn bodies_of(transaction: &Transaction) -> Option<Vec<&[u8]>> {
    let count = usize::from(*transaction.body.first()?);
    let is_bundle = transaction.nonce.starts_with(MARK) && (2..=BUNDLE_LEN).contains(&count);
    if !is_bundle {
        return None;
    }
    let (bodies, rest) = postcard::take_from_bytes(&transaction.body).ok()?;
    rest.is_empty().then_some(bodies)
}

/// How many of a client's transactions `transaction` stands for.
pub fn count(transaction: &Transaction) -> usize {
    bodies_of(transaction).map_or(1, |bodies| bodies.len())
}

/// Puts the transactions of each bundle in its place. Each gets a nonce of its own, which is no
/// bundle's.
pub fn open_all(transactions: Vec<Transaction>) -> Vec<Transaction> {
    let mut opened = Vec::with_capacity(transactions.len());
    for transaction in transactions {
        let Some(bodies) = bodies_of(&transaction) else {
            opened.push(transaction);
            continue;
        };
        opened.extend((0..).zip(bodies).map(|(place, body)| {
            let mut nonce = transaction.nonce;
            nonce[0] = place;
            Transaction { issued: transaction.issued, nonce, body: Bytes::copy_from_slice(body) }
        }));
    }
    opened
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bodies(transactions: &[Transaction]) -> Vec<Bytes> {
        transactions.iter().map(|transaction| transaction.body.clone()).collect()
    }

    #[test]
    fn a_bundle_opens_into_distinct_transactions_in_order_and_only_once() {
        let inner = pack(3, [1; 16], &["x".into(), "y".into()]);
        let given = [Bytes::new(), "a".into(), "a".into(), inner.body];
        let bundle = pack(3, [1; 16], &given);
        assert_eq!(count(&bundle), 4);
        let opened = open_all(vec![bundle]);
        assert_eq!(bodies(&opened), given);
        assert_ne!(opened[1].id(), opened[2].id());
        assert_eq!(open_all(opened.clone()), opened);
    }

    #[test]
    fn what_is_not_quite_a_bundle_stays_one_transaction() {
        let good = pack(3, [1; 16], &["a".into(), "b".into()]);
        let with_body = |body: &[u8]| Transaction { body: body.to_vec().into(), ..good.clone() };
        for other in [
            Transaction { nonce: [1; 16], ..good.clone() },
            with_body(&good.body[..good.body.len() - 1]),
            with_body(&[&good.body[..], b"!"].concat()),
            with_body(b""),
            with_body(&[0xff; 9]),
            pack(3, [1; 16], &vec![Bytes::new(); BUNDLE_LEN + 1]),
        ] {
            assert_eq!((count(&other), open_all(vec![other.clone()])), (1, vec![other]));
        }
    }

    #[test]
    fn a_bundle_is_never_larger_than_a_transaction_may_be() {
        for (len, expected) in
            [(0, BUNDLE_LEN), (997, 63), (31_995, 2), (31_996, 1), (MAX_BODY_BYTES, 0)]
        {
            let waiting = vec![Bytes::from(vec![7; len]); 100];
            assert_eq!(fitting(waiting.iter()), expected);
            assert!(pack(0, [0; 16], &waiting[..expected.max(1)]).body.len() <= MAX_BODY_BYTES);
        }
    }
}
