//! The votes, certificates and rules in which ICC differs from Banyan.

use crate::consensus::rules::{RoundRule, Rules, VoteRule};
use crate::consensus::tables::{CertificateRow, Proves, Tables};
use crate::consensus::{Act, BlockId, Knowledge, Reaction, VoteKind};
use crate::protocols::banyan::rules::{
    LEAVE_WITHOUT_PAYLOAD, finalize_slow, leave_on_certified_block, vote_for_lowest_rank,
};
use crate::protocols::banyan::{self, tables};

pub fn all() -> Rules {
    let notarization = CertificateRow { counts: &[VoteKind::Notarize], ..tables::NOTARIZATION };
    let mut rules = banyan::rules::all();
    rules.tables = Tables {
        votes: vec![tables::NOTARIZATION_VOTE, tables::FINALIZATION_VOTE],
        certificates: vec![notarization, tables::SLOW_FINALIZATION],
        leaders_vote: None,
        unlocking: None,
        ..rules.tables
    };
    rules.in_round = vec![
        RoundRule { name: "next round", fire: leave_on_certified_block, reads_votes: false },
        RoundRule { name: "vote", fire: vote, reads_votes: false },
        LEAVE_WITHOUT_PAYLOAD,
    ];
    rules.on_votes = vec![
        VoteRule { name: "finalize", fire: finalize_slow },
        VoteRule { name: "notarize", fire: notarize },
    ];
    rules
}

/// A replica sends a notarization vote for each valid block of the lowest rank.
pub fn vote(known: &Knowledge<'_>) -> Option<Reaction> {
    vote_for_lowest_rank(known, VoteKind::Notarize)
}

/// A quorum of votes notarizes a block. With no unlocking to wait for, that makes its certificate
/// at once.
pub fn notarize(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    match known.certificate_of(block) {
        Some(_) => Vec::new(),
        None => known.certify_if_met(block, Proves::Notarized),
    }
}
