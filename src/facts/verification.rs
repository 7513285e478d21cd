//! What a check of a whole recording found, apart from the state that its events add up to.

use crate::consensus::Round;

pub struct Verification {
    /// How many events had the right checksums.
    pub events: u64,
    /// How many certificates were valid.
    pub certificates: u64,
    /// Whether the recording breaks off before the run's end.
    pub is_cut: bool,
    /// The last round that it cannot prove, if it begins in the middle of a run.
    pub begins_after: Option<Round>,
    /// How many blocks were finalized after their certificates had been forgotten.
    pub unproved: u64,
}
