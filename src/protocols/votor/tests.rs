//! Votor's own rules, at replica 0 of six, where 20%, 40%, 60% and 80% are two, three, four and
//! five.

use super::tables::{FALLBACK, FIRST};
use crate::consensus::VoteKind::Finalize;
use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::testkit::DELTA;

fn after_voting_for_a() -> Scenario {
    let mut s = Scenario::of_six(Protocol::Votor);
    s.whole(1, "A");
    s
}

fn after_skipping() -> Scenario {
    let mut s = Scenario::of_six(Protocol::Votor);
    s.wait(3 * DELTA);
    s
}

#[test]
fn five_notar_votes_finalize_fast_and_four_with_four_final_votes_slowly() {
    for (kind, voters, path) in [(FIRST, &[4][..], Path::Fast), (Finalize, &[1, 2, 3], Path::Slow)]
    {
        let mut s = after_voting_for_a();
        s.votes(FIRST, "A", &[1, 2, 3]);
        assert_eq!((s.replica.round(), s.cast_for("A")), (2, vec![FIRST, Finalize]));
        assert_eq!(s.finalized(), []);
        s.votes(kind, "A", voters);
        assert_eq!(s.finalized(), [("A", path)]);
    }
}

#[test]
fn a_block_is_safe_to_notar_with_40_percent_once_the_replica_has_voted_otherwise() {
    let mut s = Scenario::of_six(Protocol::Votor);
    s.votes(FIRST, "B", &[2, 3, 4]);
    assert_eq!(s.cast_for("B"), []);
    s.whole(1, "A");
    assert_eq!(s.cast_for("B"), [], "it cannot serve a block that it lacks");
    s.whole(2, "B");
    assert_eq!(s.cast_for("B"), [FALLBACK]);
    assert_eq!(s.why_voted("B"), ("safe to notar", Reading::For { voters: 3, needed: 3 }));
}

#[test]
fn it_is_also_safe_with_20_percent_and_skips_up_to_60_but_fallback_votes_do_not_count() {
    let mut s = after_skipping();
    s.whole(2, "A");
    s.votes(FIRST, "A", &[2, 3]);
    s.votes(FALLBACK, "nil 1", &[4]);
    s.votes(FALLBACK, "A", &[4]);
    assert_eq!(s.cast_for("A"), []);
    s.votes(FIRST, "nil 1", &[5]);
    assert_eq!(s.cast_for("A"), [FALLBACK]);
    assert_eq!(s.why_voted("nil 1"), ("time out", Reading::Timer { wait: 2 * DELTA }));
    assert_eq!(s.why_voted("A"), ("safe to notar", Reading::ForOrSkip { voters: 4, needed: 4 }));
}

#[test]
fn a_voter_falls_back_to_skipping_at_40_percent_and_then_sends_no_final_vote() {
    let mut s = after_voting_for_a();
    s.wait(20 * DELTA);
    s.votes(FIRST, "nil 1", &[2]);
    s.votes(FIRST, "B", &[3]);
    assert_eq!(s.cast_for("nil 1"), []);
    s.votes(FIRST, "nil 1", &[4]);
    assert_eq!(s.cast_for("nil 1"), [FALLBACK]);
    assert_eq!(s.why_voted("nil 1"), ("safe to skip", Reading::Against { voters: 3, needed: 3 }));
    s.restart();
    s.show_quorum("A");
    assert!(s.replica.round() == 2 && !s.cast_for("A").contains(&Finalize));
}

#[test]
fn a_fallback_certificate_ends_the_round_and_only_a_notarization_earns_the_final_vote() {
    let mut s = after_voting_for_a();
    s.certify(1, "A", &[(FIRST, "A", &[1, 2]), (FALLBACK, "A", &[3, 4])]);
    assert_eq!((s.replica.round(), s.cast_for("A")), (2, vec![FIRST]));
    s.show_quorum("A");
    assert_eq!(s.cast_for("A"), [FIRST, Finalize]);
}

#[test]
fn a_signer_of_both_kinds_counts_once_in_a_certificate() {
    let mut s = after_voting_for_a();
    s.certify(1, "nil 1", &[(FIRST, "nil 1", &[2, 3]), (FALLBACK, "nil 1", &[3, 4])]);
    assert_eq!((s.replica.round(), s.rejections()), (1, vec![(1, Rejection::TooFewVotes)]));
}

#[test]
fn a_notar_and_a_skip_vote_are_an_offence_but_a_fallback_is_not() {
    let mut s = after_voting_for_a();
    s.votes(FIRST, "A", &[3]);
    s.votes(FALLBACK, "nil 1", &[3]);
    s.votes(FALLBACK, "B", &[3]);
    assert_eq!(s.offences(), []);
    s.votes(FIRST, "nil 1", &[3]);
    assert_eq!(s.offences(), [(3, Offence::TwoFirstVotes)]);
}

#[test]
fn a_replica_that_a_certificate_overtakes_votes_late() {
    let mut s = Scenario::of_six(Protocol::Votor);
    s.show_quorum("A");
    assert_eq!(s.cast_for("A"), [FIRST, Finalize]);
}
