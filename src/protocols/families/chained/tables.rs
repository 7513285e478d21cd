//! The votes and certificates of HotStuff and Streamlet.

use super::Variant;
use crate::consensus::tables::{
    Ancestry, CertificateRow, Finality, Formula, Proves, Subject, Tables, VoteRow,
};
use crate::consensus::{BlockId, Certificate, Header, Offence, VoteKind};

pub const VOTE: VoteRow = VoteRow {
    name: "notarization vote",
    kind: VoteKind::Notarize,
    subject: Subject::LeadersBlock,
    quota: |_| 1,
    waits_for_block: false,
};

pub const NIL_VOTE: VoteRow = VoteRow { name: "skip vote", subject: Subject::Nil, ..VOTE };

pub const NOTARIZATION: CertificateRow = CertificateRow {
    name: "notarize",
    subject: Subject::AnyBlock,
    counts: &[VoteKind::Notarize],
    threshold: |params| params.quorum(),
    formula: Some(Formula::Quorum(|params| params.quorum())),
    proves: Proves::Notarized,
};

pub const TIMEOUT: CertificateRow = CertificateRow {
    name: "time out",
    subject: Subject::Nil,
    proves: Proves::Skipped,
    ..NOTARIZATION
};

pub fn all<V: Variant>() -> Tables {
    Tables {
        ranks: |_| 1,
        votes: vec![VOTE, NIL_VOTE],
        certificates: vec![NOTARIZATION, TIMEOUT],
        rule_thresholds: Vec::new(),
        leaders_vote: None,
        fallback_vote: None,
        unlocking: None,
        finality: Finality::Chained(Ancestry {
            headers: 2,
            rounds_before: V::ROUNDS_BEFORE_FINALIZED,
            decided_block: decided_block::<V>,
            decides: ends_three_chain::<V>,
        }),
        offences: &[
            Offence::TwoBlocks,
            Offence::TwoVotes,
            Offence::TwoFastVotes,
            Offence::VoteAgainstFinalization,
        ],
    }
}

pub fn decided_block<V: Variant>(certificate: &Certificate) -> BlockId {
    certificate.ancestry.get(1).map_or(certificate.block, V::finalized_block)
}

/// Whether the certified block, its parent and its grandparent are of consecutive rounds. The
/// block's honest voters have checked that the other two are notarized.
pub fn ends_three_chain<V: Variant>(certificate: &Certificate) -> bool {
    let follows_on =
        |header: &Header| header.parent().round.checked_add(1) == Some(header.id().round);
    ends_chain_of_any_rounds::<V>(certificate) && certificate.ancestry.iter().all(follows_on)
}

/// Whether the certified block ends a chain of three that has a block to finalize. On its own, this
/// is the broken form of [`ends_three_chain`], for sabotage.
pub fn ends_chain_of_any_rounds<V: Variant>(certificate: &Certificate) -> bool {
    certificate.ancestry.len() == 2 && decided_block::<V>(certificate) != BlockId::GENESIS
}
