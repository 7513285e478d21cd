//! The rules that Simplex, Minimmit and Votor share. Replica 0 of six is the real one, and replica
//! `k` leads round `k`.

use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::crypto::ReplicaId;
use crate::testkit::{self, DELTA};

const FAMILY: [Protocol; 3] = [Protocol::Simplex, Protocol::Minimmit, Protocol::Votor];

impl Scenario {
    /// The blocks A and B of round 1 are signed, but have not been sent.
    pub fn of_six(protocol: Protocol) -> Self {
        let mut s = Self::with(testkit::config([6, 1, 1], protocol), 0);
        s.sign_child("A", "genesis", 1);
        s.sign_child("B", "genesis", 1);
        s
    }

    pub fn sign_child(&mut self, name: &'static str, parent: &str, round: Round) {
        let leader = (round % 6) as ReplicaId;
        let payload = Payload::from(name.as_bytes().to_vec());
        let header = Header::skipping(self.id(parent), round, round, leader, &payload);
        let header = self.signers[0].committee().complete(header, &payload);
        self.blocks.insert(name, (self.signers[usize::from(leader)].seal(header), payload));
    }

    /// The kinds of the votes that the replica has cast for a block, in order.
    pub fn cast_for(&self, name: &str) -> Vec<VoteKind> {
        let kind = |report: &Report| match *report {
            Report::Voted { block, kind } if block == self.id(name) => Some(kind),
            _ => None,
        };
        self.reports.iter().filter_map(kind).collect()
    }

    /// A peer shows the fewest votes that notarize a block or skip a round.
    pub fn show_quorum(&mut self, name: &str) {
        let config = *self.signers[0].committee().config();
        let tables = config.protocol.tables();
        let voters: Vec<_> = (1..=tables.quorum(config.params) as ReplicaId).collect();
        self.certify(1, name, &[(tables.first_vote(), name, &voters)]);
    }
}

#[test]
fn a_replica_votes_for_one_block_a_round_even_across_a_restart() {
    for protocol in FAMILY {
        let mut s = Scenario::of_six(protocol);
        s.whole(1, "A");
        s.restart();
        s.whole(1, "B");
        assert_eq!(s.cast_for("A")[0], protocol.tables().first_vote());
        assert_eq!(s.cast_for("B"), [], "{protocol}");
        assert_eq!(s.offences()[0], (1, Offence::TwoBlocks), "{protocol}");
    }
}

#[test]
fn a_silent_leader_is_skipped_on_time_and_its_late_block_gets_no_vote() {
    for protocol in FAMILY {
        let mut s = Scenario::of_six(protocol);
        s.wait(DELTA * 2 - DELTA / 100);
        assert_eq!(s.cast_for("nil 1"), [], "{protocol}");
        s.wait(DELTA / 100);
        assert_eq!(s.cast_for("nil 1").len(), 1, "{protocol}");
        s.restart();
        s.whole(1, "A");
        assert_eq!(s.cast_for("A"), [], "{protocol}");
        s.show_quorum("nil 1");
        assert_eq!(s.replica.round(), 2, "{protocol}");
    }
}

#[test]
fn a_block_waits_for_the_certificate_of_each_round_that_it_leaves_out_and_asks_its_leader() {
    for protocol in FAMILY {
        let mut s = Scenario::of_six(protocol);
        s.show_quorum("A");
        s.show_quorum("nil 2");
        s.sign_child("C", "genesis", 3);
        s.whole(3, "C");
        s.wait(DELTA);
        assert_eq!(s.cast_for("C"), [], "{protocol}");
        let query = "query(certificates { up_to: 1 }) to r3".to_owned();
        assert!(s.sent.contains(&query), "{protocol}: {:?}", s.sent);
        s.show_quorum("nil 1");
        assert_eq!(s.cast_for("C").len(), 1, "{protocol}");
    }
}

#[test]
fn a_parent_must_be_notarized() {
    for protocol in FAMILY {
        let mut s = Scenario::of_six(protocol);
        s.show_quorum("A");
        s.sign_child("C", "B", 2);
        s.whole(2, "C");
        assert_eq!(s.cast_for("C"), [], "{protocol}");
    }
}

#[test]
fn certificates_outlive_a_restart_and_are_served_to_peers() {
    for protocol in FAMILY {
        let mut s = Scenario::of_six(protocol);
        for name in ["A", "nil 2", "nil 3"] {
            s.show_quorum(name);
        }
        let records = s.saved.summary();
        s.saved = Saved::default();
        records.iter().for_each(|record| s.saved.apply(record));
        s.restart();
        s.sign_child("D", "A", 4);
        s.whole(4, "D");
        assert_eq!(s.cast_for("D").len(), 1, "{protocol}");
        s.sent.clear();
        s.receive(5, Message::Query(Query::Certificates { up_to: 2 }));
        s.sends(&["notarization of nil to r5", "notarization of A to r5"]);
    }
}

#[test]
fn a_leader_waits_at_a_round_without_a_certificate_and_then_extends_the_latest_block() {
    for protocol in FAMILY {
        let mut s = Scenario::of_six(protocol);
        for name in ["A", "nil 1", "nil 2", "nil 4", "nil 5"] {
            s.show_quorum(name);
        }
        s.sign_child("F", "A", 6);
        assert!(s.replica.handle_payload(s.now, s.blocks["F"].1.clone()).is_err(), "{protocol}");
        s.show_quorum("nil 3");
        s.replica.handle_payload(s.now, s.blocks["F"].1.clone()).unwrap();
        s.drain();
        assert!(s.sent.contains(&"block F".to_owned()), "{protocol}: {:?}", s.sent);
    }
}

#[test]
fn a_query_for_any_round_is_harmless() {
    for protocol in Protocol::all() {
        let mut s = Scenario::with(testkit::config([6, 1, 1], protocol), 0);
        for up_to in [0, 1, Round::MAX] {
            s.receive(5, Message::Query(Query::Certificates { up_to }));
            s.receive(5, Message::Query(Query::Skipped { up_to }));
            s.receive(5, Message::Skipped(vec![up_to..=1, 0..=up_to]));
        }
        s.sends(&[]);
    }
}

#[test]
fn the_block_of_a_round_that_was_left_without_it_is_fetched_from_its_leader() {
    for protocol in FAMILY {
        let mut s = Scenario::of_six(protocol);
        s.show_quorum("A");
        s.wait(DELTA / 2);
        assert!(s.sent.contains(&"fetch A to r1".to_owned()), "{protocol}: {:?}", s.sent);
    }
}

/// The replica has jumped over 99 rounds, and has asked everyone about them for a child of genesis.
fn after_a_long_absence(protocol: Protocol) -> Scenario {
    let mut s = Scenario::of_six(protocol);
    s.show_quorum("nil 100");
    s.sign_child("C", "genesis", 101);
    s.whole(5, "C");
    s.wait(DELTA / 2);
    assert!(s.sent.contains(&"query(skipped { up_to: 99 })".to_owned()), "{:?}", s.sent);
    s
}

#[test]
fn rounds_count_as_skipped_only_if_more_than_f_peers_name_each() {
    for protocol in FAMILY {
        let mut s = after_a_long_absence(protocol);
        for _ in 0..2 {
            s.receive(5, Message::Skipped(vec![0..=Round::MAX, 1..=99, 1..=99]));
        }
        s.receive(1, Message::Skipped(vec![51..=100, 1..=49]));
        assert_eq!(s.cast_for("C"), [], "{protocol}: only r5 has named round 50");
        s.receive(2, Message::Skipped(vec![50..=50]));
        assert_eq!(s.cast_for("C").len(), 1, "{protocol}");
    }
}

#[test]
fn witnessed_rounds_outlive_a_restart_and_are_named_to_peers() {
    for protocol in FAMILY {
        let mut s = after_a_long_absence(protocol);
        for witness in [1, 2] {
            s.receive(witness, Message::Skipped(vec![1..=500]));
        }
        let records = s.saved.summary();
        s.saved = Saved::default();
        records.iter().for_each(|record| s.saved.apply(record));
        s.restart();
        s.sent.clear();
        s.receive(3, Message::Query(Query::Skipped { up_to: 7 }));
        s.sends(&["skipped([1..=100]) to r3"]);
    }
}
