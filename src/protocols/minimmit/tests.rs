//! Minimmit's own rules, at replica 0 of six, where `M` is three and `L` is five.

use crate::consensus::VoteKind::Notarize;
use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::crypto::Scheme;
use crate::testkit::{self, DELTA};

fn after_voting_for_a() -> Scenario {
    let mut s = Scenario::of_six(Protocol::Minimmit);
    s.whole(1, "A");
    s
}

#[test]
fn three_votes_end_the_round_and_five_finalize() {
    let mut s = after_voting_for_a();
    assert_eq!(s.replica.round(), 1);
    s.votes(Notarize, "A", &[2]);
    assert_eq!(s.replica.round(), 2);
    s.votes(Notarize, "A", &[3]);
    assert_eq!(s.finalized(), []);
    s.votes(Notarize, "A", &[4]);
    assert_eq!(s.finalized(), [("A", Path::Fast)]);
}

#[test]
fn a_voter_never_times_out_and_nullifies_only_when_three_replicas_contradict_it() {
    let mut s = after_voting_for_a();
    s.wait(20 * DELTA);
    s.votes(Notarize, "nil 1", &[2, 3]);
    s.votes(Notarize, "B", &[3]);
    assert_eq!(s.cast_for("nil 1"), [], "r3 counts once");
    s.votes(Notarize, "B", &[4]);
    assert_eq!(s.cast_for("nil 1"), [Notarize]);
    assert_eq!(s.why_voted("nil 1"), ("contradiction", Reading::Against { voters: 3, needed: 3 }));
}

#[test]
fn a_sabotaged_rule_reports_the_number_that_it_really_needs() {
    let config = testkit::config([6, 1, 1], Protocol::Minimmit);
    let signers = testkit::signers(config, Scheme::Simulated, |committee| {
        crate::testkit::sabotage("small-contradiction").weaken(committee);
    });
    let mut s = Scenario::among(signers, 0);
    s.sign_child("A", "genesis", 1);
    s.whole(1, "A");
    s.votes(Notarize, "nil 1", &[2, 3]);
    assert_eq!(s.why_voted("nil 1"), ("contradiction", Reading::Against { voters: 2, needed: 2 }));
}

#[test]
fn a_notarization_that_overtakes_its_block_gets_a_vote_unless_the_replica_has_nullified() {
    let mut s = Scenario::of_six(Protocol::Minimmit);
    s.show_quorum("A");
    assert_eq!((s.replica.round(), s.cast_for("A")), (2, vec![Notarize]));
    s.restart();
    s.show_quorum("B");
    assert_eq!(s.cast_for("B"), []);

    let mut s = Scenario::of_six(Protocol::Minimmit);
    s.wait(2 * DELTA);
    s.show_quorum("A");
    assert_eq!(s.cast_for("A"), []);
}

#[test]
fn a_round_that_was_jumped_over_gets_its_vote_too() {
    let mut s = Scenario::of_six(Protocol::Minimmit);
    s.show_quorum("nil 2");
    s.show_quorum("A");
    s.show_quorum("B");
    assert_eq!([s.cast_for("A").len(), s.cast_for("B").len()], [1, 0]);
}

#[test]
fn either_of_two_notarized_blocks_may_be_extended() {
    for parent in ["A", "B"] {
        let mut s = after_voting_for_a();
        s.show_quorum("A");
        s.show_quorum("B");
        s.sign_child("C", parent, 2);
        s.whole(2, "C");
        assert_eq!(s.cast_for("C"), [Notarize]);
    }
}
