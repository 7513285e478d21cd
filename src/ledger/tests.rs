//! Tests of the ledger: repeats, the mempool, recovery, upgrades, repairs and agreement between
//! replicas.

use super::mempool::MEMPOOL_BYTES;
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
    let mut cursor = ledger.cursor().0;
    let end = ledger.progress.borrow().end;
    std::iter::from_fn(|| cursor.next(end).unwrap()).collect()
}

#[test]
fn a_transaction_counts_once_however_often_it_is_proposed_and_across_restarts() {
    let mut home = Home::new();
    let [a, b] = ["a", "b"].map(|body| issued(0, body));
    let ledger = home.open().unwrap();
    home.deliver(&ledger, 1, &[&a, &a]);
    let ledger = home.open().unwrap();
    home.deliver(&ledger, 2, &[&b, &a]);
    home.deliver(&ledger, LIFETIME, &[&a]);
    assert_eq!(ledger.submit(a.clone()), Some(Ok((1, None))));
    home.deliver(&ledger, 3 * LIFETIME, &[]);
    home.deliver(&ledger, 3 * LIFETIME + 1, &[&a, &issued(Round::MAX, "early")]);
    assert_eq!(entries(&ledger), [Entry::Block(1, vec![a]), Entry::Block(2, vec![b])]);
    assert!(ledger.lock().history.recent.is_empty());
    assert_eq!(ledger.submit(issued(0, "a")), Some(Err(Refusal::Unknowable)), "it did not expire");
}

#[test]
fn a_transaction_in_an_abandoned_block_is_proposed_again_and_a_liar_delays_it_once() {
    let mut home = Home::new();
    let a = issued(0, "a");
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
    assert_eq!((ledger.waiting(), ledger.result_of(&a.id(), 0)), (0, Some(Ok((6, None)))));
}

#[test]
fn the_mempool_is_bounded_in_count_bytes_and_time() {
    let mut home = Home::new();
    for (len, room) in [(1, MEMPOOL_LEN), (MAX_BODY_BYTES, MEMPOOL_BYTES / MAX_BODY_BYTES)] {
        let ledger = home.open().unwrap();
        let body = bytes::Bytes::from(vec![0; len]);
        let mut results = (0..).map(|round| ledger.submit(issued(round, body.clone())));
        assert_eq!(
            results.position(|result| result == Some(Err(Refusal::MempoolFull))),
            Some(room)
        );
        assert!(ledger.propose(1000, 0).unwrap().bytes().len() <= BATCH_BYTES);
    }
    let ledger = home.open().unwrap();
    assert_eq!(ledger.submit(issued(0, vec![0; MAX_BODY_BYTES + 1])), Some(Err(Refusal::TooLarge)));
    ledger.submit(issued(0, "late"));
    home.deliver(&ledger, LIFETIME, &[]);
    assert_eq!(
        (ledger.waiting(), ledger.result_of(&issued(0, "late").id(), 0)),
        (0, Some(Err(Refusal::Expired)))
    );
}

#[test]
fn blocks_that_a_crash_kept_from_the_ledger_come_from_the_store() {
    let mut home = Home::new();
    let a = issued(0, "a");
    let ledger = home.open().unwrap();
    (1..20).for_each(|round| home.deliver(&ledger, round, &[]));
    home.finalize(20, batch(&[&a]));
    assert_eq!(entries(&home.open().unwrap()), [Entry::Block(20, vec![a])]);
}

#[test]
fn after_a_checkpoint_the_gap_is_named_and_a_possible_repeat_left_out() {
    let mut home = Home::new();
    let [old, new] = [issued(5, "old"), issued(9, "new")];
    let ledger = home.open().unwrap();
    ledger.deliver(&[Delivery::Checkpoint(BlockId { round: 9, ..BlockId::GENESIS })], &[]).unwrap();
    let ledger = home.open().unwrap();
    home.deliver(&ledger, 10, &[&old, &new]);
    assert_eq!(
        entries(&ledger),
        [Entry::Gap(0, 9), Entry::Partial(9, 10), Entry::Block(10, vec![new])]
    );
    assert_eq!(ledger.submit(old), Some(Err(Refusal::Unknowable)));
    assert!(entries(&ledger)[0].matters_above(10) && !entries(&ledger)[2].matters_above(10));
}

#[test]
fn a_cut_ledger_is_completed_and_a_damaged_one_is_refused_unchanged() {
    let mut home = Home::new();
    let ledger = home.open().unwrap();
    let path = home.folder.path().join("ledger");
    home.deliver(&ledger, 1, &[&issued(0, "a")]);
    let first_end = ledger.progress.borrow().end as usize;
    home.deliver(&ledger, 2, &[&issued(0, vec![0; 600])]);
    let whole = entries(&ledger);
    let bytes = std::fs::read(&path).unwrap();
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
                error.to_string().contains("Move that file away")
                    && std::fs::read(&path).unwrap() == flipped
            ),
        }
    }
}

#[test]
fn a_hostile_payload_yields_only_whole_transactions() {
    let a = issued(0, "a");
    let bytes = batch(&[&a, &issued(0, "b")]).bytes().clone();
    assert_eq!(unpack(&bytes.slice(..bytes.len() - 2).into()), [a]);
    assert_eq!(unpack(&vec![0; 1000].into()), []);
    let mut flood = batch(&[]).bytes().to_vec();
    flood.splice(flood.len() - 3.., [0xff; 2].into_iter().chain(vec![0; 1 << 20]));
    assert_eq!(unpack(&flood.into()).len(), transaction::BATCH_LEN);
}

/// The bytes that the replica's ledger would have in version 1.
fn version_1(home: &Home) -> Vec<u8> {
    let bytes = std::fs::read(home.folder.path().join(FILE)).unwrap();
    let number = |at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap());
    let round = number(47);
    let len = number(55) - 32;
    [
        b"banyan ledger\n\x01",
        &[round, len, !(round ^ len)].map(u64::to_le_bytes).concat()[..],
        &bytes[71..],
    ]
    .concat()
}

/// A replica whose rounds 1, 2 and so on each logged these texts, and its entries.
fn home_with(rounds: &[&[&'static str]]) -> (Home, Vec<Entry>) {
    let mut home = Home::new();
    let ledger = home.open().unwrap();
    for (round, texts) in (1..).zip(rounds) {
        let transactions: Vec<_> = texts.iter().map(|&text| issued(0, text)).collect();
        home.deliver(&ledger, round, &transactions.iter().collect::<Vec<_>>());
    }
    (home, entries(&ledger))
}

#[track_caller]
fn assert_refused_unchanged(home: &mut Home, bytes: &[u8]) {
    let path = home.folder.path().join(FILE);
    std::fs::write(&path, bytes).unwrap();
    let error = home.open().err().unwrap().to_string();
    assert!(
        error.contains(&format!("{}: the ledger belongs to another cluster", path.display())),
        "{error}"
    );
    assert!(error.contains("Move that file away") && std::fs::read(path).unwrap() == bytes);
}

#[test]
fn the_ledger_of_another_cluster_is_refused_and_the_remedy_works() {
    let (mut home, own) = home_with(&[&["a"], &[]]);
    let mut foreign = std::fs::read(home.folder.path().join(FILE)).unwrap();
    foreign[20] ^= 1;
    assert_refused_unchanged(&mut home, &foreign);
    std::fs::remove_file(home.folder.path().join(FILE)).unwrap();
    assert_eq!(entries(&home.open().unwrap()), own);
}

#[test]
fn a_version_1_ledger_is_upgraded_unless_it_contradicts_the_store() {
    let rounds: [&[&str]; 6] = [&["a"], &[], &["a", "b"], &["a"], &[], &["c"]];
    let (mut home, own) = home_with(&rounds);
    let path = home.folder.path().join(FILE);
    let old = version_1(&home);
    let changed = |round: usize, texts| {
        let mut rounds = rounds.to_vec();
        rounds.resize(6.max(round), &[]);
        rounds[round - 1] = texts;
        version_1(&home_with(&rounds).0)
    };
    for foreign in [
        changed(6, &["x"]),
        changed(6, &[]),
        changed(3, &[]),
        changed(5, &["x"]),
        changed(9, &["x"]),
        changed(9, &[]),
    ] {
        assert_refused_unchanged(&mut home, &foreign);
    }
    std::fs::write(&path, old).unwrap();
    assert_eq!(entries(&home.open().unwrap()), own);
    assert!(std::fs::read(&path).unwrap().starts_with(b"banyan ledger\n\x02"));
    assert_eq!(entries(&home.open().unwrap()), own);
}

#[test]
fn the_rounds_after_a_gap_in_a_version_1_ledger_count_as_partial() {
    let mut home = Home::new();
    let ledger = home.open().unwrap();
    ledger.deliver(&[Delivery::Checkpoint(BlockId { round: 9, ..BlockId::GENESIS })], &[]).unwrap();
    (10..20).for_each(|round| home.deliver(&ledger, round, &[]));
    std::fs::write(home.folder.path().join(FILE), version_1(&home)).unwrap();
    assert_eq!(home.open().unwrap().gaps(), [Gap { after: 0, last: 19 }]);
}

#[test]
fn a_deleted_ledger_takes_no_more_blocks() {
    let mut home = Home::new();
    let ledger = home.open().unwrap();
    std::fs::remove_file(home.folder.path().join(FILE)).unwrap();
    let error = ledger.deliver(&[home.finalize(1, batch(&[&issued(0, "a")]))], &[]).unwrap_err();
    assert!(
        error.to_string().contains("ledger was deleted") && ledger.progress.borrow().height == 0
    );
}

#[test]
fn a_repair_fills_a_gap_keeps_what_came_meanwhile_and_tells_repeats_again() {
    let mut home = Home::new();
    let [a, missed, late, new, newer] =
        [(0, "a"), (1, "missed"), (2, "late"), (9, "new"), (9, "newer")]
            .map(|(at, text)| issued(at, text));
    let ledger = home.open().unwrap();
    home.deliver(&ledger, 1, &[&a]);
    ledger.deliver(&[Delivery::Checkpoint(BlockId { round: 9, ..BlockId::GENESIS })], &[]).unwrap();
    home.deliver(&ledger, 10, &[&missed, &late, &new]);
    assert_eq!(ledger.gaps(), [Gap { after: 1, last: 10 }]);

    let mut patch = ledger.patch(ledger.gaps()[0]).unwrap();
    patch.add(5, vec![missed.clone()]).unwrap();
    patch.add(10, vec![late.clone(), new.clone()]).unwrap();
    let mut repair = ledger.begin_repair(patch).unwrap();
    repair.copy().unwrap();
    home.deliver(&ledger, 11, &[&newer]);
    ledger.finish_repair(repair).unwrap();
    home.deliver(&ledger, 12, &[&missed, &a]);

    let whole = [(1, vec![a]), (5, vec![missed]), (10, vec![late, new]), (11, vec![newer])];
    let whole = whole.map(|(round, transactions)| Entry::Block(round, transactions));
    for ledger in [ledger, home.open().unwrap()] {
        let progress = *ledger.progress.borrow();
        assert_eq!(
            (entries(&ledger), progress.has_gap, progress.transactions),
            (whole.to_vec(), false, 5)
        );
    }
    assert_eq!(std::fs::read_dir(home.folder.path()).unwrap().count(), 1, "no draft is left");
}

/// What two of these accounts agree on up to round 9, with a `?` for each stretch that is given up.
fn agreed(accounts: &[&[Entry]]) -> String {
    let mut accounts: Vec<_> = accounts.iter().map(|account| account.iter().cloned()).collect();
    let mut agreement = Agreement::new(2, 0);
    let mut words = String::new();
    while agreement.settled() < 9 {
        for (replica, account) in (0..).zip(&mut accounts) {
            while !agreement.spoken().contains(replica)
                && let Some(entry) = account.next()
            {
                agreement.hear(replica, entry);
            }
        }
        let settled = agreement
            .step()
            .or_else(|| agreement.step_on_trust())
            .or_else(|| agreement.give_up().inspect(|_| words.push('?')));
        let Some(settled) = settled else { return words + "..." };
        words
            .extend(settled.transactions.iter().map(|transaction| char::from(transaction.body[0])));
    }
    words
}

#[test]
fn the_log_is_what_enough_replicas_agree_on() {
    let block = |round, texts: &str| {
        Entry::Block(round, texts.bytes().map(|text| issued(0, vec![text])).collect())
    };
    let whole = [block(2, "ab"), block(5, "c"), block(8, "d"), block(9, "")];
    let stale = [block(2, "ab"), block(3, "")];
    let early_gap = [Entry::Gap(0, 4), block(5, "c"), block(8, "d"), block(9, "")];
    let late_gap = [block(2, "ab"), block(5, "c"), Entry::Gap(6, 9)];
    let partial = [Entry::Partial(1, 2), block(2, "b"), block(5, "c"), block(8, "d"), block(9, "")];
    let inventor = [block(1, "x"), block(2, "ba"), block(Round::MAX, "x")];
    let hider = [block(Round::MAX, "")];

    for odd in [&stale[..], &early_gap, &late_gap, &partial, &inventor, &hider] {
        assert_eq!(agreed(&[odd, &whole, &whole]), "abcd", "{odd:?}");
    }
    assert_eq!(agreed(&[&stale, &early_gap, &late_gap, &whole]), "abcd");
    assert_eq!(agreed(&[&stale, &whole]), "ab...");
    assert_eq!(agreed(&[&partial, &whole]), "?bcd");
    let unsure = [&[Entry::Partial(0, 9)][..], &whole].concat();
    assert_eq!(agreed(&[&unsure, &whole, &partial]), "abcd");
    assert_eq!(agreed(&[&unsure, &unsure]), "??ab??c??d?", "nobody is sure");
    assert!(agreed(&[&unsure, &whole, &hider]).contains('?'), "those who are sure differ");
    assert_eq!(agreed(&[&hider, &whole]), "???");
    assert_eq!(
        agreed(&[&late_gap, &late_gap]),
        "abc?",
        "two that lack rounds do not vouch for them"
    );
}

#[test]
fn overlapping_gaps_are_one_and_a_part_of_it_can_be_filled() {
    let mut home = Home::new();
    let [a, b, c] = [(0, "a"), (9, "b"), (30, "c")].map(|(at, text)| issued(at, text));
    let checkpoint = |round| [Delivery::Checkpoint(BlockId { round, ..BlockId::GENESIS })];
    let ledger = home.open().unwrap();
    ledger.deliver(&checkpoint(9), &[]).unwrap();
    home.deliver(&ledger, 10, &[&b]);
    ledger.deliver(&checkpoint(30), &[]).unwrap();
    home.deliver(&ledger, 31, &[&c]);
    std::fs::write(home.folder.path().join(FILE), version_1(&home)).unwrap();
    let ledger = home.open().unwrap();

    let steps = [
        (0, 5, vec![a.clone()]),
        (5, 10, vec![b.clone()]),
        (10, 20, vec![]),
        (20, 31, vec![c.clone()]),
    ];
    for (after, round, transactions) in steps {
        assert_eq!(ledger.gaps(), [Gap { after, last: 31 }]);
        let mut patch = ledger.patch(ledger.gaps()[0]).unwrap();
        patch.add(round, transactions).unwrap();
        ledger.finish_repair(ledger.begin_repair(patch).unwrap()).unwrap();
    }
    assert_eq!(
        entries(&ledger),
        [Entry::Block(5, vec![a]), Entry::Block(10, vec![b]), Entry::Block(31, vec![c])]
    );
}
