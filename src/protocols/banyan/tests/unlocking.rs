//! The unlock rule: scenarios, the paper's counterexamples, and its three properties.

use proptest::prelude::*;

use super::*;
use crate::crypto::{Hash, ReplicaSet};
use crate::protocols::Sabotage;
use crate::protocols::banyan::unlock;

#[test]
fn a_notarized_block_stays_locked_until_condition_one_holds() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2]);
    s.votes(Notarize, "A", &[3, 4]);
    s.sends(&[]);
    assert!(s.reports.contains(&Report::Locked { block: s.id("A") }));

    // Support for a block of higher rank counts too.
    s.block("C", "genesis", 1);
    s.votes(Fast, "C", &[5]);
    s.sends(&["notarization of A", "finalize A"]);
    assert!(s.reports.contains(&Report::Unlocked { block: s.id("A"), condition: Condition::One }));
}

#[test]
fn condition_two_unlocks_a_round_whose_votes_are_scattered() {
    let mut s = seven_after_a();
    s.block("C", "genesis", 0);
    s.votes(Notarize, "A", &[2, 3, 4]);
    s.votes(Fast, "B", &[2, 3]);
    s.votes(Fast, "C", &[4]);
    s.sends(&[]);
    s.votes(Fast, "C", &[5]);
    s.sends(&["notarization of A", "finalize A"]);
    assert!(s.reports.contains(&Report::Unlocked { block: s.id("A"), condition: Condition::Two }));
}

#[test]
fn fast_votes_split_between_two_blocks_finalize_nothing() {
    let mut s = seven_after_a();
    s.votes(Fast, "A", &[2]);
    s.votes(Fast, "B", &[3, 4, 5, 6]);
    assert_eq!(s.finalized(), []);
    let split = s.certificate("A", &[(Fast, "A", &[0, 1, 2]), (Fast, "B", &[3, 4, 5])]);
    assert_eq!(split.verify(s.signers[0].committee()), Err(Rejection::TooFewVotes));
}

/// A was fast-finalized elsewhere. Returns the round that `me` is in once it has been shown `proof`
/// for B.
fn round_after_proof(
    size: [usize; 3],
    me: u16,
    sabotage: Option<Sabotage>,
    proof: &[(VoteKind, &str, &[u16])],
) -> Round {
    let config = testkit::config(size, Protocol::Banyan);
    let weaken =
        |committee: &mut Committee| sabotage.iter().for_each(|sabotage| sabotage.weaken(committee));
    let mut s = Scenario::among(testkit::signers(config, Scheme::Bls, weaken), me);
    // In round n, replica 0 leads.
    let mut parent = "genesis";
    for name in ["1", "2", "3", "4", "5", "6", "7", "8", "9"].into_iter().take(size[0] - 1) {
        s.block(name, parent, 0);
        parent = name;
    }
    s.certify(0, parent, &[(Finalize, parent, &(0..size[0] as u16).collect::<Vec<_>>())]);
    ["A", "B", "C"].into_iter().for_each(|name| s.block(name, parent, 0));
    s.whole(0, "B");
    s.certify(0, "B", proof);
    assert_eq!(
        s.rejections(),
        if sabotage.is_some() { vec![] } else { vec![(0, Rejection::Locked)] }
    );
    s.replica.round()
}

#[test]
fn the_counterexample_with_ten_replicas_stays_locked() {
    let proof: [(_, _, &[u16]); 4] = [
        (Fast, "A", &[0, 3, 4]),
        (Fast, "B", &[0, 1, 2, 9]),
        (Fast, "C", &[0, 1, 2]),
        (Notarize, "B", &[6, 7, 8]),
    ];
    assert_eq!(round_after_proof([10, 3, 1], 9, None, &proof), 10);
    assert_eq!(
        round_after_proof([10, 3, 1], 9, Some(testkit::sabotage("printed-unlock")), &proof),
        11
    );
}

#[test]
fn the_counterexample_with_a_tie_stays_locked() {
    let proof: [(_, _, &[u16]); 4] = [
        (Fast, "A", &[0, 2, 3]),
        (Fast, "B", &[0, 1, 6]),
        (Fast, "C", &[0, 1]),
        (Notarize, "B", &[4, 5]),
    ];
    assert_eq!(round_after_proof([7, 2, 1], 6, None, &proof), 7);
    assert_eq!(
        round_after_proof([7, 2, 1], 6, Some(testkit::sabotage("printed-unlock")), &proof),
        8
    );
}

/// Blocks 0 to 3 are the leader's; 4 and 5 have higher ranks.
const BLOCKS: usize = 6;
const SIZES: [[usize; 3]; 7] =
    [[4, 1, 0], [4, 1, 1], [7, 2, 1], [9, 2, 2], [10, 3, 1], [14, 3, 3], [19, 6, 1]];

fn block(index: usize) -> BlockId {
    BlockId { round: 1, rank: index.saturating_sub(3) as u16, hash: Hash([index as u8; 32]) }
}

/// Replicas below `f` are Byzantine and vote by the bits of their `masks`. Each other votes its
/// `choice`.
fn support(params: Params, choices: &[usize], masks: &[u8]) -> Vec<(BlockId, ReplicaSet)> {
    let supports = |index, id: usize| {
        if id < params.f() { masks[id] >> index & 1 == 1 } else { choices[id] == index }
    };
    let voters =
        |index| params.replicas().iter().filter(|&id| supports(index, id.into())).collect();
    (0..BLOCKS).map(|index| (block(index), voters(index))).collect()
}

/// Any part of the votes: `kept[id]` has a bit for each block.
fn view(support: &[(BlockId, ReplicaSet)], kept: &[u8]) -> Vec<(BlockId, ReplicaSet)> {
    let thin = |(index, (block, voters)): (usize, &(BlockId, ReplicaSet))| {
        (*block, voters.iter().filter(|&id| kept[usize::from(id)] >> index & 1 == 1).collect())
    };
    support.iter().enumerate().map(thin).collect()
}

fn round_of_votes() -> impl Strategy<Value = (Params, Vec<usize>, Vec<u8>, Vec<u8>)> {
    let params = prop::sample::select(&SIZES[..]).prop_map(|size| Params::try_from(size).unwrap());
    let bits = || prop::collection::vec(any::<u8>(), 19);
    (params, prop::collection::vec(0..BLOCKS, 19), bits(), bits())
}

/// Whether some view unlocks a rival of block 0, which has just enough honest votes to be
/// fast-finalized.
fn unlocks_a_rival(
    rule: tables::UnlockRule,
    (params, mut choices, masks, kept): (Params, Vec<usize>, Vec<u8>, Vec<u8>),
) -> bool {
    choices[..params.fast_quorum()].fill(0);
    let view = view(&support(params, &choices, &masks), &kept);
    (1..BLOCKS).any(|rival| rule(&view, block(rival), params.unlock_quorum()).is_some())
}

proptest! {
    #![proptest_config(testkit::seeded(5000))]

    #[test]
    fn no_view_unlocks_a_rival_of_a_fast_finalized_block(votes in round_of_votes()) {
        prop_assert!(!unlocks_a_rival(unlock::condition, votes));
    }

    #[test]
    fn the_honest_votes_unlock_a_block_that_an_honest_replica_holds((params, choices, masks, _) in round_of_votes()) {
        let mut support = support(params, &choices, &masks);
        let held = &choices[params.f()..params.n()];
        // A leader's block comes with the leader's vote.
        held.iter().filter(|&&index| index < 4).for_each(|&index| support[index].1.set(0, true));
        prop_assert!(held.iter().any(|&index| unlock::condition(&support, block(index), params.unlock_quorum()).is_some()));
    }

    #[test]
    fn more_votes_never_lock_a_block((params, choices, masks, kept) in round_of_votes()) {
        let all = support(params, &choices, &masks);
        let is_unlocked = |votes: &[_], index| unlock::condition(votes, block(index), params.unlock_quorum()).is_some();
        prop_assert!((0..BLOCKS).all(|index| is_unlocked(&all, index) || !is_unlocked(&view(&all, &kept), index)));
    }
}

#[test]
fn the_safety_property_catches_the_printed_rule() {
    let config = testkit::config([4, 1, 1], Protocol::Banyan);
    let signers = testkit::signers(config, Scheme::Simulated, |committee| {
        testkit::sabotage("printed-unlock").weaken(committee)
    });
    let printed = signers[0].committee().rules.tables.unlocking.unwrap().rule;
    let outcome = proptest::test_runner::TestRunner::new(testkit::seeded(5000)).run(
        &round_of_votes(),
        |votes| {
            prop_assert!(!unlocks_a_rival(printed, votes));
            Ok(())
        },
    );
    assert!(outcome.is_err());
}
