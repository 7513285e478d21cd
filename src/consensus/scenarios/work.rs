//! The ceilings on the signature checks that faulty replicas can cause.

use proptest::prelude::*;

use super::*;
use crate::crypto::{Hash, ReplicaSet, SignatureWork};

const FORGERS: [ReplicaId; 6] = [13, 14, 15, 16, 17, 18];
const NAMES: [&str; 9] = ["genesis", "A", "B", "C", "D", "E", "F", "G", "H"];

/// The signatures or aggregates that replica 0 of 19 checks in each of eight rounds, if each of the
/// `forgers` first sends it every kind of wrong signature.
fn checks_by_round(forgers: &[ReplicaId]) -> Vec<u64> {
    let mut s = Scenario::banyan([19, 6, 1], 0);
    let honest: Vec<_> = (1..13).collect();
    let mut play = |pair: &[&'static str]| {
        let parent = pair[0];
        let name = pair[1];
        s.block(name, parent, 0);
        let mut certificate = s.certificate(name, &[(Finalize, name, &Vec::from_iter(0..13))]);
        let wrong = s.vote(18, Notarize, "genesis").signature;
        certificate.votes[0].aggregate.signature = wrong;
        let (signed, _) = s.blocks[name].clone();
        let rival =
            SignedHeader { header: signed.header.with_payload(&Payload::default()), ..signed };
        let mut lies = Vec::from(
            VoteKind::ALL
                .map(|kind| Message::Vote(Vote { kind, block: s.id(name), signature: wrong })),
        );
        if s.id(name).round > 1 {
            lies.extend([Message::Certificate(Arc::new(certificate)), Message::Block(rival, None)]);
        }

        // Not through the scenario, which checks what the replica sends.
        let mut messages: Vec<_> =
            forgers.iter().flat_map(|&id| lies.iter().map(move |lie| (id, lie.clone()))).collect();
        messages
            .push((1, Message::Block(s.blocks[name].0.clone(), Some(s.blocks[name].1.clone()))));
        for kind in [Fast, Finalize] {
            messages.extend(honest.iter().map(|&id| (id, Message::Vote(s.vote(id, kind, name)))));
        }
        let before = SignatureWork::so_far().checks;
        messages.iter().for_each(|(from, message)| s.replica.handle_message(s.now, *from, message));
        assert_eq!(s.replica.tip(), s.id(name));
        SignatureWork::so_far().checks - before
    };
    NAMES.windows(2).map(&mut play).collect()
}

#[test]
fn a_forger_costs_checks_once_and_nothing_in_any_later_round() {
    assert_eq!(checks_by_round(&[]), [3; 8]);
    let checks = checks_by_round(&FORGERS);
    // Halving a list of votes checks fewer than twice as many sums as there are votes, of three
    // kinds.
    assert!((4..=3 + 3 * 2 * 19).contains(&checks[0]), "{checks:?}");
    assert_eq!(checks[1..], [3; 7]);
}

#[test]
fn a_refusal_for_another_reason_does_not_make_a_forger() {
    let mut s = seven_after_a();
    s.certify(2, "A", &[(Fast, "A", &[1, 2])]);
    s.votes(Fast, "A", &[2, 3, 4]);
    assert_eq!((s.rejections(), s.replica.round()), (vec![(2, Rejection::TooFewVotes)], 2));
}

#[test]
fn a_forger_is_still_answered() {
    let mut s = seven_after_a();
    let (mut signed, _) = s.blocks["B"].clone();
    signed.seal.signature = s.vote(1, Notarize, "B").signature;
    s.receive(2, Message::Block(signed, None));
    assert_eq!(s.rejections(), [(2, Rejection::BadSignature)]);
    s.receive(2, Message::Restarted);
    s.sends(&["header A to r2", "fast A to r2"]);
}

/// The certificates that the replica stores and sends on being given `certificate`, and its checks.
fn passed_on(mut s: Scenario, certificate: Certificate) -> (Vec<Certificate>, u64) {
    let before = SignatureWork::so_far().checks;
    s.replica.handle_message(s.now, 6, &Message::Certificate(Arc::new(certificate)));
    let Output { records, sends, .. } = s.replica.poll_output();
    let stored = records.iter().filter_map(|record| match record {
        Record::Entered(certificate) => Some(Certificate::clone(certificate)),
        _ => None,
    });
    let sent = sends.iter().filter_map(|(_, message)| match message {
        Message::Certificate(certificate) => Some(Certificate::clone(certificate)),
        _ => None,
    });
    (stored.chain(sent).collect(), SignatureWork::so_far().checks - before)
}

fn made_up_support(s: &Scenario, index: u8, rank: Rank, voters: ReplicaSet) -> Votes {
    let block = BlockId { round: 1, rank, hash: Hash([index + 1; 32]) };
    let single = |id: ReplicaId| {
        Aggregate::single(id, s.signers[usize::from(id)].vote(Fast, block).signature)
    };
    let parts: Vec<_> = voters.iter().map(single).collect();
    Votes { kind: Fast, block, aggregate: s.signers[0].committee().keys().combine(&parts).unwrap() }
}

#[test]
fn padding_in_a_certificate_is_neither_checked_nor_stored_nor_passed_on() {
    let s = seven_after_a();
    let lean = s.certificate("A", &[(Fast, "A", &[1, 2, 3, 4, 5])]);
    let mut padded = lean.clone();
    padded.votes.extend((0..20).map(|index| made_up_support(&s, index, 0, [6].into())));
    assert_eq!(passed_on(s, padded), (vec![lean; 2], 1));
}

#[test]
fn votes_that_are_split_over_several_aggregates_are_refused() {
    let mut s = seven_after_a();
    s.certify(6, "A", &[(Fast, "A", &[1, 2, 3]), (Fast, "A", &[4, 5])]);
    assert_eq!((s.rejections(), s.replica.round()), (vec![(6, Rejection::Malformed)], 1));
}

proptest! {
    #![proptest_config(testkit::seeded(300))]

    #[test]
    fn any_unlock_proof_is_cut_down_to_the_ceiling_and_still_holds(
        rivals in prop::collection::vec((0..8u16, prop::collection::btree_set(0..7u16, 1..3)), 0..22),
    ) {
        let s = seven_after_a();
        let committee = s.signers[0].committee().clone();
        let mut certificate = s.certificate("A", &[(Notarize, "A", &[1, 2, 3, 4, 5])]);
        for (index, (rank, voters)) in (0..).zip(rivals) {
            certificate.votes.push(made_up_support(&s, index, rank / 7, voters.into_iter().collect()));
        }
        let standing = certificate.verify(&committee);
        let (passed, checks) = passed_on(s, certificate);
        prop_assert_eq!(passed.len(), if standing.is_ok() { 2 } else { 0 });
        prop_assert!(checks <= 2 * 4 + 4);
        for trimmed in passed {
            prop_assert_eq!((trimmed.verify(&committee), trimmed.votes.len() as u64), (standing, checks));
        }
    }
}
