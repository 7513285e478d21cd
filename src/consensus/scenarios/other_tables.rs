//! Tables and rules that no protocol has yet, which the shared code must follow all the same.

use super::*;
use crate::consensus::rules::{RoundRule, Rules};
use crate::consensus::tables::Finality;

/// Replica 0 of seven, under rules of `protocol` that `change` has changed.
fn changed(protocol: Protocol, change: impl FnOnce(&mut Rules)) -> Scenario {
    let config = testkit::config([7, 2, 1], protocol);
    let adjust = |committee: &mut Committee| change(&mut committee.rules);
    Scenario::among(testkit::signers(config, Scheme::Simulated, adjust), 0)
}

fn raise_quotas(rules: &mut Rules) {
    for row in &mut rules.tables.votes {
        row.quota = |_| 9;
        row.waits_for_block = true;
    }
}

#[test]
fn votes_of_any_kind_and_quota_count_if_they_come_before_their_block() {
    for (kind, path) in [(Fast, Path::Fast), (Finalize, Path::Slow)] {
        let mut s = changed(Protocol::Banyan, raise_quotas);
        s.block("A", "genesis", 0);
        s.votes(kind, "A", &[2, 3, 4, 5, 6]);
        s.whole(1, "A");
        assert_eq!(s.finalized(), [("A", path)]);
    }
}

#[test]
fn votes_to_skip_a_round_count_whatever_their_quota() {
    let mut s = changed(Protocol::Simplex, raise_quotas);
    s.votes(Notarize, "nil 1", &[2, 3, 4, 5, 6]);
    assert_eq!(s.replica.round(), 2);
}

#[test]
fn no_rule_is_told_after_a_restart_that_it_cast_no_vote_in_an_earlier_round() {
    let vote_late = |known: &Knowledge<'_>| {
        let has_not_voted = known.round() == 2 && known.own_votes(1)?.is_empty();
        has_not_voted.then(|| Reaction::Do(vec![Act::vote(Notarize, BlockId::nil(1))]))
    };
    let mut s = changed(Protocol::Streamlet, |rules| {
        rules.in_round.push(RoundRule { name: "vote late", fire: vote_late, reads_votes: true });
    });
    s.block("A", "genesis", 0);
    s.whole(1, "A");
    s.votes(Notarize, "A", &[1, 2, 3, 4]);
    s.restart();
    assert_eq!(s.replica.round(), 2);
    assert!(s.acts.iter().all(|done| done.rule != "vote late"));
}

#[test]
fn a_certificate_finalizes_the_block_that_the_clusters_own_tables_name() {
    let mut s = changed(Protocol::HotStuff, |rules| {
        let Finality::Chained(ancestry) = &mut rules.tables.finality else {
            panic!("HotStuff is chained")
        };
        ancestry.decides = |_| true;
        ancestry.decided_block = |certificate| certificate.block;
    });
    for (name, parent) in [("A", "genesis"), ("B", "A")] {
        s.block(name, parent, 0);
        s.whole(6, name);
    }
    s.certify(6, "B", &[(Notarize, "B", &[1, 2, 3, 4, 5])]);
    assert_eq!(s.finalized(), [("A", Path::Implicit), ("B", Path::Slow)]);
}
