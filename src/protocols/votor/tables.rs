//! Votor's votes and certificates. Its first votes travel as the kind `fast`, and its fallback
//! votes as `notarize`.

use crate::consensus::tables::{
    CertificateRow, Finality, Formula, Fragments, Proves, RuleThreshold, Subject, Tables, VoteRow,
};
use crate::consensus::{Offence, Params, VoteKind};

/// The kind of a notar or skip vote.
pub const FIRST: VoteKind = VoteKind::Fast;
/// The kind of a notar-fallback or skip-fallback vote.
pub const FALLBACK: VoteKind = VoteKind::Notarize;

/// The fewest replicas that hold this share of the stake.
pub fn percent(share: usize, params: Params) -> usize {
    (share * params.n()).div_ceil(100)
}

pub const NOTAR: VoteRow = VoteRow {
    name: "notar vote",
    kind: FIRST,
    subject: Subject::LeadersBlock,
    quota: |_| 1,
    waits_for_block: false,
};
pub const FINAL: VoteRow = VoteRow { name: "final vote", kind: VoteKind::Finalize, ..NOTAR };
pub const SKIP: VoteRow = VoteRow { name: "skip vote", subject: Subject::Nil, ..NOTAR };
pub const NOTAR_FALLBACK: VoteRow =
    VoteRow { name: "notar-fallback vote", kind: FALLBACK, quota: |_| 3, ..NOTAR };
pub const SKIP_FALLBACK: VoteRow = VoteRow { name: "skip-fallback vote", kind: FALLBACK, ..SKIP };

pub const NOTARIZATION: CertificateRow = CertificateRow {
    name: "notar",
    subject: Subject::LeadersBlock,
    counts: &[FIRST],
    threshold: |params| percent(60, params),
    formula: Some(Formula::Percent(60)),
    proves: Proves::Uncontested,
};
pub const FALLBACK_NOTARIZATION: CertificateRow = CertificateRow {
    name: "fallback",
    counts: &[FIRST, FALLBACK],
    proves: Proves::Notarized,
    ..NOTARIZATION
};
pub const FAST_FINALIZATION: CertificateRow = CertificateRow {
    name: "fast",
    threshold: |params| percent(80, params),
    formula: Some(Formula::Percent(80)),
    proves: Proves::FAST,
    ..NOTARIZATION
};
pub const FINALIZATION: CertificateRow = CertificateRow {
    name: "final",
    counts: &[VoteKind::Finalize],
    proves: Proves::SLOW,
    ..NOTARIZATION
};
pub const SKIPPING: CertificateRow = CertificateRow {
    name: "skip",
    subject: Subject::Nil,
    proves: Proves::Skipped,
    ..FALLBACK_NOTARIZATION
};

/// The notar votes that earn a block a notar-fallback vote.
pub const SAFE_TO_NOTAR: RuleThreshold =
    RuleThreshold { name: "safe to notar", threshold: |params| percent(40, params) };
/// The notar and skip votes that do so together.
pub const NOTAR_OR_SKIP: RuleThreshold =
    RuleThreshold { name: "notar or skip", threshold: |params| percent(60, params) };
/// How many of those must be notar votes.
pub const LEAST_NOTAR: RuleThreshold =
    RuleThreshold { name: "least notar", threshold: |params| percent(20, params) };
/// The first votes against every block that earn a skip-fallback vote.
pub const SAFE_TO_SKIP: RuleThreshold =
    RuleThreshold { name: "safe to skip", threshold: |params| percent(40, params) };

pub fn all() -> Tables {
    Tables {
        ranks: |_| 1,
        votes: vec![NOTAR, FINAL, NOTAR_FALLBACK, SKIP, SKIP_FALLBACK],
        certificates: vec![
            NOTARIZATION,
            FALLBACK_NOTARIZATION,
            FAST_FINALIZATION,
            FINALIZATION,
            SKIPPING,
        ],
        rule_thresholds: vec![SAFE_TO_NOTAR, NOTAR_OR_SKIP, LEAST_NOTAR, SAFE_TO_SKIP],
        leaders_vote: None,
        fallback_vote: Some(FALLBACK),
        signed_value: None,
        two_blocks_stop_finalizing: false,
        unlocking: None,
        finality: Finality::ByOwnVotes,
        fragments: Fragments::PASSED_ON,
        offences: &[
            Offence::TwoBlocks,
            Offence::TwoFastVotes,
            Offence::VoteAgainstFinalization,
            Offence::SkipAgainstFinalization,
            Offence::TwoFirstVotes,
        ],
    }
}
