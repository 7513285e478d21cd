//! One ICC replica against scripted peers.

use crate::consensus::VoteKind::{Fast, Finalize, Notarize};
use crate::consensus::scenarios::Scenario;
use crate::consensus::*;
use crate::testkit::{self, DELTA};

#[test]
fn icc_is_the_same_without_fast_votes() {
    let mut s = Scenario::with(testkit::config([4, 1, 1], Protocol::Icc), 1);
    s.propose("A", "genesis", 0);
    s.sends(&["block A", "notarize A"]);
    s.votes(Fast, "A", &[3]);
    assert_eq!(s.rejections(), [(3, Rejection::Malformed)]);
    s.votes(Notarize, "A", &[0, 2, 3]);
    s.sends(&["notarization of A", "finalize A"]);
    assert_eq!(s.finalized(), []);
    s.votes(Finalize, "A", &[0, 2]);
    assert_eq!(s.finalized(), [("A", Path::Slow)]);
}

#[test]
fn an_adaptive_bound_doubles_after_more_than_f_plus_two_rounds_that_finalize_nothing() {
    let config = Config { adapts_delta: true, ..testkit::config([7, 2, 1], Protocol::Icc) };
    let mut s = Scenario::with(config, 0);
    let doubled = ["genesis", "A", "B", "C", "D", "E", "F"].windows(2).position(|pair| {
        s.block(pair[1], pair[0], 0);
        s.whole(6, pair[1]);
        s.certify(6, pair[1], &[(Notarize, pair[1], &[1, 2, 3, 4, 5])]);
        s.reports.contains(&Report::Adapted { delta: 2 * DELTA })
    });
    assert_eq!(doubled.map(|index| index + 1), Some(5));
}
