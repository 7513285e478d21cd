//! Tests of the store: recovery from crashes and damage, retention, and answers to peers.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;

use super::*;
use crate::consensus::{
    Certificate, Delivery, Header, Message, Query, SignedHeader, Time, VoteKind, Votes,
};
use crate::crypto::Aggregate;
use crate::runner::Runner;
use crate::testkit::{DELTA, four_signers};

fn open(medium: impl Medium + 'static, retention: Retention) -> Result<Store, StoreError> {
    Store::open(medium, &four_signers()[0], retention)
}

fn child(parent: BlockId, payload_len: usize) -> Block {
    let payload = Payload::from(vec![parent.round as u8; payload_len]);
    let signed = four_signers()[1].seal(Header::new(parent, 1, 0, &payload));
    Block { header: signed.header, seal: Some(signed.seal), payload }
}

fn finalize_chain(store: &mut Store, length: usize, payload_len: usize) -> Vec<BlockId> {
    let mut ids = vec![store.saved().tip()];
    for _ in 0..length {
        let block = child(*ids.last().unwrap(), payload_len);
        ids.push(block.header.id());
        store
            .append(&[Record::Block(block.clone()), Record::Finalized(block.header.id())])
            .unwrap();
    }
    ids
}

/// The bytes of a segment with a block and a vote for it, and the state after each of the two.
fn small_segment() -> (Bytes, [Saved; 3]) {
    let mut memory = Memory::default();
    let mut store = open(memory.clone(), Retention::default()).unwrap();
    let block = child(BlockId::GENESIS, 5);
    let vote = four_signers()[0].vote(VoteKind::Fast, block.header.id());
    let states = [None, Some(Record::Block(block)), Some(Record::Voted(vote))].map(|record| {
        store.append(record.as_slice()).unwrap();
        store.saved().clone()
    });
    let len = memory.segments().unwrap()[0].1;
    (memory.read(0, 0, len as usize).unwrap(), states)
}

fn holding(bytes: impl Into<Bytes>) -> Memory {
    let mut memory = Memory::default();
    memory.append(0, &[bytes.into()]).unwrap();
    memory
}

#[test]
fn a_write_cut_at_any_byte_loses_only_that_write() {
    let (bytes, states) = small_segment();
    let mut reached = Vec::new();
    for len in 0..=bytes.len() {
        let memory = holding(bytes.slice(..len));
        let saved = open(memory.clone(), Retention::default()).unwrap().saved().clone();
        assert_eq!(open(memory, Retention::default()).unwrap().saved(), &saved);
        reached.push(states.iter().position(|state| *state == saved).unwrap());
    }
    assert!(reached.is_sorted() && reached[bytes.len() - 1..] == [1, 2]);
    let padded = holding([&bytes[..], &[0; 100]].concat());
    assert_eq!(open(padded, Retention::default()).unwrap().saved(), &states[2]);
}

#[test]
fn a_flipped_byte_is_never_misread_and_changes_nothing() {
    let (bytes, _) = small_segment();
    for at in 0..bytes.len() {
        let mut damaged = bytes.to_vec();
        damaged[at] ^= 0x10;
        let mut memory = holding(damaged);
        let error = open(memory.clone(), Retention::default()).err().unwrap().to_string();
        let expected = match at {
            0..12 => "not part of a banyan store",
            12 => "needs a newer banyan",
            13..47 => "another replica or cluster",
            _ => "damaged at byte",
        };
        assert!(error.contains(expected), "byte {at}: {error}");
        assert_eq!(memory.segments().unwrap(), [(0, bytes.len() as u64)]);
    }
}

#[test]
fn retention_bounds_the_blocks_served_and_the_files_kept() {
    for (retention, payload_len) in [
        (Retention { blocks: 100, bytes: u64::MAX }, 10),
        (Retention { blocks: 4096, bytes: 1000 }, 10),
    ] {
        let directory = tempfile::tempdir().unwrap();
        let disk = || Disk::open(directory.path(), Durability::Process).unwrap();
        let ids = finalize_chain(&mut open(disk(), retention).unwrap(), 10_000, payload_len);
        assert!(disk().segments().unwrap().len() <= 2);

        let mut store = open(disk(), retention).unwrap();
        assert_eq!(store.saved().tip(), ids[10_000]);
        let pruned = Some(Message::Pruned { floor: 9901 });
        assert_eq!(
            store.answer(&Query::Headers { tip: ids[10_000], above: 9899 }, usize::MAX).unwrap(),
            pruned
        );
        assert_eq!(
            store.answer(&Query::Payloads(ids[9900..].to_vec()), usize::MAX).unwrap(),
            pruned
        );
        let headers =
            store.answer(&Query::Headers { tip: ids[10_000], above: 9900 }, usize::MAX).unwrap();
        assert!(matches!(headers, Some(Message::Headers(headers)) if headers.len() == 100));
        let payloads = store.answer(&Query::Payloads(ids[9901..].to_vec()), usize::MAX).unwrap();
        assert!(matches!(payloads, Some(Message::Payloads(payloads)) if payloads.len() == 100));
    }
}

#[test]
fn rivals_of_finalized_blocks_count_against_the_retention() {
    let mut memory = Memory::default();
    let bytes = 4 * SEGMENT_BYTES;
    let mut store = open(memory.clone(), Retention { blocks: 4096, bytes }).unwrap();
    for _ in 0..100 {
        store.append(&[Record::Block(child(store.saved().tip(), 1 << 20))]).unwrap();
        finalize_chain(&mut store, 1, 1);
    }
    let kept: u64 = memory.segments().unwrap().iter().map(|(_, len)| len).sum();
    assert!((bytes - (1 << 20)..bytes + 2 * SEGMENT_BYTES).contains(&kept), "{kept}");
}

#[test]
fn starting_again_and_again_adds_no_files() {
    let mut memory = Memory::default();
    let ids = finalize_chain(&mut open(memory.clone(), Retention::default()).unwrap(), 3, 5);
    for _ in 0..10 {
        let store = open(memory.clone(), Retention::default()).unwrap();
        assert_eq!(store.finalized_above(0), (0, ids[1..].to_vec()));
        assert_eq!(memory.segments().unwrap().len(), 2);
    }
}

#[test]
fn a_replica_takes_a_backlog_from_its_own_store_though_its_peers_have_pruned_it() {
    let signers = four_signers();
    let mut store = open(Memory::default(), Retention::default()).unwrap();
    let mut tip = BlockId::GENESIS;
    for _ in 0..40 {
        let block = child(tip, 1 << 20);
        tip = block.header.id();
        store.append(&[Record::Block(block)]).unwrap();
    }
    let kind = VoteKind::Finalize;
    let vote = |signer: &Signer| Aggregate::single(signer.id(), signer.vote(kind, tip).signature);
    let votes: Vec<_> = signers[1..].iter().map(vote).collect();
    let aggregate = signers[0].committee().keys().combine(&votes).unwrap();
    let certificate = Certificate::new(tip, vec![Votes { kind, block: tip, aggregate }]);

    let mut runner = Runner::new(signers[0].clone(), store, Time::ZERO);
    let mut next = Some((1, Message::Certificate(Arc::new(certificate))));
    let mut blocks = 0;
    while let Some((from, message)) = next {
        let effects = runner.step(Time::ZERO, Some((from, &message)), |_| None).unwrap();
        blocks += effects.deliveries.iter().filter(|d| matches!(d, Delivery::Block(_))).count();
        let query = effects.sends.iter().find(|(_, message)| matches!(message, Message::Query(_)));
        next =
            query.map(|(asked, _)| (asked.iter().next().unwrap(), Message::Pruned { floor: 40 }));
    }
    assert_eq!((runner.replica().tip(), blocks), (tip, 40));
}

#[test]
fn answers_fit_in_a_message() {
    let mut store = open(Memory::default(), Retention::default()).unwrap();
    let small = finalize_chain(&mut store, 2000, 200);
    let large = finalize_chain(&mut store, 6, 1 << 20);
    let limit = crate::consensus::max_message_len(four_signers()[0].committee().config());
    for query in [
        Query::Headers { tip: large[6], above: 0 },
        Query::Payloads(small[1..].into()),
        Query::Payloads(large[1..].into()),
    ] {
        let answer = store.answer(&query, usize::MAX).unwrap().unwrap();
        assert!((50_000..limit).contains(&crate::codec::encoded_len(&answer)));
    }
}

#[test]
fn a_directory_serves_one_replica_at_a_time() {
    let directory = tempfile::tempdir().unwrap();
    let mut first =
        open(Disk::open(directory.path(), Durability::PowerLoss).unwrap(), Retention::default())
            .unwrap();
    let ids = finalize_chain(&mut first, 2, 1);
    let disk = || Disk::open(directory.path(), Durability::PowerLoss);
    assert_eq!(disk().unwrap_err().to_string(), "another replica is using it");
    drop(first);
    assert_eq!(open(disk().unwrap(), Retention::default()).unwrap().saved().tip(), ids[2]);
}

/// A medium that refuses to append while its flag is set, as a full disk does.
struct FillableMedium(Memory, Arc<AtomicBool>);

impl Medium for FillableMedium {
    fn segments(&mut self) -> io::Result<Vec<(u64, u64)>> {
        self.0.segments()
    }
    fn append(&mut self, segment: u64, chunks: &[Bytes]) -> io::Result<()> {
        if self.1.load(Ordering::Relaxed) {
            Err(io::ErrorKind::StorageFull.into())
        } else {
            self.0.append(segment, chunks)
        }
    }
    fn read(&mut self, segment: u64, offset: u64, len: usize) -> io::Result<Bytes> {
        self.0.read(segment, offset, len)
    }
    fn truncate(&mut self, segment: u64, len: u64) -> io::Result<()> {
        self.0.truncate(segment, len)
    }
}

#[test]
fn a_replica_whose_store_fails_never_sends_the_vote() {
    let is_full = Arc::new(AtomicBool::new(false));
    let store =
        open(FillableMedium(Memory::default(), is_full.clone()), Retention::default()).unwrap();
    let mut runner = Runner::new(four_signers()[0].clone(), store, Time::ZERO);
    let Block { header, seal, payload } = child(BlockId::GENESIS, 1);
    let proposal = Message::Block(SignedHeader { header, seal: seal.unwrap() }, Some(payload));

    is_full.store(true, Ordering::Relaxed);
    let error = runner.step(Time::ZERO, Some((1, &proposal)), |_| None).unwrap_err();
    assert_eq!(error.to_string(), "the store cannot be read or written: no storage space");
    is_full.store(false, Ordering::Relaxed);
    let resend_time = runner.replica().deadline();
    assert!(matches!(runner.step(resend_time, None, |_| None), Err(StoreError::Failed)));
}

#[test]
fn a_power_loss_that_leaves_zeros_from_any_sector_on_loses_only_what_follows() {
    let mut memory = Memory::default();
    finalize_chain(&mut open(memory.clone(), Retention::default()).unwrap(), 40, 700);
    let len = memory.segments().unwrap()[0].1 as usize;
    let bytes = memory.read(0, 0, len).unwrap();
    for written in (0..len).step_by(512) {
        let [cut, zeroed] = [written, len].map(|size| {
            let mut bytes = bytes[..written].to_vec();
            bytes.resize(size, 0);
            open(holding(bytes), Retention::default()).unwrap().saved().tip()
        });
        assert_eq!(cut, zeroed);
    }
}

#[test]
fn a_greedy_peer_gets_its_share_of_the_answers_and_no_more() {
    let mut store = open(Memory::default(), Retention::default()).unwrap();
    let query = Message::Query(Query::Payloads(finalize_chain(&mut store, 50, 10_000)[1..].into()));
    let mut runner =
        Runner::new(four_signers()[0].clone(), store, Time::ZERO).with_answer_budget(100_000);
    let mut bytes_for = |peer, now| {
        let sends = runner.step(now, Some((peer, &query)), |_| None).unwrap().sends;
        let answers = sends.iter().filter(|(_, message)| matches!(message, Message::Payloads(_)));
        answers.map(|(_, message)| crate::codec::encoded_len(message)).sum::<usize>()
    };
    let greedy: usize = (0..1000).map(|tick| bytes_for(1, DELTA / 100 * tick)).sum();
    assert!((1_000_000..1_250_000).contains(&greedy), "{greedy} bytes in ten deltas");
    assert!(bytes_for(2, 10 * DELTA) > 0);
}

#[test]
fn a_changed_byte_in_any_payload_is_found_on_opening() {
    let mut memory = Memory::default();
    finalize_chain(&mut open(memory.clone(), Retention::default()).unwrap(), 5, 100);
    let len = memory.segments().unwrap()[0].1 as usize;
    let bytes = memory.read(0, 0, len).unwrap();
    for filling in 1..5 {
        let mut damaged = bytes.to_vec();
        damaged[50 + bytes.windows(100).position(|payload| payload == [filling; 100]).unwrap()] ^=
            1;
        let error = open(holding(damaged), Retention::default()).err().unwrap();
        assert!(matches!(error, StoreError::Damaged { segment: 0, .. }), "{error}");
    }
}

#[test]
fn a_byte_that_changes_while_the_store_is_open_is_never_served() {
    let mut memory = Memory::default();
    let mut store = open(memory.clone(), Retention::default()).unwrap();
    let start = memory.end().unwrap().1 as usize;
    let block = child(BlockId::GENESIS, 5);
    store.append(&[Record::Block(block.clone())]).unwrap();
    assert_eq!(store.block(block.header.id()).unwrap().as_ref(), Some(&block));
    let bytes = memory.read(0, 0, memory.end().unwrap().1 as usize).unwrap();
    for at in start..bytes.len() {
        let mut damaged = bytes.to_vec();
        damaged[at] ^= 0x10;
        memory.truncate(0, 0).unwrap();
        memory.append(0, &[damaged.into()]).unwrap();
        let error = store.answer(&Query::Block(block.header.id()), usize::MAX).unwrap_err();
        assert!(matches!(error, StoreError::Damaged { segment: 0, .. }), "byte {at}: {error}");
    }
}

#[test]
fn a_store_that_is_deleted_moved_or_emptied_takes_no_more_writes() {
    let losses: [fn(&std::path::Path) -> io::Result<()>; 4] = [
        |store| std::fs::remove_dir_all(store),
        |store| std::fs::rename(store, store.with_extension("old")),
        |store| std::fs::remove_file(store.join("0000000000.log")),
        |store| std::fs::write(store.join("0000000000.log"), ""),
    ];
    for lose in losses {
        let home = tempfile::tempdir().unwrap();
        let path = home.path().join("store");
        let mut store =
            open(Disk::open(&path, Durability::Process).unwrap(), Retention::default()).unwrap();
        let tip = finalize_chain(&mut store, 2, 1)[2];
        lose(&path).unwrap();
        let error = store.append(&[Record::Block(child(tip, 1))]).unwrap_err().to_string();
        assert!(
            error.contains("store/0000000000.log was deleted, moved or overwritten"),
            "{error}"
        );
    }
}

/// Goes through rounds that each have a block and none of which is finalized.
fn leave_undecided(store: &mut Store, rounds: usize, payload_len: usize) -> Vec<BlockId> {
    let mut ids = vec![store.saved().tip()];
    for _ in 0..rounds {
        let block = child(*ids.last().unwrap(), payload_len);
        ids.push(block.header.id());
        let entered = Record::Entered(Arc::new(Certificate::new(block.header.id(), Vec::new())));
        store.append(&[Record::Block(block), entered]).unwrap();
    }
    ids
}

#[test]
fn a_stored_block_is_not_written_again_when_it_is_finalized_much_later() {
    let mut memory = Memory::default();
    let mut store = open(memory.clone(), Retention::default()).unwrap();
    let ids = leave_undecided(&mut store, 40, 10_000);
    for &id in &ids[1..] {
        let block = store.block(id).unwrap().unwrap();
        store.append(&[Record::Block(block), Record::Finalized(id)]).unwrap();
    }
    let bytes: u64 = memory.segments().unwrap().iter().map(|(_, len)| len).sum();
    assert!(bytes < 40 * 10_500, "{bytes}");
    assert_eq!(open(memory, Retention::default()).unwrap().finalized_above(0).1, ids[1..]);
}

#[test]
fn blocks_that_are_not_finalized_have_a_ceiling_and_peers_are_told_what_is_gone() {
    let retention = Retention { blocks: 8, bytes: 10_000_000 };
    // Sixteen rounds of four blocks of 1 MiB come on top of the bytes.
    for (rounds, payload_len, kept) in
        [(150, 1_000_000, 77), (30_000, 1, 16_384), (40, 3_000_000, 33)]
    {
        let mut memory = Memory::default();
        let mut store = open(memory.clone(), retention).unwrap();
        let finalized = finalize_chain(&mut store, 3, 1);
        let ids = leave_undecided(&mut store, rounds, payload_len);
        let bytes: u64 = memory.segments().unwrap().iter().map(|(_, len)| len).sum();
        assert!(bytes < (kept * (payload_len + 500)) as u64 + 3 * SEGMENT_BYTES, "{bytes}");
        assert!(memory.segments().unwrap().len() <= 14);

        for mut store in [store, open(memory.clone(), retention).unwrap()] {
            let gone = ids[rounds - kept];
            let oldest = ids[rounds - kept + 1];
            let mut answer = |query| store.answer(&query, usize::MAX).unwrap().unwrap();
            let pruned = Message::Pruned { floor: oldest.round };
            assert_eq!(answer(Query::Headers { tip: gone, above: 3 }), pruned);
            assert_eq!(answer(Query::Payloads(vec![gone])), pruned);
            assert!(matches!(answer(Query::Payloads(vec![oldest])), Message::Payloads(_)));
            assert!(matches!(answer(Query::Payloads(vec![finalized[1]])), Message::Payloads(_)));
        }
    }
}
