//! Jolteon's own rules. Replica 0 of seven is the real one, and replica `k` leads round `k`.

use std::sync::Arc;

use crate::consensus::VoteKind::Notarize;
use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::crypto::ReplicaId;
use crate::testkit::{self, DELTA};

/// Blocks A and B of rounds 1 and 2 are notarized, and the replica is in round 3.
fn after_two_blocks() -> Scenario {
    let mut s = Scenario::with(testkit::config([7, 2, 1], Protocol::Jolteon), 0);
    s.grow(&[("A", "genesis", 1), ("B", "A", 2)]);
    s
}

impl Scenario {
    /// The timeouts of replicas 1, 2 and so on, with these reports.
    fn timeouts(&self, round: Round, reports: &[u64]) -> Vec<(ReplicaId, Vote)> {
        let timeout = |(voter, &report): (ReplicaId, &u64)| {
            let block = BlockId::nil_with_value(round, report);
            (voter, self.signers[usize::from(voter)].vote(Notarize, block))
        };
        (1..).zip(reports).map(timeout).collect()
    }

    fn timeout_certificate(&self, round: Round, reports: &[u64]) -> Certificate {
        let votes =
            Votes::summed(self.signers[0].committee().keys(), self.timeouts(round, reports));
        Certificate::new(BlockId::nil(round), votes.unwrap())
    }

    fn show_timeouts(&mut self, round: Round, reports: &[u64]) {
        self.receive(1, Message::Certificate(Arc::new(self.timeout_certificate(round, reports))));
    }
}

#[test]
fn a_notarized_child_finalizes_its_parent_only_if_it_is_of_the_next_round() {
    let mut s = after_two_blocks();
    assert_eq!(s.finalized(), [("A", Path::Slow)]);
    s.show_timeouts(3, &[2; 5]);
    s.grow(&[("C", "B", 4)]);
    assert_eq!(s.finalized().len(), 1);
    s.grow(&[("D", "C", 5)]);
    assert_eq!(s.finalized()[1..], [("B", Path::Implicit), ("C", Path::Slow)]);
}

#[test]
fn a_timeout_signs_the_best_round_and_ends_the_voting_even_across_a_restart() {
    let mut s = after_two_blocks();
    s.wait(2 * DELTA);
    let reading = Reading::TimerAndValue { wait: 2 * DELTA, value: 2 };
    assert_eq!(s.why_voted("nil 3"), ("time out", reading));
    s.restart();
    s.wait(9 * DELTA);
    assert!(!s.offer("C", "B", 3));
    assert_eq!(s.saved.votes, [s.signers[0].vote(Notarize, BlockId::nil_with_value(3, 2))]);
}

#[test]
fn after_a_timeout_the_parent_is_no_older_than_any_report_of_some_certificate() {
    let mut s = after_two_blocks();
    s.show_timeouts(3, &[0, 1, 1, 1, 2]);
    assert!(!s.offer("C", "A", 4));
    // The leader may have entered the round on other timeouts.
    s.show_timeouts(3, &[0, 1, 1, 1, 1]);
    assert_eq!(s.why_voted("C"), ("vote", Reading::HighestValue { value: 1 }));
}

#[test]
fn without_a_timeout_certificate_only_a_child_of_the_round_before_gets_the_vote() {
    assert!(!after_two_blocks().offer("C", "A", 3));
    assert!(after_two_blocks().offer("C", "B", 3));
}

#[test]
fn a_report_counts_only_once_the_replica_has_so_late_a_block() {
    let mut s = after_two_blocks();
    s.sign_in_round("C", "B", 3, 3);
    s.show_timeouts(3, &[2; 5]);
    for (voter, vote) in s.timeouts(4, &[2, 2, 2, 2, 3, 99]) {
        s.receive(voter, Message::Vote(vote));
    }
    s.show_timeouts(4, &[2, 2, 2, 2, 99]);
    assert_eq!(s.replica.round(), 4);
    s.notarize("C");
    assert_eq!((s.replica.round(), s.saved.entry.unwrap().highest_value()), (5, 3));
}

#[test]
fn a_report_cannot_be_changed_and_a_signer_of_two_counts_once() {
    let s = after_two_blocks();
    let committee = s.signers[0].committee();
    let mut lowered = s.timeout_certificate(3, &[1, 1, 1, 1, 2]);
    assert!(lowered.verify(committee).is_ok());
    lowered.votes[1].block = BlockId::nil(3);
    assert_eq!(lowered.verify(committee), Err(Rejection::BadSignature));

    let mut doubled = s.timeout_certificate(3, &[1, 1, 1, 1]);
    doubled.votes.extend(s.timeout_certificate(3, &[2]).votes);
    assert_eq!(doubled.verify(committee), Err(Rejection::TooFewVotes));
}

#[test]
fn a_vote_and_a_timeout_are_no_offence_and_other_protocols_refuse_a_value() {
    let mut s = after_two_blocks();
    assert!(s.offer("C", "B", 3));
    s.votes(Notarize, "C", &[1]);
    let (voter, timeout) = s.timeouts(3, &[2])[0];
    s.receive(voter, Message::Vote(timeout));
    assert_eq!((s.offences(), s.rejections()), (vec![], vec![]));

    let mut s = Scenario::with(testkit::config([7, 2, 1], Protocol::HotStuff), 0);
    let (voter, timeout) = s.timeouts(1, &[1])[0];
    s.receive(voter, Message::Vote(timeout));
    s.show_timeouts(1, &[1; 5]);
    assert_eq!((s.replica.round(), s.rejections()), (1, vec![(1, Rejection::Malformed)]));
}
