//! Kudzu's own rules, at replica 0 of six with f=1 and p=1. Many is three, a quorum four, and the
//! fast path five. Replica `k` leads round `k`.

use super::tables::{FALLBACK, FIRST};
use crate::consensus::VoteKind::Finalize;
use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::crypto::ReplicaId;
use crate::testkit::DELTA;

impl Scenario {
    /// First votes, each with its voter's fragment.
    fn first_votes(&mut self, name: &str, voters: &[ReplicaId]) {
        for &voter in voters {
            let vote = self.vote(voter, FIRST, name);
            self.receive(voter, Message::VoteWithFragment(vote, self.fragment(name, voter)));
        }
    }

    fn answer(&mut self, from: ReplicaId, name: &str) {
        let (signed, payload) = self.blocks[name].clone();
        self.receive(from, Message::Fetched(signed, payload));
    }
}

/// The replica has voted for `name`, on its fragment. The block G is garbled.
fn after_voting_for(name: &str) -> Scenario {
    let mut s = Scenario::of_six(Protocol::Kudzu);
    s.sign_child("sound", "genesis", 1);
    s.garble("G", "sound");
    s.hand_out(name);
    s.sends(&[&format!("fast {name} with fragment")]);
    s
}

#[test]
fn five_first_votes_finalize_fast_and_four_with_four_final_votes_slowly() {
    for (kind, voters, path) in [(FIRST, &[4][..], Path::Fast), (Finalize, &[1, 2, 3], Path::Slow)]
    {
        let mut s = after_voting_for("A");
        s.first_votes("A", &[1, 2, 3]);
        assert_eq!((s.replica.round(), s.cast_for("A")), (2, vec![FIRST, Finalize]));
        assert_eq!(s.finalized(), []);
        s.votes(kind, "A", voters);
        assert_eq!(s.finalized(), [("A", path)]);
    }
}

#[test]
fn votes_notarize_a_block_only_once_it_is_rebuilt() {
    let mut s = after_voting_for("A");
    s.votes(FIRST, "A", &[1, 2, 3]);
    s.first_votes("A", &[4]);
    assert_eq!((s.replica.round(), s.finalized()), (1, vec![]));
    s.first_votes("A", &[5]);
    assert_eq!(s.finalized(), [("A", Path::Fast)]);
}

#[test]
fn a_garbled_block_with_every_first_vote_is_not_finalized_and_its_round_is_skipped() {
    let mut s = after_voting_for("G");
    s.certify(2, "G", &[(FIRST, "G", &[1, 2, 3, 4, 5])]);
    s.first_votes("G", &[1, 2, 3, 4, 5]);
    s.certify(3, "G", &[(FIRST, "G", &[1, 2, 3, 4, 5])]);
    assert_eq!(s.why_voted("nil 1"), ("second look", Reading::ForGarbled { voters: 3, needed: 3 }));
    s.wait(DELTA);
    s.sends(&["notarize nil"]);
    s.votes(FALLBACK, "nil 1", &[2, 3, 4]);
    assert_eq!((s.replica.round(), s.finalized(), s.cast_for("G")), (2, vec![], vec![FIRST]));
}

#[test]
fn a_garbled_rival_without_many_first_votes_changes_nothing() {
    let mut s = after_voting_for("A");
    s.first_votes("G", &[2, 4]);
    s.receive(3, Message::Fragment(s.fragment("G", 3)));
    assert!(s.has_found_garbled("G") && s.cast_for("nil 1").is_empty());
}

#[test]
fn a_rival_with_many_first_votes_gets_a_second_look_and_then_no_final_vote() {
    let mut s = after_voting_for("A");
    s.first_votes("A", &[1, 5]);
    s.first_votes("B", &[2, 3]);
    assert_eq!(s.cast_for("B"), []);
    s.first_votes("B", &[4]);
    assert_eq!(s.why_voted("B"), ("second look", Reading::For { voters: 3, needed: 3 }));
    assert_eq!(s.sent[0], "notarize B with fragment");
    assert_eq!((s.replica.round(), s.cast_for("B")), (2, vec![FALLBACK]));
}

#[test]
fn a_second_look_waits_for_the_replicas_own_first_vote_and_for_the_parent() {
    let mut s = Scenario::of_six(Protocol::Kudzu);
    s.sign_child("C", "A", 2);
    s.show_quorum("nil 1");
    s.first_votes("C", &[2, 3, 4]);
    s.wait(3 * DELTA);
    assert_eq!((s.cast_for("nil 2"), s.cast_for("C")), (vec![FIRST], vec![]));
    assert!(s.sent.iter().any(|it| it.contains("certificates { up_to: 1 }")), "{:?}", s.sent);
    s.whole(1, "A");
    s.show_quorum("A");
    assert_eq!(s.cast_for("C"), [FALLBACK]);
}

#[test]
fn a_round_is_split_once_many_first_votes_are_against_every_block() {
    let mut s = after_voting_for("A");
    s.first_votes("A", &[1, 2]);
    s.wait(20 * DELTA);
    s.votes(FIRST, "nil 1", &[3, 4]);
    s.first_votes("B", &[4]);
    assert_eq!(s.cast_for("nil 1"), []);
    s.votes(FIRST, "nil 1", &[5]);
    assert_eq!(s.why_voted("nil 1"), ("split", Reading::Against { voters: 3, needed: 3 }));
    assert_eq!(s.offences(), [(1, Offence::TwoBlocks), (4, Offence::TwoFirstVotes)]);
}

#[test]
fn after_a_restart_its_vote_still_carries_its_fragment_and_it_votes_for_no_other_block() {
    let mut s = after_voting_for("A");
    s.restart();
    assert!(s.sent.contains(&"fast A with fragment".to_owned()), "{:?}", s.sent);
    s.whole(2, "B");
    s.first_votes("A", &[2, 3, 4]);
    assert_eq!((s.replica.round(), s.cast_for("B")), (2, vec![]));
}

#[test]
fn a_certificate_from_far_ahead_counts_once_one_of_its_senders_has_served_the_block() {
    let mut s = Scenario::of_six(Protocol::Kudzu);
    s.sign_child("far", "A", 50);
    for sender in [3, 4] {
        s.certify(sender, "far", &[(FIRST, "far", &[1, 2, 3, 4])]);
    }
    s.answer(5, "far");
    s.sends(&["fetch far to r3"]);
    s.wait(2 * DELTA);
    assert!(s.replica.round() == 1 && s.sent.contains(&"fetch far to r4".to_owned()));
    s.answer(4, "far");
    assert_eq!(s.replica.round(), 51);
}

#[test]
fn a_forged_certificate_brings_no_block_in() {
    let mut s = Scenario::of_six(Protocol::Kudzu);
    s.sign_child("far", "A", 50);
    let mut forged = s.certificate("far", &[(FIRST, "far", &[2])]);
    forged.votes[0].aggregate.signers = [1, 2, 3, 4].into();
    s.receive(2, Message::Certificate(forged.into()));
    s.answer(2, "far");
    assert_eq!((s.rejections(), s.replica.footprint()[1]), (vec![(2, Rejection::BadSignature)], 0));
}

#[test]
fn final_votes_need_no_block() {
    let mut s = Scenario::of_six(Protocol::Kudzu);
    s.certify(1, "A", &[(Finalize, "A", &[1, 2, 3, 4])]);
    assert_eq!(s.replica.round(), 2);
}
