//! HotStuff and Streamlet. Replica 0 of seven is the real one; replica `k` leads round `k`.

use std::sync::Arc;

use crate::consensus::VoteKind::{Finalize, Notarize};
use crate::consensus::rules::Remembers;
use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::crypto::ReplicaId;
use crate::testkit::{self, DELTA};

const QUORUM: &[ReplicaId] = &[1, 2, 3, 4, 5];

fn scenario(protocol: Protocol) -> Scenario {
    Scenario::with(testkit::config([7, 2, 1], protocol), 0)
}

impl Scenario {
    pub fn sign_in_round(&mut self, name: &'static str, parent: &str, round: Round, height: u64) {
        let leader = (round % 7) as ReplicaId;
        let payload = Payload::from(name.as_bytes().to_vec());
        let header = Header::skipping(self.id(parent), round, height, leader, &payload);
        self.blocks.insert(name, (self.signers[usize::from(leader)].seal(header), payload));
    }

    /// The leader of `round` proposes a child of `parent`. Says whether it gets the replica's vote.
    pub fn offer(&mut self, name: &'static str, parent: &str, round: Round) -> bool {
        let height = self.blocks.get(parent).map_or(0, |(signed, _)| signed.header.height()) + 1;
        self.sign_in_round(name, parent, round, height);
        self.whole((round % 7) as ReplicaId, name);
        self.reports.contains(&Report::Voted { block: self.id(name), kind: Notarize })
    }

    pub fn notarize(&mut self, name: &str) {
        self.certify(1, name, &[(Notarize, name, QUORUM)]);
    }

    /// The names of the best block and the lock in each report of them so far.
    fn anchors(&self) -> Vec<(&'static str, Option<&'static str>)> {
        let name = |block| if block == BlockId::GENESIS { "genesis" } else { self.name(block) };
        let named = |report: &Report| match *report {
            Report::Anchored { best, lock } => Some((name(best), lock.map(name))),
            _ => None,
        };
        self.reports.iter().filter_map(named).collect()
    }

    pub fn grow(&mut self, chain: &[(&'static str, &str, Round)]) {
        for &(name, parent, round) in chain {
            assert!(self.offer(name, parent, round), "{name}");
            self.notarize(name);
        }
        self.sent.clear();
    }
}

#[test]
fn hotstuff_votes_to_the_next_leader_and_streamlet_to_all_but_only_once() {
    for (protocol, vote) in
        [(Protocol::HotStuff, "notarize A to r2"), (Protocol::Streamlet, "notarize A")]
    {
        let mut s = scenario(protocol);
        assert!(s.offer("A", "genesis", 1));
        s.sends(&["header A", vote]);
        s.restart();
        assert!(!s.offer("B", "genesis", 1));
        assert_eq!(s.offences(), [(1, Offence::TwoBlocks)]);
        s.votes(Notarize, "A", &[3]);
        s.votes(Notarize, "nil 1", &[3]);
        assert_eq!(s.offences().len(), 1);
        s.votes(Notarize, "B", &[3]);
        assert_eq!(s.offences()[1], (3, Offence::TwoVotes));
    }
}

#[test]
fn of_three_blocks_in_consecutive_rounds_hotstuff_finalizes_the_first_and_streamlet_the_second() {
    use Path::{Implicit, Slow};
    for (protocol, expected) in [
        (Protocol::HotStuff, &[("A", Implicit), ("B", Slow)][..]),
        (Protocol::Streamlet, &[("A", Implicit), ("B", Implicit), ("C", Slow)]),
    ] {
        let mut s = scenario(protocol);
        s.grow(&[("A", "genesis", 1)]);
        s.notarize("nil 2");
        s.grow(&[("B", "A", 3), ("C", "B", 4)]);
        assert_eq!(s.finalized(), [], "round 2 is missing");
        s.grow(&[("D", "C", 5)]);
        assert_eq!(s.finalized(), expected);
    }
}

#[test]
fn the_lock_outlives_a_restart_and_hotstuffs_is_one_block_behind_streamlets() {
    for (protocol, votes_for_children_of) in
        [(Protocol::HotStuff, [false, true, true]), (Protocol::Streamlet, [false, false, true])]
    {
        let votes = ["genesis", "A", "B"].map(|parent| {
            let mut s = scenario(protocol);
            // Rounds and heights differ, since HotStuff locks by one and Streamlet by the other.
            s.notarize("nil 2");
            s.grow(&[("A", "genesis", 3), ("B", "A", 4)]);
            s.notarize("nil 5");
            s.restart();
            s.notarize("A");
            s.offer("C", parent, 6)
        });
        assert_eq!(votes, votes_for_children_of, "{protocol}");
    }
}

#[test]
fn a_block_needs_a_notarized_parent_and_its_true_height() {
    let mut s = scenario(Protocol::Streamlet);
    s.sign_in_round("tall", "genesis", 1, 9);
    s.whole(1, "tall");
    s.sends(&[]);
    s.notarize("nil 1");
    assert!(!s.offer("B", "tall", 2));
}

#[test]
fn a_silent_leader_is_given_up_on_and_a_lost_vote_then_goes_to_all() {
    let mut s = scenario(Protocol::HotStuff);
    s.wait(2 * DELTA);
    s.sends(&["notarize nil"]);
    s.votes(Notarize, "nil 1", &[3, 4, 5, 6]);
    s.sends(&["notarization of nil"]);
    assert!(s.offer("A", "genesis", 2));
    s.sends(&["header A", "notarize A to r3"]);
    s.wait(4 * DELTA);
    assert!(s.sent.ends_with(&["header A".into(), "notarize A".into(), "notarize nil".into()]));
}

#[test]
fn a_leader_extends_the_best_block_it_knows_and_shows_why() {
    let mut s = scenario(Protocol::HotStuff);
    s.grow(&[("A", "genesis", 1)]);
    s.notarize("nil 6");
    s.sign_in_round("G", "A", 7, 2);
    s.replica.handle_payload(s.now, s.blocks["G"].1.clone()).unwrap();
    s.drain();
    s.sends(&["notarization of nil", "notarization of A", "block G", "notarize G to r1"]);
}

#[test]
fn a_certificate_with_another_blocks_ancestry_or_finalization_votes_is_refused() {
    let mut s = scenario(Protocol::HotStuff);
    s.grow(&[("A", "genesis", 1), ("B", "A", 2)]);
    s.sign_in_round("C", "B", 3, 3);
    let genuine = s.certificate("C", &[(Notarize, "C", QUORUM)]);
    let [c, a] = ["C", "A"].map(|name| s.blocks[name].0.header.clone());
    let committee = s.signers[0].committee();
    for ancestry in [vec![], vec![c.clone()], vec![c, a.clone()], vec![a]] {
        assert_eq!(
            Certificate { ancestry, ..genuine.clone() }.verify(committee),
            Err(Rejection::Malformed)
        );
    }
    assert_eq!(
        s.certificate("C", &[(Finalize, "C", QUORUM)]).verify(committee),
        Err(Rejection::Malformed)
    );
    assert_eq!(genuine.verify(committee).unwrap().finalized, Some(Path::Slow));
}

#[test]
fn a_replica_that_crashed_between_its_anchor_and_the_round_after_it_still_votes_there() {
    let mut s = scenario(Protocol::Streamlet);
    assert!(s.offer("A", "genesis", 1));
    s.sign_in_round("B", "genesis", 2, 1);
    let certificate = Arc::new(s.certificate("B", &[(Notarize, "B", QUORUM)]));
    s.replica.handle_message(s.now, 1, &Message::Certificate(certificate));
    let first = s.replica.poll_output().records.remove(0);
    assert!(matches!(first, Record::Anchored(_)));
    s.saved.apply(&first);
    s.restart();
    assert!(s.offer("C", "B", 3));
}

#[test]
fn a_certificate_moves_the_anchor_only_once() {
    let mut s = scenario(Protocol::HotStuff);
    s.grow(&[("A", "genesis", 1)]);
    let again = Arc::new(s.certificate("A", &[(Notarize, "A", QUORUM)]));
    let Remembers::Anchor { raise, .. } = Protocol::HotStuff.definition().rules.remembers else {
        panic!("HotStuff has an anchor")
    };
    assert_eq!(raise(&s.saved.anchor, &again), None);
}

#[test]
fn a_block_needs_rank_0_and_a_parent_from_an_earlier_round() {
    let mut s = scenario(Protocol::HotStuff);
    s.block("second", "genesis", 1);
    s.sign_in_round("A", "genesis", 1, 1);
    s.sign_in_round("sibling", "A", 1, 2);
    s.whole(2, "second");
    s.whole(1, "sibling");
    assert_eq!(s.rejections(), [(2, Rejection::Malformed), (1, Rejection::Malformed)]);
}

#[test]
fn an_adaptive_bound_doubles_after_more_than_n_plus_three_empty_rounds() {
    let config = Config { adapts_delta: true, ..testkit::config([7, 2, 1], Protocol::HotStuff) };
    let mut s = Scenario::with(config, 0);
    let doubled = (1..20).find(|round| {
        s.notarize(&format!("nil {round}"));
        s.reports.contains(&Report::Adapted { delta: 2 * DELTA })
    });
    assert_eq!(doubled, Some(11));
}

#[test]
fn votes_for_a_child_count_once_the_parents_certificate_brings_its_header() {
    let mut s = scenario(Protocol::Streamlet);
    s.sign_in_round("A", "genesis", 1, 1);
    s.sign_in_round("B", "A", 3, 2);
    s.whole(3, "B");
    s.votes(Notarize, "B", QUORUM);
    assert_eq!(s.replica.round(), 1);
    s.notarize("A");
    assert_eq!(s.replica.round(), 4);
}

#[test]
fn the_best_block_and_the_lock_are_reported_as_they_move_and_at_each_start() {
    for (protocol, locks) in [
        (Protocol::HotStuff, ["genesis", "genesis", "A", "B", "B"]),
        (Protocol::Streamlet, ["genesis", "A", "B", "C", "C"]),
    ] {
        let mut s = scenario(protocol);
        s.grow(&[("A", "genesis", 1), ("B", "A", 2)]);
        s.notarize("nil 3");
        s.grow(&[("C", "B", 4)]);
        s.restart();
        let expected = ["genesis", "A", "B", "C", "C"].into_iter().zip(locks.map(Some));
        assert_eq!(s.anchors(), expected.collect::<Vec<_>>(), "{protocol}");
    }
}

#[test]
fn a_lock_that_the_best_block_does_not_show_has_no_name_after_a_restart_until_one_comes() {
    let mut s = scenario(Protocol::HotStuff);
    s.grow(&[("A", "genesis", 1)]);
    s.notarize("nil 2");
    s.grow(&[("B", "A", 3), ("C", "B", 4)]);
    assert!(!s.offer("D", "A", 5));
    s.notarize("D");
    assert_eq!(s.anchors().last(), Some(&("D", Some("B"))));
    s.restart();
    assert_eq!(s.anchors().last(), Some(&("D", None)));
    s.notarize("C");
    assert_eq!(s.anchors().last(), Some(&("D", Some("B"))));
}
