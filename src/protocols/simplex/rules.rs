//! Simplex's votes, certificates and own rules.

use std::sync::Arc;

use crate::consensus::rules::{CertificateRule, RoundRule, Rules};
use crate::consensus::tables::{
    CertificateRow, Finality, Formula, Fragments, Proves, Subject, Tables, VoteRow,
};
use crate::consensus::{
    Act, BlockId, Certificate, Knowledge, Offence, Reaction, Reading, Timeouts, VoteKind,
};
use crate::protocols::families::skipping;

/// The most liars that `n` replicas tolerate. A quorum leaves out this many even if `f` is set
/// lower, since two such quorums still share an honest replica.
pub fn largest_f(n: usize) -> usize {
    n.saturating_sub(1) / 3
}

pub const NOTARIZE: VoteRow = VoteRow {
    name: "notarization vote",
    kind: VoteKind::Notarize,
    subject: Subject::LeadersBlock,
    quota: |_| 1,
    waits_for_block: false,
};
pub const NULLIFY: VoteRow = VoteRow { name: "nullify vote", subject: Subject::Nil, ..NOTARIZE };
pub const FINALIZE: VoteRow =
    VoteRow { name: "finalization vote", kind: VoteKind::Finalize, ..NOTARIZE };

pub const NOTARIZATION: CertificateRow = CertificateRow {
    name: "notarize",
    subject: Subject::LeadersBlock,
    counts: &[VoteKind::Notarize],
    threshold: |params| params.n() - largest_f(params.n()),
    formula: Some(Formula::Quorum(|params| params.n() - largest_f(params.n()))),
    proves: Proves::Notarized,
};
pub const FINALIZATION: CertificateRow = CertificateRow {
    name: "finalize",
    counts: &[VoteKind::Finalize],
    proves: Proves::SLOW,
    ..NOTARIZATION
};
pub const NULLIFICATION: CertificateRow = CertificateRow {
    name: "nullify",
    subject: Subject::Nil,
    proves: Proves::Skipped,
    ..NOTARIZATION
};

pub fn all() -> Rules {
    let tables = Tables {
        ranks: |_| 1,
        votes: vec![NOTARIZE, FINALIZE, NULLIFY],
        certificates: vec![NOTARIZATION, FINALIZATION, NULLIFICATION],
        rule_thresholds: Vec::new(),
        leaders_vote: Some(VoteKind::Notarize),
        fallback_vote: None,
        signed_value: None,
        two_blocks_stop_finalizing: true,
        unlocking: None,
        finality: Finality::ByOwnVotes,
        fragments: Fragments::PASSED_ON,
        offences: &[
            Offence::TwoBlocks,
            Offence::TwoVotes,
            Offence::VoteAgainstFinalization,
            Offence::SkipAgainstFinalization,
        ],
    };
    skipping::rules::all(
        tables,
        Timeouts { for_block: 2, for_certificate: Some(3) },
        &[RoundRule { name: "nullify", fire: nullify, reads_votes: true }],
        CertificateRule { name: "finalize", fire: finalize },
    )
}

/// In the first edition every certificate takes `n - f` votes, so a lower `f` makes it larger.
pub fn first_edition(rules: &mut Rules) {
    for row in &mut rules.tables.certificates {
        row.threshold = |params| params.n() - params.f();
    }
}

/// A replica votes to skip its round when a timer fires, or when the leader has given up. It leaves
/// the round before it sends a finalization vote, so this never follows one.
pub fn nullify(known: &Knowledge<'_>) -> Option<Reaction> {
    let nil = BlockId::nil(known.round());
    if known.current.has_voted_for(nil) {
        return None;
    }
    let leader = known.proposer(known.round(), 0);
    let has_leader_given_up = (known.candidate(nil).zip(leader))
        .is_some_and(|(nil, leader)| nil.heard(VoteKind::Notarize).contains(leader));
    let has_block = known.candidates().iter().any(|block| block.header().is_some());
    let due = known.timeouts.wait(has_block).map(|deltas| known.after_deltas(deltas));
    let skip = || vec![Act::vote(VoteKind::Notarize, nil)];
    if has_leader_given_up && due.is_none_or(|due| known.now < due) {
        return Some(Reaction::DoBecause(Reading::LeaderGaveUp, skip()));
    }
    Some(known.at(due?, skip))
}

/// A notarization earns a finalization vote, unless the replica has nullified that round.
pub fn finalize(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    let own_votes = known.own_votes(certificate.block.round).unwrap_or_default();
    if own_votes.iter().any(|(_, block)| block.is_nil()) {
        return Vec::new();
    }
    finalize_despite_nullify(known, certificate)
}

/// [`finalize`] without its check for a nullify vote: one finalization vote a round, and none if
/// the leader signed two blocks. A sabotage runs this in its place.
pub fn finalize_despite_nullify(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    let block = certificate.block;
    let Some(own_votes) = known.own_votes(block.round) else { return Vec::new() };
    let is_rival = |other: BlockId| other != block && !other.is_nil();
    let mut signed =
        known.candidates_of(block.round).iter().filter(|other| other.header().is_some());
    let has_reason_not_to = block.is_nil()
        || signed.any(|other| is_rival(other.id))
        || own_votes.iter().any(|&(kind, other)| kind == VoteKind::Finalize || is_rival(other));
    if has_reason_not_to { Vec::new() } else { vec![Act::vote(VoteKind::Finalize, block)] }
}
