//! Banyan's votes and certificates.

use super::unlock;
use crate::consensus::tables::{
    CertificateRow, Finality, Formula, Fragments, Proves, Subject, Tables, Unlocking, VoteRow,
};
use crate::consensus::{Offence, Params, VoteKind};

/// A replica's first vote of a round.
pub const FAST_VOTE: VoteRow = VoteRow {
    name: "fast vote",
    kind: VoteKind::Fast,
    subject: Subject::AnyBlock,
    quota: |_| 1,
    waits_for_block: false,
};

/// A replica can vote for many blocks of a round. An honest rank has one block, and each of the `f`
/// Byzantine ranks at most one from each peer. Another `n` leave room for those that certificates
/// name.
pub const NOTARIZATION_VOTE: VoteRow = VoteRow {
    name: "notarization vote",
    kind: VoteKind::Notarize,
    subject: Subject::AnyBlock,
    quota: |params| params.n() * (params.f() + 2),
    waits_for_block: true,
};

/// The vote of a replica that leaves a round in which it voted for no other block.
pub const FINALIZATION_VOTE: VoteRow = VoteRow {
    name: "finalization vote",
    kind: VoteKind::Finalize,
    subject: Subject::AnyBlock,
    quota: |_| 1,
    waits_for_block: false,
};

/// Line 45. A fast vote counts too, as the remark at the end of section 7 allows.
pub const NOTARIZATION: CertificateRow = CertificateRow {
    name: "notarize",
    subject: Subject::AnyBlock,
    counts: &[VoteKind::Fast, VoteKind::Notarize],
    threshold: |params| params.quorum(),
    formula: Some(Formula::Quorum(|params| params.quorum())),
    proves: Proves::Notarized,
};

/// Line 56: `n - p` fast votes for a block of rank 0.
pub const FAST_FINALIZATION: CertificateRow = CertificateRow {
    name: "fast",
    subject: Subject::LeadersBlock,
    counts: &[VoteKind::Fast],
    threshold: |params| params.fast_quorum(),
    formula: Some(Formula::AllButP),
    proves: Proves::FAST,
};

/// Line 56: a quorum of finalization votes.
pub const SLOW_FINALIZATION: CertificateRow = CertificateRow {
    name: "finalize",
    subject: Subject::AnyBlock,
    counts: &[VoteKind::Finalize],
    threshold: |params| params.quorum(),
    formula: Some(Formula::Quorum(|params| params.quorum())),
    proves: Proves::SLOW,
};

pub fn all() -> Tables {
    Tables {
        ranks: |params: Params| params.n(),
        votes: vec![FAST_VOTE, NOTARIZATION_VOTE, FINALIZATION_VOTE],
        certificates: vec![NOTARIZATION, FAST_FINALIZATION, SLOW_FINALIZATION],
        rule_thresholds: Vec::new(),
        leaders_vote: Some(VoteKind::Fast),
        fallback_vote: None,
        signed_value: None,
        two_blocks_stop_finalizing: false,
        unlocking: Some(Unlocking {
            support: VoteKind::Fast,
            threshold: |params| params.unlock_quorum(),
            rule: unlock::condition,
        }),
        finality: Finality::ByOwnVotes,
        fragments: Fragments::PASSED_ON,
        offences: &[Offence::TwoBlocks, Offence::TwoFastVotes, Offence::VoteAgainstFinalization],
    }
}
