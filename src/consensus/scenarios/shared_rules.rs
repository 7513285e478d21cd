//! Proposing, counting, relaying and fetching, which are the same in every protocol.

use super::*;

#[test]
fn an_unwanted_or_oversized_payload_is_handed_back() {
    let big = Payload::from(vec![0; (1 << 20) + 1]);
    assert_eq!(
        Scenario::banyan([4, 1, 1], 1).replica.handle_payload(Time::ZERO, big.clone()),
        Err(big)
    );
    assert!(
        Scenario::banyan([4, 1, 1], 0)
            .replica
            .handle_payload(Time::ZERO, Payload::default())
            .is_err()
    );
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
fn whole_blocks_are_relayed_on_request() {
    let config = Config { relay: Relay::Block, ..testkit::config([4, 1, 1], Protocol::Banyan) };
    let mut s = Scenario::with(config, 0);
    s.block("A", "genesis", 0);
    s.whole(1, "A");
    s.sends(&["block A", "fast A"]);
}

#[test]
fn the_limits_are_those_of_the_manual_and_a_payload_may_reach_its_own() {
    let mut s = Scenario::banyan([7, 2, 1], 1);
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
    let mut s = Scenario::banyan([7, 2, 1], 2);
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
    let mut s = Scenario::with(config, 0);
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
