//! Members that send what no honest replica would.

use proptest::prelude::*;

use super::*;
use crate::codec;
use crate::crypto::{Hash, Signature};

fn with_real_signatures(protocol: Protocol) -> Scenario {
    let mut scenario = Scenario::among(
        testkit::signers(testkit::config([7, 2, 1], protocol), Scheme::Bls, |_| {}),
        0,
    );
    scenario.block("A", "genesis", 0);
    scenario
}

#[test]
fn votes_for_future_rounds_take_bounded_memory() {
    let mut s = seven();
    for round in (1..=100_000).chain([u64::MAX - 1, u64::MAX]) {
        let block = BlockId { round, ..s.id("A") };
        s.receive(3, Message::Vote(s.signers[3].vote(Notarize, block)));
    }
    assert_eq!(s.replica.footprint(), [5, 0, 5]);

    let last = BlockId { round: u64::MAX, ..s.id("A") };
    let signed = s.signers[1].seal(Header::new(last, 1, 0, &Payload::default()));
    s.blocks.insert("last", (signed, Payload::default()));
    s.whole(3, "last");
    s.certify(3, "last", &[(Finalize, "last", &[1, 2, 3, 4, 5])]);
    assert_eq!((s.replica.round(), s.rejections()), (1, vec![(3, Rejection::Malformed)]));
}

#[test]
fn votes_for_made_up_blocks_take_bounded_memory() {
    let mut s = seven();
    for index in 0..10_000u32 {
        let block = BlockId { hash: Hash::of(&[&index.to_le_bytes()]), ..s.id("A") };
        for kind in VoteKind::ALL {
            s.receive(3, Message::Vote(s.signers[3].vote(kind, block)));
        }
    }
    assert_eq!(s.replica.footprint(), [1, 1, 30]);
    assert_eq!(s.offences(), [(3, Offence::TwoFastVotes), (3, Offence::VoteAgainstFinalization)]);
    assert!(s.reports.len() < 40);
}

#[test]
fn ten_thousand_blocks_from_one_leader_cause_bounded_work_and_the_round_ends() {
    let mut s = seven_after_a();
    for index in 0..10_000u16 {
        let payload = Payload::from(index.to_le_bytes().to_vec());
        let signed = s.signers[1].seal(Header::new(BlockId::GENESIS, 1, 0, &payload));
        s.receive(1 + index % 6, Message::Block(signed, Some(payload)));
    }
    s.sends(&["notarize ?"; 5]);
    assert_eq!(s.replica.footprint()[1], 6);

    // A block that a certificate names is admitted although every peer's quota is spent.
    s.certify(2, "B", &[(Fast, "B", &[1, 2, 3, 4, 5])]);
    s.whole(2, "B");
    assert_eq!(s.replica.round(), 2);
}

#[test]
fn a_certificate_needs_enough_distinct_members() {
    let s = with_real_signatures(Protocol::Banyan);
    let committee = s.signers[0].committee();
    let good = s.certificate("A", &[(Fast, "A", &[1, 2, 3, 4, 5])]);
    assert_eq!(
        good.verify(committee),
        Ok(Standing { unlocked: Some(Condition::One), finalized: None, is_uncontested: false })
    );

    let too_few = s.certificate("A", &[(Fast, "A", &[1, 2, 3, 4])]);
    assert_eq!(too_few.verify(committee), Err(Rejection::TooFewVotes));
    let repeated =
        s.certificate("A", &[(Fast, "A", &[1, 2, 3, 4]), (Notarize, "A", &[4]), (Fast, "A", &[1])]);
    assert_eq!(repeated.verify(committee), Err(Rejection::TooFewVotes));
    let repeated_support = s.certificate(
        "A",
        &[(Fast, "A", &[1, 2]), (Fast, "A", &[1, 2]), (Notarize, "A", &[3, 4, 5])],
    );
    assert_eq!(repeated_support.verify(committee), Err(Rejection::Locked));

    let claiming = |extra| {
        let mut certificate = too_few.clone();
        certificate.votes[0].aggregate.signers.insert(extra);
        certificate.verify(committee)
    };
    assert_eq!(
        [claiming(7), claiming(5)],
        [Err(Rejection::UnknownSigner), Err(Rejection::BadSignature)]
    );
}

#[test]
fn an_unlock_proof_takes_no_votes_from_another_round() {
    let mut s = seven();
    s.block("C", "A", 1);
    let mixed =
        s.certificate("A", &[(Notarize, "A", &[1, 2, 3, 4, 5]), (Fast, "C", &[1, 2, 3, 4])]);
    assert_eq!(mixed.verify(s.signers[0].committee()), Err(Rejection::Malformed));
}

#[test]
fn a_signature_holds_for_one_kind_round_rank_and_cluster() {
    let s = with_real_signatures(Protocol::Banyan);
    let committee = s.signers[0].committee();
    let voters = [1, 2, 3, 4, 5];
    let altered = |kind, change: fn(&mut BlockId)| {
        let mut certificate = s.certificate("A", &[(kind, "A", &voters)]);
        change(&mut certificate.block);
        certificate.votes[0] =
            Votes { kind: Finalize, block: certificate.block, ..certificate.votes[0] };
        certificate.verify(committee).map(|standing| standing.finalized)
    };
    assert_eq!(altered(Finalize, |_| {}), Ok(Some(Path::Slow)));
    assert_eq!(altered(Notarize, |_| {}), Err(Rejection::BadSignature));
    assert_eq!(altered(Fast, |_| {}), Err(Rejection::BadSignature));
    assert_eq!(altered(Finalize, |block| block.round += 1), Err(Rejection::BadSignature));
    assert_eq!(altered(Finalize, |block| block.rank += 1), Err(Rejection::BadSignature));

    let same_keys_other_cluster = with_real_signatures(Protocol::Icc);
    let foreign = same_keys_other_cluster.certificate("A", &[(Finalize, "A", &voters)]);
    assert_eq!(foreign.verify(committee), Err(Rejection::BadSignature));
}

#[test]
fn one_bad_signature_is_singled_out_and_the_good_ones_count() {
    let mut s = with_real_signatures(Protocol::Banyan);
    s.whole(1, "A");
    s.receive(2, Message::Vote(Vote { kind: Fast, ..s.vote(2, Notarize, "A") }));
    s.votes(Fast, "A", &[3, 4]);
    assert_eq!((s.replica.round(), s.rejections()), (1, vec![(2, Rejection::BadSignature)]));
    s.votes(Fast, "A", &[5]);
    assert_eq!(s.replica.round(), 2);
}

#[test]
fn a_block_must_be_its_proposers_and_whole() {
    let mut s = seven();
    let (good, payload) = s.blocks["A"].clone();
    let sealed = |seal| SignedHeader { seal, ..good.clone() };
    let forged = Signature([7; 48]);
    let huge = Payload::from(vec![0; (1 << 20) + 1]);
    let cases = [
        (
            s.signers[2].seal(Header::new(BlockId::GENESIS, 2, 0, &payload)),
            None,
            Rejection::WrongProposer,
        ),
        (sealed(Seal { beacon: Some(forged), ..good.seal }), None, Rejection::Malformed),
        (sealed(Seal { signature: forged, ..good.seal }), None, Rejection::BadSignature),
        (
            sealed(Seal {
                signature: s.signers[1].vote(VoteKind::Notarize, good.header.id()).signature,
                ..good.seal
            }),
            None,
            Rejection::BadSignature,
        ),
        (good.clone(), Some(Payload::default()), Rejection::BadPayload),
        (
            s.signers[1].seal(Header::new(BlockId::GENESIS, 1, 0, &huge)),
            None,
            Rejection::BadPayload,
        ),
    ];
    for (from, (signed, payload, reason)) in (1..).zip(cases) {
        s.receive(from, Message::Block(signed, payload));
        assert_eq!(s.rejections().last(), Some(&(from, reason)));
    }
    assert_eq!(s.replica.footprint()[1], 0);
}

#[test]
fn a_forged_signature_is_no_evidence() {
    let mut s = seven_after_a();
    let (mut signed, _) = s.blocks["B"].clone();
    signed.seal.signature = Signature([7; 48]);
    s.receive(1, Message::Block(signed, None));
    assert_eq!(s.offences(), []);
    s.header(2, "B");
    assert_eq!(s.offences(), [(1, Offence::TwoBlocks)], "nor does it hide the real one");
}

#[test]
fn keys_that_cancel_out_cannot_spoil_a_certificate() {
    use crate::crypto::{Keyring, SecretKey};
    let mut keys: Vec<_> = (0..7).map(|id| SecretKey::from_seed(Scheme::Bls, &[id; 32])).collect();
    keys[6] = keys[5].negated();
    let keyring = Keyring::new(Scheme::Bls, keys.iter().map(SecretKey::public).collect()).unwrap();
    let committee =
        Arc::new(Committee::new(testkit::config([7, 2, 1], Protocol::Banyan), keyring).unwrap());
    let signers = (0..).zip(keys).map(|(id, key)| Signer::new(committee.clone(), id, key).unwrap());
    let mut s = Scenario::among(signers.collect(), 0);
    s.block("A", "genesis", 0);
    s.whole(1, "A");
    s.votes(Notarize, "A", &[5, 6]);
    s.votes(Fast, "A", &[2, 3, 4]);
    s.sends(&["header A", "fast A", "notarization of A", "finalize A"]);
}

#[test]
fn a_message_cannot_decode_to_far_more_than_its_size() {
    let batch = |len| Message::Payloads(vec![Payload::default(); len]).encode();
    assert!(Message::decode(&batch(BATCH_LEN)).is_ok());
    assert_eq!(Message::decode(&batch(BATCH_LEN + 1)), Err(Rejection::Malformed));
}

#[test]
fn queries_are_rationed() {
    let mut s = seven();
    let query = Message::Query(Query::Block(s.id("A")));
    (0..1000).for_each(|_| s.replica.handle_message(Time::ZERO, 3, &query));
    s.replica.handle_message(DELTA, 3, &query);
    assert_eq!(s.replica.poll_output().lookups.len(), 17);
}

#[test]
fn contradictory_finalizations_are_reported_and_not_delivered() {
    let mut s = seven_after_a();
    s.certify(2, "A", &[(Finalize, "A", &[1, 2, 3, 4, 5])]);
    s.block("C", "B", 0);
    s.whole(2, "C");
    s.certify(2, "C", &[(Finalize, "C", &[1, 2, 3, 4, 5])]);
    assert_eq!(s.finalized(), [("A", Path::Slow)]);
    assert!(s.reports.contains(&Report::Conflict { finalized: s.id("A"), rival: s.id("B") }));
}

fn specimens(s: &Scenario) -> Vec<Message> {
    let (signed, payload) = s.blocks["B"].clone();
    vec![
        Message::Block(signed.clone(), Some(payload.clone())),
        Message::Vote(s.vote(3, Fast, "B")),
        Message::Certificate(Arc::new(
            s.certificate("B", &[(Fast, "B", &[1, 2, 3, 4]), (Notarize, "B", &[5])]),
        )),
        Message::Query(Query::Headers { tip: s.id("B"), above: 0 }),
        Message::Query(Query::Payloads(vec![s.id("B")])),
        Message::Headers(vec![signed.header.clone()]),
        Message::Fetched(signed, payload.clone()),
        Message::Payloads(vec![payload]),
        Message::Pruned { floor: u64::MAX },
        Message::Restarted,
    ]
}

#[test]
fn every_message_survives_the_wire_and_trailing_bytes_do_not() {
    for message in specimens(&seven()) {
        let mut bytes = codec::encode(&message);
        assert_eq!(bytes.len(), codec::encoded_len(&message));
        assert_eq!(codec::decode::<Message>(&bytes).unwrap(), message);
        bytes.push(0);
        assert!(codec::decode::<Message>(&bytes).is_err());
    }
}

proptest! {
    #![proptest_config(testkit::seeded(3000))]

    #[test]
    fn damaged_messages_finalize_nothing(edits in prop::collection::vec(any::<(usize, usize, u8, bool)>(), 1..12)) {
        let mut s = seven_after_a();
        let specimens = specimens(&s);
        for (which, at, byte, cut) in edits {
            let mut bytes = codec::encode(&specimens[which % specimens.len()]);
            let at = at % bytes.len();
            bytes[at] = byte;
            bytes.truncate(if cut { at + 1 } else { usize::MAX });
            if let Ok(message) = codec::decode(&bytes) {
                s.receive(3, message);
            }
        }
        s.wait(10 * DELTA);
        prop_assert_eq!(s.finalized(), []);
    }
}

#[test]
fn an_honest_fast_vote_and_an_honest_proposal_are_no_evidence() {
    let signers = crate::testkit::four_signers();
    let payload = Payload::default();
    let leaders = Header::new(BlockId::GENESIS, 1, 0, &payload).id();
    let own = signers[2].seal(Header::new(BlockId::GENESIS, 2, 1, &payload));
    let signed = [
        (leaders, signers[2].vote(VoteKind::Fast, leaders).signature),
        (own.header.id(), own.seal.signature),
    ];
    assert!(!Evidence::of_blocks(2, signed).verify(signers[0].committee()));
}
