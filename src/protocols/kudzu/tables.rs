//! Kudzu's votes and certificates. Its first votes travel as the kind `fast`, and its fallback
//! votes as `notarize`.

use crate::consensus::tables::{
    CertificateRow, Finality, Formula, Fragments, Proves, RuleThreshold, Subject, Tables, VoteRow,
};
use crate::consensus::{Offence, Params, VoteKind};

/// The kind of a replica's first vote in a round, for a block or for skipping.
pub const FIRST: VoteKind = VoteKind::Fast;
/// The kind of its later votes to notarize a block or to skip the round.
pub const FALLBACK: VoteKind = VoteKind::Notarize;

pub fn quorum(params: Params) -> usize {
    params.n() - params.f() - params.p()
}

/// More replicas than can vote against a block that is finalized fast.
pub fn many(params: Params) -> usize {
    params.f() + params.p() + 1
}

pub const FIRST_VOTE: VoteRow = VoteRow {
    name: "first vote",
    kind: FIRST,
    subject: Subject::LeadersBlock,
    quota: |_| 1,
    waits_for_block: false,
};
pub const FINAL: VoteRow = VoteRow { name: "final vote", kind: VoteKind::Finalize, ..FIRST_VOTE };
pub const TIMEOUT: VoteRow = VoteRow { name: "timeout vote", subject: Subject::Nil, ..FIRST_VOTE };
/// A replica falls back to each block that has many first votes. With a low `f` that can be more
/// than three, so the quota allows for all.
pub const BLOCK_FALLBACK: VoteRow = VoteRow {
    name: "fallback vote",
    kind: FALLBACK,
    quota: |params| params.n(),
    waits_for_block: true,
    ..FIRST_VOTE
};
pub const TIMEOUT_FALLBACK: VoteRow =
    VoteRow { name: "timeout-fallback vote", kind: FALLBACK, ..TIMEOUT };

pub const NOTARIZATION: CertificateRow = CertificateRow {
    name: "notarize",
    subject: Subject::LeadersBlock,
    counts: &[FIRST, FALLBACK],
    threshold: quorum,
    formula: Some(Formula::Quorum(quorum)),
    proves: Proves::Notarized,
};
pub const FAST_FINALIZATION: CertificateRow = CertificateRow {
    name: "fast",
    counts: &[FIRST],
    threshold: |params| params.fast_quorum(),
    formula: Some(Formula::AllButP),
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
    name: "timeout",
    subject: Subject::Nil,
    proves: Proves::Skipped,
    ..NOTARIZATION
};

/// The first votes that earn a block a second look.
pub const SECOND_LOOK: RuleThreshold = RuleThreshold { name: "second look", threshold: many };
/// The first votes against every block that earn a fallback vote for skipping.
pub const SPLIT: RuleThreshold = RuleThreshold { name: "split", threshold: many };

pub fn all() -> Tables {
    Tables {
        ranks: |_| 1,
        votes: vec![FIRST_VOTE, FINAL, BLOCK_FALLBACK, TIMEOUT, TIMEOUT_FALLBACK],
        certificates: vec![NOTARIZATION, FAST_FINALIZATION, FINALIZATION, SKIPPING],
        rule_thresholds: vec![SECOND_LOOK, SPLIT],
        leaders_vote: None,
        fallback_vote: Some(FALLBACK),
        signed_value: None,
        two_blocks_stop_finalizing: false,
        unlocking: None,
        finality: Finality::ByOwnVotes,
        // A quorum has many honest voters, so their fragments rebuild every notarized block.
        fragments: Fragments { needed: many, travel_in_votes: true },
        offences: &[
            Offence::TwoBlocks,
            Offence::TwoFastVotes,
            Offence::VoteAgainstFinalization,
            Offence::SkipAgainstFinalization,
            Offence::TwoFirstVotes,
        ],
    }
}
