//! Simplex's own rules, at replica 0 of six. A quorum is five.

use crate::consensus::VoteKind::{Finalize, Notarize};
use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::testkit::DELTA;

fn after_voting_for_a() -> Scenario {
    let mut s = Scenario::of_six(Protocol::Simplex);
    s.whole(1, "A");
    s
}

#[test]
fn two_quorums_finalize_and_finalization_votes_count_after_their_round() {
    let mut s = after_voting_for_a();
    s.votes(Notarize, "A", &[2, 3]);
    assert_eq!(s.replica.round(), 1);
    s.votes(Notarize, "A", &[4]);
    assert_eq!((s.replica.round(), s.cast_for("A")), (2, vec![Notarize, Finalize]));
    s.votes(Finalize, "A", &[1, 2, 3]);
    assert_eq!(s.finalized(), []);
    s.votes(Finalize, "A", &[4]);
    assert_eq!(s.finalized(), [("A", Path::Slow)]);
}

#[test]
fn a_voter_nullifies_after_three_deltas_and_then_never_finalizes_that_round() {
    for restarts in [false, true] {
        let mut s = after_voting_for_a();
        s.wait(DELTA * 5 / 2);
        assert_eq!(s.cast_for("nil 1"), []);
        s.wait(DELTA / 2);
        assert_eq!(s.cast_for("nil 1"), [Notarize]);
        if restarts {
            s.restart();
        }
        s.show_quorum("A");
        assert!(s.replica.round() == 2 && !s.cast_for("A").contains(&Finalize));
    }
}

#[test]
fn a_nullify_vote_from_before_a_restart_in_a_later_round_still_binds() {
    let mut s = Scenario::of_six(Protocol::Simplex);
    s.wait(2 * DELTA);
    s.show_quorum("nil 1");
    s.show_quorum("nil 2");
    s.restart();
    s.show_quorum("A");
    assert_eq!(s.cast_for("A"), []);
}

#[test]
fn a_finalization_vote_needs_no_own_notarization_vote_but_a_leader_that_signed_one_block() {
    let mut s = Scenario::of_six(Protocol::Simplex);
    s.show_quorum("A");
    assert_eq!(s.cast_for("A"), [Finalize]);

    let mut s = after_voting_for_a();
    s.header(2, "B");
    s.show_quorum("A");
    assert_eq!(s.cast_for("A"), [Notarize]);
}

#[test]
fn only_the_leaders_nullify_vote_is_followed_at_once() {
    let mut s = Scenario::of_six(Protocol::Simplex);
    s.votes(Notarize, "nil 1", &[2]);
    assert_eq!(s.cast_for("nil 1"), []);
    s.votes(Notarize, "nil 1", &[1]);
    assert_eq!(s.cast_for("nil 1"), [Notarize]);
}

#[test]
fn finalizing_and_nullifying_one_round_is_an_offence() {
    let mut s = after_voting_for_a();
    s.votes(Notarize, "A", &[3]);
    s.votes(Notarize, "nil 1", &[3]);
    assert_eq!(s.offences(), []);
    s.votes(Finalize, "A", &[3]);
    assert_eq!(s.offences(), [(3, Offence::SkipAgainstFinalization)]);
}

#[test]
fn a_nullify_vote_says_whether_a_timer_or_the_leader_caused_it() {
    let mut s = Scenario::of_six(Protocol::Simplex);
    s.votes(Notarize, "nil 1", &[1]);
    assert_eq!(s.why_voted("nil 1"), ("nullify", Reading::LeaderGaveUp));

    // The leader's vote comes just as the timer is due.
    let mut s = Scenario::of_six(Protocol::Simplex);
    s.now = 2 * DELTA;
    s.votes(Notarize, "nil 1", &[1]);
    assert_eq!(s.why_voted("nil 1"), ("nullify", Reading::Timer { wait: 2 * DELTA }));

    let mut s = after_voting_for_a();
    s.wait(4 * DELTA);
    assert_eq!(s.why_voted("nil 1"), ("nullify", Reading::Timer { wait: 3 * DELTA }));
}
