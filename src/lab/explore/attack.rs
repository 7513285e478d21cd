//! The kinds of attack that a case can switch on, beyond forged votes and a hostile network.

/// One kind of attack. "The healing" is the end of a case's hostile phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attack {
    /// Blocks that extend a locked, unnotarized or made-up parent.
    BadParents,
    /// Blocks of any rank, while the honest ones are held back.
    HighRanks,
    /// Headers whose payloads never come.
    BareHeaders,
    /// Votes, blocks and certificates with wrong signatures.
    BadSignatures,
    /// Wrong shares of the beacon.
    BadShares,
    /// False answers to catch-up queries, also after the healing.
    LyingAnswers,
    /// No answers to queries, also after the healing.
    WithheldAnswers,
    /// Honest replicas die in the middle of a write to their stores.
    TornWrites,
    /// Coded blocks whose fragments do not fit together.
    BadFragments,
}

impl Attack {
    /// Every attack with its word in a case file.
    pub const NAMED: [(&str, Self); 9] = [
        ("bad-parents", Self::BadParents),
        ("high-ranks", Self::HighRanks),
        ("bare-headers", Self::BareHeaders),
        ("bad-signatures", Self::BadSignatures),
        ("bad-shares", Self::BadShares),
        ("lying-answers", Self::LyingAnswers),
        ("withheld-answers", Self::WithheldAnswers),
        ("torn-writes", Self::TornWrites),
        ("bad-fragments", Self::BadFragments),
    ];
}
