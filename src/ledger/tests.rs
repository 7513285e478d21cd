use super::transaction::{pack, unpack};
use super::*;
use crate::consensus::{Block, BlockId, Header, Record};
use crate::store::{Memory, Retention};
use crate::testkit::four_signers;

/// A replica's store and the folder of its ledger.
struct Home {
    folder: tempfile::TempDir,
    store: Store,
}

impl Home {
    fn new() -> Self {
        let store = Store::open(
            Memory::default(),
            &four_signers()[0],
            Retention { blocks: 4, ..Retention::default() },
        );
        Self { folder: tempfile::tempdir().unwrap(), store: store.unwrap() }
    }

    fn open(&mut self) -> Result<Ledger, StoreError> {
        Ledger::open(self.folder.path(), Durability::Process, &mut self.store)
    }

    fn finalize(&mut self, round: Round, payload: Payload) -> Delivery {
        let header = Header::skipping(self.store.saved().tip(), round, round, 0, &payload);
        let block = Block { header, seal: None, payload };
        self.store
            .append(&[Record::Block(block.clone()), Record::Finalized(block.header.id())])
            .unwrap();
        Delivery::Block(block)
    }

    fn deliver(&mut self, ledger: &Ledger, round: Round, transactions: &[&Transaction]) {
        ledger.deliver(&[self.finalize(round, batch(transactions))], &[]).unwrap();
    }
}

fn batch(transactions: &[&Transaction]) -> Payload {
    pack(transactions.iter().copied(), 0).0
}

fn issued(issued: Round, body: impl Into<bytes::Bytes>) -> Transaction {
    Transaction { issued, nonce: [0; 16], body: body.into() }
}

fn entries(ledger: &Ledger) -> Vec<Entry> {
    let (mut cursor, end) = (ledger.cursor(), ledger.progress.borrow().end);
    std::iter::from_fn(|| cursor.next(end).unwrap()).collect()
}

#[test]
fn a_transaction_counts_once_however_often_it_is_proposed_and_across_restarts() {
    let (mut home, [a, b]) = (Home::new(), ["a", "b"].map(|body| issued(0, body)));
    let ledger = home.open().unwrap();
    home.deliver(&ledger, 1, &[&a, &a]);
    let ledger = home.open().unwrap();
    home.deliver(&ledger, 2, &[&b, &a]);
    home.deliver(&ledger, LIFETIME, &[&a]);
    assert_eq!(ledger.submit(a.clone()), Some(Ok((1, None))));
    home.deliver(&ledger, 3 * LIFETIME, &[]);
    home.deliver(&ledger, 3 * LIFETIME + 1, &[&a, &issued(Round::MAX, "early")]);
    assert_eq!(entries(&ledger), [Entry::Block(1, vec![a]), Entry::Block(2, vec![b])]);
    assert!(ledger.lock().decided.recent.is_empty());
    assert_eq!(ledger.submit(issued(0, "a")), Some(Err(Refusal::Unknowable)), "it did not expire");
}

#[test]
fn a_transaction_in_an_abandoned_block_is_proposed_again_and_a_liar_delays_it_once() {
    let (mut home, a) = (Home::new(), issued(0, "a"));
    let ledger = home.open().unwrap();
    assert_eq!([ledger.submit(a.clone()), ledger.submit(a.clone())], [None, None]);
    ledger.overhear(1, &batch(&[&a]));
    assert_eq!(ledger.propose(2, 0), None);
    home.deliver(&ledger, 1, &[]);
    ledger.overhear(3, &batch(&[&a]));
    assert_eq!(ledger.propose(2, 0), Some(batch(&[&a])));
    home.deliver(&ledger, 2, &[]);
    assert_eq!(unpack(&ledger.propose(6, 1000).unwrap()), std::slice::from_ref(&a));
    home.deliver(&ledger, 6, &[&a]);
    assert_eq!((ledger.waiting(), ledger.fate(&a.id(), 0)), (0, Some(Ok((6, None)))));
}

#[test]
fn the_pool_is_bounded_in_count_bytes_and_time() {
    let mut home = Home::new();
    for (len, room) in [(1, POOL_LEN), (MAX_BODY_BYTES, POOL_BYTES / MAX_BODY_BYTES)] {
        let (ledger, body) = (home.open().unwrap(), bytes::Bytes::from(vec![0; len]));
        let mut fates = (0..).map(|round| ledger.submit(issued(round, body.clone())));
        assert_eq!(fates.position(|fate| fate == Some(Err(Refusal::PoolFull))), Some(room));
        assert!(ledger.propose(1000, 0).unwrap().bytes().len() <= BATCH_BYTES);
    }
    let ledger = home.open().unwrap();
    assert_eq!(ledger.submit(issued(0, vec![0; MAX_BODY_BYTES + 1])), Some(Err(Refusal::TooLarge)));
    ledger.submit(issued(0, "late"));
    home.deliver(&ledger, LIFETIME, &[]);
    assert_eq!(
        (ledger.waiting(), ledger.fate(&issued(0, "late").id(), 0)),
        (0, Some(Err(Refusal::Expired)))
    );
}

#[test]
fn blocks_that_a_crash_kept_from_the_ledger_come_from_the_store() {
    let (mut home, a) = (Home::new(), issued(0, "a"));
    let ledger = home.open().unwrap();
    (1..20).for_each(|round| home.deliver(&ledger, round, &[]));
    home.finalize(20, batch(&[&a]));
    assert_eq!(entries(&home.open().unwrap()), [Entry::Block(20, vec![a])]);
}

#[test]
fn after_a_checkpoint_the_gap_is_named_and_a_possible_repeat_left_out() {
    let (mut home, [old, new]) = (Home::new(), [issued(5, "old"), issued(9, "new")]);
    let ledger = home.open().unwrap();
    ledger.deliver(&[Delivery::Checkpoint(BlockId { round: 9, ..BlockId::GENESIS })], &[]).unwrap();
    let ledger = home.open().unwrap();
    home.deliver(&ledger, 10, &[&old, &new]);
    assert_eq!(entries(&ledger), [Entry::Gap(0, 9), Entry::Block(10, vec![new])]);
    assert_eq!(ledger.submit(old), Some(Err(Refusal::Unknowable)));
    assert!(
        entries(&ledger)[0].bears_on_rounds_above(10)
            && !entries(&ledger)[1].bears_on_rounds_above(10)
    );
}

#[test]
fn a_cut_ledger_is_completed_and_a_damaged_one_is_refused_unchanged() {
    let mut home = Home::new();
    let (ledger, path) = (home.open().unwrap(), home.folder.path().join("ledger"));
    home.deliver(&ledger, 1, &[&issued(0, "a")]);
    let first_end = ledger.progress.borrow().end as usize;
    home.deliver(&ledger, 2, &[&issued(0, vec![0; 600])]);
    let (whole, bytes) = (entries(&ledger), std::fs::read(&path).unwrap());
    let zeroed = [&bytes[..first_end], &[0; 40]].concat();
    for torn in (0..bytes.len()).map(|len| &bytes[..len]).chain([&zeroed[..]]) {
        std::fs::write(&path, torn).unwrap();
        assert_eq!(entries(&home.open().unwrap()), whole, "{} bytes", torn.len());
    }
    for index in 0..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[index] ^= 4;
        std::fs::write(&path, &flipped).unwrap();
        match home.open() {
            Ok(ledger) => {
                assert!(
                    !(first_end - 30..first_end).contains(&index),
                    "damage at {index} passed for a torn write"
                );
                assert_eq!(entries(&ledger), whole);
            }
            Err(error) => assert!(
                error.to_string().contains("damaged") && std::fs::read(&path).unwrap() == flipped
            ),
        }
    }
}

#[test]
fn a_hostile_payload_yields_only_whole_transactions() {
    let (a, bytes) = (issued(0, "a"), batch(&[&issued(0, "a"), &issued(0, "b")]).bytes().clone());
    assert_eq!(unpack(&bytes.slice(..bytes.len() - 2).into()), [a]);
    assert_eq!(unpack(&vec![0; 1000].into()), []);
    let mut flood = batch(&[]).bytes().to_vec();
    flood.splice(flood.len() - 3.., [0xff; 2].into_iter().chain([0; 1 << 20]));
    assert_eq!(unpack(&flood.into()).len(), transaction::BATCH_LEN);
}
