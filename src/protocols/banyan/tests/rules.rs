//! The protocol's rules, one by one.

use super::*;

#[test]
fn the_leader_proposes_at_once_and_its_block_is_its_fast_vote() {
    let mut s = Scenario::banyan([4, 1, 1], 1);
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
    let mut s = Scenario::banyan([7, 2, 1], 2);
    s.wait(2 * DELTA - Duration::from_nanos(1));
    assert!(!s.replica.wants_payload());
    s.wait(Duration::from_nanos(1));
    s.propose("C", "genesis", 1);
    s.sends(&["block C", "fast C"]);
}

#[test]
fn a_leader_that_has_voted_for_another_block_no_longer_proposes() {
    let mut s = Scenario::banyan([4, 1, 1], 1);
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

#[test]
fn each_act_carries_the_name_of_the_rule_that_fired() {
    let mut s = seven_after_a();
    let a = s.id("A");
    let acts = [Act::Relay(a), Act::vote(Fast, a)].map(|act| RuleAct { rule: "vote", act });
    assert_eq!(std::mem::take(&mut s.acts), acts);
    s.votes(Fast, "A", &[2, 3, 4]);
    s.fires(&["notarize", "unlock", "next round"]);
    s.votes(Fast, "A", &[5]);
    s.fires(&["finalize fast"]);

    s.block("C", "A", 0);
    s.whole(2, "C");
    s.votes(Finalize, "C", &[1, 2, 3, 4, 5]);
    s.fires(&["vote", "finalize slow", "next round"]);

    let mut leader = Scenario::banyan([7, 2, 1], 1);
    leader.propose("A", "genesis", 0);
    leader.fires(&["propose"]);
}
