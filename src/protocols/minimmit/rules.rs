//! Minimmit's votes, certificates and own rules.

use crate::consensus::rules::{RoundRule, Rules};
use crate::consensus::tables::{
    CertificateRow, Finality, Formula, Fragments, Proves, RuleThreshold, Subject, Tables, VoteRow,
};
use crate::consensus::{
    Act, BlockId, Knowledge, Offence, Params, Reaction, Reading, Timeouts, VoteKind,
};
use crate::protocols::families::skipping::rules::{self as shared, opponents};

/// The paper's `M`.
pub fn small_quorum(params: Params) -> usize {
    2 * params.f() + 1
}

/// The paper's `L`.
pub fn large_quorum(params: Params) -> usize {
    params.n() - params.f()
}

pub const NOTARIZE: VoteRow = VoteRow {
    name: "notarization vote",
    kind: VoteKind::Notarize,
    subject: Subject::LeadersBlock,
    quota: |_| 1,
    waits_for_block: false,
};
pub const NULLIFY: VoteRow = VoteRow { name: "nullify vote", subject: Subject::Nil, ..NOTARIZE };

pub const NOTARIZATION: CertificateRow = CertificateRow {
    name: "notarize",
    subject: Subject::LeadersBlock,
    counts: &[VoteKind::Notarize],
    threshold: small_quorum,
    formula: Some(Formula::Expression("2f+1", small_quorum)),
    proves: Proves::Notarized,
};
pub const FINALIZATION: CertificateRow = CertificateRow {
    name: "finalize",
    threshold: large_quorum,
    formula: Some(Formula::Expression("n-f", large_quorum)),
    proves: Proves::FAST,
    ..NOTARIZATION
};
pub const NULLIFICATION: CertificateRow = CertificateRow {
    name: "nullify",
    subject: Subject::Nil,
    proves: Proves::Skipped,
    ..NOTARIZATION
};

/// The replicas that must have voted otherwise before a block's voter nullifies its round.
pub const CONTRADICTION: RuleThreshold =
    RuleThreshold { name: "contradiction", threshold: small_quorum };

pub fn all() -> Rules {
    let tables = Tables {
        ranks: |_| 1,
        votes: vec![NOTARIZE, NULLIFY],
        certificates: vec![NOTARIZATION, FINALIZATION, NULLIFICATION],
        rule_thresholds: vec![CONTRADICTION],
        leaders_vote: Some(VoteKind::Notarize),
        fallback_vote: None,
        signed_value: None,
        two_blocks_stop_finalizing: false,
        unlocking: None,
        finality: Finality::ByOwnVotes,
        fragments: Fragments::PASSED_ON,
        offences: &[Offence::TwoBlocks, Offence::TwoVotes],
    };
    let in_round = [
        shared::TIME_OUT,
        RoundRule { name: "contradiction", fire: nullify_by_contradiction, reads_votes: true },
    ];
    let timeouts = Timeouts { for_block: 2, for_certificate: None };
    shared::all(tables, timeouts, &in_round, shared::VOTE_LATE)
}

/// The broken form of the time-out, for sabotage.
pub fn time_out_despite_vote(known: &Knowledge<'_>) -> Option<Reaction> {
    let nil = BlockId::nil(known.round());
    let due = known.after_deltas(known.timeouts.for_block);
    (!known.current.has_voted_for(nil))
        .then(|| known.at(due, || vec![Act::vote(VoteKind::Notarize, nil)]))
}

/// A replica that voted for a block nullifies once `M` replicas have nullified or voted for
/// another.
pub fn nullify_by_contradiction(known: &Knowledge<'_>) -> Option<Reaction> {
    let block = known.current.blocks_voted_for().next()?;
    let nil = BlockId::nil(known.round());
    if known.current.has_voted_for(nil) {
        return None;
    }
    let reading = Reading::against(opponents(known, block).len(), known.needed(CONTRADICTION))?;
    Some(Reaction::DoBecause(reading, vec![Act::vote(VoteKind::Notarize, nil)]))
}

/// `M` less one, which is `2f`. Nothing takes less than one vote.
pub fn one_short(params: Params) -> usize {
    (small_quorum(params) - 1).max(1)
}

/// Takes `2f` for `M` wherever that counts, for sabotage.
pub fn lower_small_quorum(rules: &mut Rules) {
    for proves in [Proves::Notarized, Proves::Skipped] {
        rules.tables.certificate_mut(proves).threshold = one_short;
    }
    rules.tables.rule_threshold_mut(CONTRADICTION).threshold = one_short;
}
