//! The votes and certificates of the chained family.

use super::Variant;
use crate::consensus::tables::{
    Ancestry, CertificateRow, Finality, Formula, Fragments, Proves, Subject, Tables, VoteRow,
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
        signed_value: None,
        two_blocks_stop_finalizing: false,
        unlocking: None,
        finality: Finality::Chained(Ancestry {
            headers: V::CHAIN_LENGTH - 1,
            rounds_before: V::ROUNDS_BEFORE_FINALIZED,
            decided_block: decided_block::<V>,
            decides: ends_chain::<V>,
        }),
        fragments: Fragments::PASSED_ON,
        offences: &[
            Offence::TwoBlocks,
            Offence::TwoVotes,
            Offence::TwoFastVotes,
            Offence::VoteAgainstFinalization,
        ],
    }
}

pub fn decided_block<V: Variant>(certificate: &Certificate) -> BlockId {
    certificate.ancestry.get(V::CHAIN_LENGTH - 2).map_or(certificate.block, V::finalized_block)
}

/// Whether the certified block ends a chain of consecutive rounds that is long enough. The block's
/// honest voters have checked that its ancestors are notarized.
pub fn ends_chain<V: Variant>(certificate: &Certificate) -> bool {
    let follows_on =
        |header: &Header| header.parent().round.checked_add(1) == Some(header.id().round);
    ends_chain_of_any_rounds::<V>(certificate) && certificate.ancestry.iter().all(follows_on)
}

/// Whether the certified block ends a chain that has a block to finalize. On its own, this is the
/// broken form of [`ends_chain`], for sabotage.
pub fn ends_chain_of_any_rounds<V: Variant>(certificate: &Certificate) -> bool {
    certificate.ancestry.len() == V::CHAIN_LENGTH - 1
        && decided_block::<V>(certificate) != BlockId::GENESIS
}

/// Lets a chain finalize whatever its rounds are, for sabotage.
pub fn allow_gaps_in_chain<V: Variant>(tables: &mut Tables) {
    if let Finality::Chained(ancestry) = &mut tables.finality {
        ancestry.decides = ends_chain_of_any_rounds::<V>;
    }
}
