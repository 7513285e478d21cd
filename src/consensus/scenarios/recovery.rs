//! Restarts, lost messages and catching up.

use super::*;

#[test]
fn a_restarted_replica_repeats_its_fast_vote_and_signs_no_second() {
    let mut s = seven_after_a();
    s.restart();
    s.sends(&["header A", "fast A", "restarted"]);
    s.whole(2, "B");
    s.sends(&["notarize B"]);
    s.votes(Fast, "B", &[2, 3, 4]);
    s.sends(&["notarization of B"]);
}

#[test]
fn a_restarted_replica_signs_nothing_new_in_a_round_it_has_left() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3, 4]);
    s.restart();
    s.sends(&["notarization of A", "finalize A", "restarted"]);
    s.whole(2, "B");
    s.sends(&[]);
}

#[test]
fn a_restarted_leader_does_not_propose_again_wherever_the_write_was_cut() {
    for records_stored in [1, 2] {
        let mut s = Scenario::banyan([7, 2, 1], 1);
        s.block("A", "genesis", 0);
        s.replica.handle_payload(s.now, s.blocks["A"].1.clone()).unwrap();
        s.replica.poll_output().records[..records_stored]
            .iter()
            .for_each(|record| s.saved.apply(record));
        s.restart();
        s.sends(&["header A", "fast A", "restarted"]);
        assert!(!s.replica.wants_payload());
    }
}

#[test]
fn a_replica_restarts_beyond_its_tip_wherever_the_write_was_cut() {
    let mut s = seven_after_a();
    let finalization = Arc::new(s.certificate("A", &[(Finalize, "A", &[1, 2, 3, 4, 5])]));
    let batch = [Message::Certificate(finalization), Message::Payloads(Vec::new())];
    s.replica.handle_messages(s.now, batch.iter().map(|message| (2, message)));
    for record in s.replica.poll_output().records {
        s.saved.apply(&record);
        assert!(s.saved.round() > s.saved.tip().round);
    }
    assert_eq!(s.saved.tip(), s.id("A"));
}

#[test]
fn a_withheld_payload_does_not_cost_the_next_leader_its_turn() {
    let mut s = Scenario::banyan([7, 2, 1], 2);
    s.block("A", "genesis", 0);
    s.header(3, "A");
    s.votes(Fast, "A", &[3, 4, 5, 6]);
    s.wait(DELTA / 2);
    s.sends(&["fetch A to r3"]);
    s.wait(DELTA / 2 - Duration::from_micros(1));
    assert!(!s.replica.wants_payload());
    s.wait(Duration::from_micros(1));
    s.sends(&["notarization of A"]);
    assert!(s.replica.round() == 2 && s.replica.wants_payload());
}

#[test]
fn evidence_survives_a_restart() {
    let mut s = seven_after_a();
    s.whole(2, "B");
    s.restart();
    assert_eq!(s.offences(), [(1, Offence::TwoBlocks)]);
    assert_eq!(s.offences()[0].1.to_string(), "two blocks");
}

#[test]
fn a_stuck_replica_resends_with_back_off() {
    let mut s = seven_after_a();
    let mut resent_at = Vec::new();
    for quarter in 1..=4 * 31 {
        s.wait(DELTA / 4);
        if !s.sent.is_empty() {
            s.sends(&["header A", "fast A"]);
            resent_at.push(f64::from(quarter) / 4.0);
        }
    }
    assert_eq!(resent_at, [3.0, 7.5, 14.25, 22.25, 30.25]);
    s.receive(5, Message::Restarted);
    s.sends(&["header A to r5", "fast A to r5"]);
}

/// A replica in round 1 that has just learned that C, of round 3, is finalized.
fn far_behind() -> Scenario {
    let mut s = seven();
    s.block("A2", "A", 0);
    s.block("C", "A2", 0);
    s.certify(3, "C", &[(Finalize, "C", &[1, 2, 3, 4, 5])]);
    s.wait(Duration::ZERO);
    s.sends(&["slow finalization of C", "headers from C to r1"]);
    assert_eq!(s.replica.round(), 4);
    s
}

#[test]
fn catch_up_asks_another_peer_when_one_is_silent_lies_or_drips() {
    let mut s = far_behind();
    let headers = |s: &Scenario, names: &[&str]| {
        Message::Headers(names.iter().map(|name| s.blocks[name].0.header.clone()).collect())
    };
    let payloads = |s: &Scenario, names: &[&str]| {
        Message::Payloads(names.iter().map(|n| s.blocks[n].1.clone()).collect())
    };
    s.wait(2 * DELTA);
    s.sends(&["headers from C to r2"]);
    s.receive(2, headers(&s, &["B"]));
    s.sends(&["headers from C to r3"]);
    s.receive(3, headers(&s, &["C"]));
    s.sends(&["headers from A2 to r4"]);
    s.receive(4, headers(&s, &["A2", "A"]));
    s.sends(&["3 payloads to r5"]);
    s.receive(5, payloads(&s, &["B"]));
    assert_eq!(s.finalized(), []);
    s.receive(6, payloads(&s, &["A", "A2", "C"]));
    assert_eq!(s.finalized(), [("A", Path::Implicit), ("A2", Path::Implicit), ("C", Path::Slow)]);
}

#[test]
fn a_checkpoint_takes_more_than_f_peers_that_have_pruned() {
    let mut s = far_behind();
    for liar in [1, 2] {
        s.receive(liar, Message::Pruned { floor: 3 });
    }
    s.wait(50 * DELTA);
    assert_eq!(s.delivered, []);
    s.receive(3, Message::Pruned { floor: 3 });
    s.wait(2 * DELTA);
    assert_eq!(s.delivered, [Delivery::Checkpoint(s.id("C"))]);
}

#[test]
fn a_replica_jumps_to_a_later_round_without_sitting_out_timers() {
    let mut s = seven();
    s.block("C", "A", 1);
    s.certify(3, "C", &[(Fast, "C", &[1, 2, 3, 4, 5])]);
    s.sends(&["notarization of C", "finalize C"]);
    assert_eq!(s.replica.round(), 3);
}

#[test]
fn a_round_that_was_jumped_over_gets_a_finalization_vote_only_if_that_contradicts_nothing() {
    // What happens before the jump and after it, and whether A then gets the vote.
    type Step = fn(&mut Scenario);
    let nothing: Step = |_| {};
    let cases: [(Step, Step, bool); 4] = [
        (nothing, nothing, true),
        (|s| s.whole(1, "A"), nothing, true),
        (|s| s.whole(1, "B"), nothing, false),
        // It has forgotten its vote for B.
        (|s| s.whole(1, "B"), Scenario::restart, false),
    ];
    for (index, (before, after, is_voted_for)) in cases.into_iter().enumerate() {
        let mut s = seven();
        s.block("C", "A", 1);
        before(&mut s);
        s.certify(3, "C", &[(Fast, "C", &[1, 2, 3, 4, 5])]);
        after(&mut s);
        s.sent.clear();
        s.certify(3, "A", &[(Fast, "A", &[1, 2, 3, 4, 5])]);
        s.sends(if is_voted_for { &["finalize A"] } else { &[] });
        assert_eq!(s.replica.round(), 3, "{index}");
    }
}

#[test]
fn state_below_the_finalized_height_is_pruned() {
    let mut s = seven_after_a();
    s.block("C", "A", 0);
    s.whole(2, "C");
    s.certify(2, "C", &[(Finalize, "C", &[1, 2, 3, 4, 5])]);
    s.votes(Fast, "B", &[4]);
    assert_eq!(s.replica.footprint(), [1, 1, 0]);
}

#[test]
fn replaying_the_entry_into_its_round_again_forgets_no_vote() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2, 3, 4]);
    let before = s.saved.clone();
    s.saved.apply(&before.summary()[0]);
    assert!(s.saved == before && !before.votes.is_empty());
}

#[test]
fn before_a_checkpoint_it_asks_twice_f_plus_one_peers_and_counts_only_those_that_lack_its_block() {
    for (floor, checkpoints) in [(1, 0), (2, 1)] {
        let mut s = far_behind();
        for peer in 1..=6 {
            assert_eq!(s.delivered, []);
            s.receive(peer, Message::Pruned { floor });
        }
        assert_eq!(s.delivered.len(), checkpoints);
    }
}

#[test]
fn catch_up_asks_its_own_store_and_the_blocks_voters_first() {
    let mut s = seven();
    s.block("A2", "A", 0);
    s.block("C", "A2", 0);
    let finalization = Arc::new(s.certificate("C", &[(Finalize, "C", &[2, 3, 4, 5, 6])]));
    s.replica.handle_message(s.now, 3, &Message::Certificate(finalization));
    let output = s.replica.poll_output();
    let query = Query::Headers { tip: s.id("C"), above: 0 };
    assert_eq!(output.lookups, [(0, query.clone())]);
    assert_eq!(output.sends.last(), Some(&([2].into(), Message::Query(query))));
}

#[test]
fn a_resend_carries_the_last_finalization_also_after_later_rounds() {
    let mut s = seven_after_a();
    s.certify(6, "A", &[(Finalize, "A", &[1, 2, 3, 4, 5])]);
    s.block("C", "A", 0);
    s.whole(2, "C");
    s.votes(Fast, "C", &[3, 4, 5]);
    assert_eq!(s.replica.round(), 3);
    s.sent.clear();
    s.wait(limits::first_resend_pause(DELTA));
    assert_eq!(s.sent[..2], ["slow finalization of A", "notarization of C"]);
}

#[test]
fn a_block_that_was_just_finalized_gets_time_to_come_before_peers_are_asked() {
    let mut s = seven();
    s.certify(3, "A", &[(Finalize, "A", &[1, 2, 3, 4, 5])]);
    s.wait(DELTA / 4);
    s.sends(&["slow finalization of A"]);
    s.wait(DELTA / 4);
    s.sends(&["headers from A to r1"]);
}
