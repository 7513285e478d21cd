//! The protocol's rules, one by one.

use super::*;

#[test]
fn the_leader_proposes_at_once_and_its_block_is_its_fast_vote() {
    let mut s = Scene::banyan([4, 1, 1], 1);
    s.propose("A", "genesis", 0);
    s.sends(&["block A"]);
    assert!(!s.replica.wants_payload());

    s.wait(DELTA);
    s.votes(Fast, "A", &[0, 2]);
    s.sends(&["fast finalization of A", "finalize A"]);
    let latency =
        |report: &Report| matches!(report, Report::Finalized { latency: Some(DELTA), .. });
    assert!(s.reports.iter().any(latency));
}

#[test]
fn rank_r_proposes_after_two_r_deltas() {
    let mut s = Scene::banyan([7, 2, 1], 2);
    s.wait(2 * DELTA - Duration::from_nanos(1));
    assert!(!s.replica.wants_payload());
    s.wait(Duration::from_nanos(1));
    s.propose("C", "genesis", 1);
    s.sends(&["block C", "fast C"]);
}

#[test]
fn an_unwanted_or_oversized_payload_is_handed_back() {
    let big = Payload::from(vec![0; (1 << 20) + 1]);
    assert_eq!(
        Scene::banyan([4, 1, 1], 1).replica.handle_payload(Time::ZERO, big.clone()),
        Err(big)
    );
    assert!(
        Scene::banyan([4, 1, 1], 0).replica.handle_payload(Time::ZERO, Payload::default()).is_err()
    );
}

#[test]
fn a_leader_that_has_voted_for_another_block_no_longer_proposes() {
    let mut s = Scene::banyan([4, 1, 1], 1);
    s.block("C", "genesis", 1);
    s.whole(2, "C");
    s.wait(2 * DELTA);
    s.sends(&["header C", "fast C"]);
    assert!(!s.replica.wants_payload());
}

#[test]
fn a_higher_rank_waits_for_its_timer_and_a_lower_rank_still_gets_a_vote() {
    let mut s = seven();
    s.block("C", "genesis", 1);
    s.whole(2, "C");
    s.wait(2 * DELTA - Duration::from_nanos(1));
    s.sends(&[]);
    s.wait(Duration::from_nanos(1));
    s.sends(&["header C", "fast C"]);
    s.whole(1, "A");
    s.sends(&["header A", "notarize A"]);
}

#[test]
fn a_higher_rank_gets_no_vote_beside_a_valid_lower_one() {
    let mut s = seven_after_a();
    s.block("C", "genesis", 1);
    s.whole(2, "C");
    s.wait(2 * DELTA);
    s.sends(&[]);
}

#[test]
fn a_quorum_notarizes_and_the_fast_quorum_finalizes_after_the_round_has_ended() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3]);
    s.sends(&[]);
    s.votes(Fast, "A", &[4]);
    s.sends(&["notarization of A", "finalize A"]);
    assert_eq!((s.replica.round(), s.finalized()), (2, vec![]));

    s.votes(Fast, "A", &[5]);
    s.sends(&["fast finalization of A"]);
    assert_eq!(s.finalized(), [("A", Path::Fast)]);
}

#[test]
fn a_block_is_filed_under_the_path_that_wins() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3, 4]);
    s.votes(Finalize, "A", &[1, 2, 3]);
    assert_eq!(s.finalized(), []);
    s.votes(Finalize, "A", &[4]);
    s.votes(Fast, "A", &[5, 6]);
    assert_eq!(s.finalized(), [("A", Path::Slow)]);
}

#[test]
fn only_a_leaders_block_can_be_fast() {
    let mut s = seven();
    s.block("C", "genesis", 1);
    s.whole(2, "C");
    s.wait(2 * DELTA);
    s.votes(Fast, "C", &[1, 2, 3, 4, 5, 6]);
    assert_eq!((s.replica.round(), s.finalized()), (2, vec![]));
}

#[test]
fn a_signer_counts_once_towards_a_notarization() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3]);
    s.votes(Notarize, "A", &[1, 2, 3]);
    s.sends(&[]);
    s.votes(Notarize, "A", &[4]);
    s.sends(&["notarization of A", "finalize A"]);
}

#[test]
fn who_votes_for_two_blocks_relays_one_and_finalizes_neither_until_a_descendant_does() {
    let mut s = seven_after_a();
    s.whole(2, "B");
    s.sends(&["notarize B"]);
    s.votes(Fast, "B", &[2, 3, 4]);
    s.sends(&["notarization of B"]);

    s.block("C", "B", 0);
    s.whole(2, "C");
    s.votes(Fast, "C", &[3, 4, 5, 6]);
    assert_eq!(s.finalized(), [("B", Path::Implicit), ("C", Path::Fast)]);
    let payloads = s.delivered.iter().map(|delivery| match delivery {
        Delivery::Block(block) => &block.payload.bytes()[..],
        Delivery::Checkpoint(_) => panic!("nothing was skipped"),
    });
    assert_eq!(payloads.collect::<Vec<_>>(), [b"B", b"C"]);
    assert_eq!(s.offences(), [(1, Offence::TwoBlocks)]);
}

#[test]
fn a_replica_does_not_leave_a_round_before_its_fast_vote() {
    let mut s = seven();
    s.block("C", "genesis", 1);
    s.whole(2, "C");
    s.certify(3, "C", &[(Fast, "C", &[2, 3, 4, 5, 6])]);
    s.sends(&[]);
    s.wait(2 * DELTA);
    s.sends(&["header C", "fast C", "notarization of C", "finalize C"]);
}

#[test]
fn an_early_block_gets_its_vote_once_its_round_begins() {
    let mut s = seven_after_a();
    s.block("C", "A", 0);
    s.whole(2, "C");
    s.sends(&[]);
    s.votes(Fast, "A", &[2, 3, 4]);
    s.sends(&["notarization of A", "finalize A", "header C", "fast C"]);
}

#[test]
fn notarization_votes_that_come_before_their_block_count() {
    let mut s = seven();
    s.votes(Notarize, "A", &[4]);
    s.whole(1, "A");
    s.votes(Fast, "A", &[2, 3]);
    s.sends(&["header A", "fast A", "notarization of A", "finalize A"]);
}

#[test]
fn a_child_of_another_parent_is_valid_once_that_parent_is_proved_and_the_proof_is_passed_on() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3, 4]);
    s.sends(&["notarization of A", "finalize A"]);
    s.block("C", "B", 0);
    s.whole(2, "C");
    s.sends(&[]);
    s.certify(2, "B", &[(Fast, "B", &[1, 2, 5, 6]), (Notarize, "B", &[3])]);
    s.sends(&["notarization of B", "header C", "fast C"]);
}

#[test]
fn a_missing_payload_is_fetched_after_a_grace_and_holds_up_no_higher_rank() {
    let mut s = seven();
    s.block("C", "genesis", 1);
    s.header(3, "A");
    s.header(4, "A");
    s.whole(2, "C");
    s.wait(DELTA / 2 - Duration::from_nanos(1));
    s.sends(&[]);
    s.wait(2 * DELTA + Duration::from_nanos(1));
    s.sends(&["fetch A to r1", "header C", "fast C", "fetch A to r3"]);

    let (signed, payload) = s.blocks["A"].clone();
    s.receive(3, Message::Fetched(signed, payload));
    s.sends(&["header A", "notarize A"]);
}

#[test]
fn whole_blocks_are_relayed_on_request() {
    let config = Config { relay: Relay::Block, ..testkit::config([4, 1, 1], Protocol::Banyan) };
    let mut s = Scene::with(config, 0);
    s.block("A", "genesis", 0);
    s.whole(1, "A");
    s.sends(&["block A", "fast A"]);
}

#[test]
fn icc_is_the_same_without_fast_votes() {
    let mut s = Scene::with(testkit::config([4, 1, 1], Protocol::Icc), 1);
    s.propose("A", "genesis", 0);
    s.sends(&["block A", "notarize A"]);
    s.votes(Fast, "A", &[3]);
    assert_eq!(s.rejections(), [(3, Rejection::Malformed)]);
    s.votes(Notarize, "A", &[0, 2, 3]);
    s.sends(&["notarization of A", "finalize A"]);
    assert_eq!(s.finalized(), []);
    s.votes(Finalize, "A", &[0, 2]);
    assert_eq!(s.finalized(), [("A", Path::Slow)]);
}

#[test]
fn the_limits_are_those_of_the_manual_and_a_payload_may_reach_its_own() {
    let mut s = Scene::banyan([7, 2, 1], 1);
    assert_eq!(max_message_len(s.signers[0].committee().config()), (4 << 20) + (256 << 10));
    assert!(s.replica.handle_payload(s.now, vec![0; 1 << 20].into()).is_ok());
}

#[test]
fn the_order_in_which_votes_come_leaves_no_trace() {
    let [first, second] = [[2, 3], [3, 2]].map(|voters| {
        let mut s = seven_after_a();
        s.votes(Fast, "A", &voters);
        s.replica
    });
    assert!(first == second);
}

#[test]
fn votes_that_come_before_their_block_are_counted_with_its_own() {
    let mut s = seven();
    s.votes(Fast, "A", &[1, 2, 3, 4]);
    s.whole(1, "A");
    s.sends(&["header A", "fast A", "notarization of A", "finalize A"]);
}

#[test]
fn a_certificate_is_checked_only_if_it_teaches_something() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3, 4]);
    let mut forged = s.certificate("A", &[(Fast, "A", &[1, 2, 3, 4, 5])]);
    forged.votes[0].aggregate.signature = s.vote(6, Fast, "A").signature;
    s.receive(6, Message::Certificate(Arc::new(forged)));
    assert_eq!((s.rejections(), s.finalized()), (vec![], vec![]));
    s.certify(6, "A", &[(Finalize, "A", &[1, 2, 3, 4, 5])]);
    assert_eq!(s.finalized(), [("A", Path::Slow)]);
}

#[test]
fn a_proposer_times_its_block_also_if_the_parent_is_finalized_meanwhile() {
    let mut s = Scene::banyan([7, 2, 1], 2);
    s.block("A", "genesis", 0);
    s.wait(DELTA / 4);
    s.whole(1, "A");
    s.votes(Fast, "A", &[3, 4, 5]);
    s.propose("C", "A", 0);
    s.votes(Fast, "A", &[6]);
    s.wait(DELTA / 2);
    s.votes(Fast, "C", &[1, 3, 4, 5, 6]);
    let latencies = s.reports.iter().filter_map(|report| match report {
        Report::Finalized { latency, .. } => Some(*latency),
        _ => None,
    });
    assert_eq!(latencies.collect::<Vec<_>>(), [None, Some(DELTA / 2)]);
}

#[test]
fn four_late_rounds_by_different_leaders_raise_an_adaptive_bound() {
    let config = Config { adapts_delta: true, ..testkit::config([7, 2, 1], Protocol::Banyan) };
    let mut s = Scene::with(config, 0);
    for pair in ["genesis", "A", "B", "C", "D"].windows(2) {
        assert!(!s.reports.iter().any(|report| matches!(report, Report::Adapted { .. })));
        s.block(pair[1], pair[0], 0);
        s.whole(6, pair[1]);
        s.wait(3 * DELTA);
        s.certify(6, pair[1], &[(Finalize, pair[1], &[1, 2, 3, 4, 5])]);
    }
    assert!(s.reports.contains(&Report::Adapted { delta: 4 * DELTA }));
}

#[test]
fn a_notarized_block_that_never_came_is_fetched() {
    let mut s = seven();
    s.votes(Fast, "A", &[1, 2, 3, 4, 5]);
    s.wait(2 * DELTA);
    s.sends(&["fetch A to r1", "notarization of A"]);
}

#[test]
fn an_adaptive_bound_doubles_after_more_than_f_plus_two_rounds_that_finalize_nothing() {
    let config = Config { adapts_delta: true, ..testkit::config([7, 2, 1], Protocol::Icc) };
    let mut s = Scene::with(config, 0);
    let doubled = ["genesis", "A", "B", "C", "D", "E", "F"].windows(2).position(|pair| {
        s.block(pair[1], pair[0], 0);
        s.whole(6, pair[1]);
        s.certify(6, pair[1], &[(Notarize, pair[1], &[1, 2, 3, 4, 5])]);
        s.reports.contains(&Report::Adapted { delta: 2 * DELTA })
    });
    assert_eq!(doubled.map(|index| index + 1), Some(5));
}

#[test]
fn a_round_cannot_be_skipped_by_a_block_or_by_nil_votes() {
    let mut s = seven();
    let payload = Payload::from(Vec::new());
    for (round, height) in [(2, 2), (1, 2)] {
        let leader = round as ReplicaId;
        let header = Header::skipping(BlockId::GENESIS, round, height, leader, &payload);
        let signed = s.signers[usize::from(leader)].seal(header);
        s.receive(leader, Message::Block(signed, Some(payload.clone())));
    }
    s.votes(Notarize, "nil 1", &[3]);
    assert_eq!(s.rejections(), [2, 1, 3].map(|from| (from, Rejection::Malformed)));
}
