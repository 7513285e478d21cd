//! Ranks from the beacon.

use super::*;
use crate::crypto::{Beacon, Keyring, SecretKey, Signature};

/// The last in rank of seven, with round 1's value and order.
fn scenario() -> (Scenario, Signature, Ranking) {
    let config = testkit::config([7, 2, 1], Protocol::Banyan);
    let scheme = Scheme::Bls;
    let key = |id| SecretKey::from_seed(scheme, &[id as u8; 32]);
    let keyring = Keyring::new(scheme, (0..7).map(|id| key(id).public()).collect()).unwrap();
    let dealt = Beacon::deal(scheme, &[7; 32], 7, 3);
    let beacon = Beacon::new(scheme, dealt.keys).unwrap();
    let committee = Arc::new(Committee::new(config, keyring).unwrap().with_beacon(beacon).unwrap());
    let value = dealt.group.sign(&committee.beacon_statement(1));
    let ranking = Ranking::drawn(&value, config.params.replicas());
    let signers = (0..).zip(dealt.shares).map(|(id, share)| {
        Signer::new(committee.clone(), id, key(id)).unwrap().with_beacon_key(share).unwrap()
    });
    let mut scenario = Scenario::among(signers.collect(), ranking.proposer(6).unwrap());
    scenario.drain();
    (scenario, value, ranking)
}

#[test]
fn f_plus_one_good_shares_draw_the_round() {
    let (mut s, value, ranking) = scenario();
    s.sends(&["share 1", "share 2"]);
    let [a, b, c] = [0, 1, 2].map(|rank| ranking.proposer(rank).unwrap());
    let share = |id: ReplicaId, round| {
        Message::Share(1, s.signers[usize::from(id)].beacon_share(round).unwrap())
    };
    let forged = share(a, 2);
    let good = share(b, 1);
    let last = share(c, 1);
    s.receive(a, forged);
    s.receive(b, good.clone());
    s.receive(b, good);
    assert_eq!(s.rejections(), [(a, Rejection::BadSignature)]);
    assert!(!s.reports.contains(&Report::Drew { round: 1, value }));
    s.receive(c, last);
    assert!(s.reports.contains(&Report::Drew { round: 1, value }));
}

#[test]
fn a_block_proves_its_own_rank() {
    let (_, value, ranking) = scenario();
    let [leader, second] = [0, 1].map(|rank| ranking.proposer(rank).unwrap());
    let wrong = scenario().0.signers[0].beacon_share(1);
    for (proposer, beacon, refusal) in [
        (leader, Some(value), None),
        (second, Some(value), Some(Rejection::WrongProposer)),
        (leader, wrong, Some(Rejection::BadSignature)),
        (leader, None, Some(Rejection::Malformed)),
    ] {
        let mut s = scenario().0;
        let header = Header::new(BlockId::GENESIS, proposer, 0, &Payload::default());
        s.receive(
            proposer,
            Message::Block(s.signers[usize::from(proposer)].seal_drawn(header, beacon), None),
        );
        assert_eq!(s.rejections().first().map(|(_, reason)| *reason), refusal);
        assert_eq!(s.sent.contains(&"fast ?".to_owned()), refusal.is_none());
    }
}

#[test]
fn a_draw_gives_each_replica_the_rank_at_which_it_proposes() {
    let (_, _, ranking) = scenario();
    for rank in 0..7 {
        assert_eq!(ranking.rank(ranking.proposer(rank).unwrap()), Some(rank));
    }
}

#[test]
fn a_proposer_seals_the_beacons_value_into_its_block() {
    let (s, value, ranking) = scenario();
    let leader = ranking.proposer(0).unwrap();
    let mut s = Scenario::among(s.signers, leader);
    for rank in [1, 2] {
        let peer = ranking.proposer(rank).unwrap();
        s.receive(peer, Message::Share(1, s.signers[usize::from(peer)].beacon_share(1).unwrap()));
    }
    s.propose("A", "genesis", 0);
    assert_eq!(s.saved.blocks[0].seal.unwrap().beacon, Some(value));
}

#[test]
fn committees_that_differ_only_in_their_beacon_sign_different_statements() {
    let config = testkit::config([4, 1, 1], Protocol::Banyan);
    let scheme = Scheme::Bls;
    let [first, second] = [1, 2].map(|seed| {
        let keys = (0..4).map(|id| SecretKey::from_seed(scheme, &[id; 32]).public()).collect();
        let beacon = Beacon::new(scheme, Beacon::deal(scheme, &[seed; 32], 4, 2).keys).unwrap();
        let committee = Committee::new(config, Keyring::new(scheme, keys).unwrap()).unwrap();
        committee.with_beacon(beacon).unwrap().identity()
    });
    assert_ne!(first, second);
}
