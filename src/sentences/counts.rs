//! Short labels for how far a block's votes have come towards a threshold.

use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Path, Time};
use crate::observe::Observed;
use crate::observe::model::tree::BlockView;

/// The votes towards a certificate that had been counted by `time`, as in `fast 5/6`. It begins
/// with the certificate's name, or with its path if the protocol has two.
pub fn count_towards(
    observed: &Observed,
    block: &BlockView,
    row: &CertificateRow,
    time: Time,
) -> String {
    let needed = (row.threshold)(observed.params());
    let counted = block.tally(row).iter().filter(|(at, _)| *at <= time).count();
    let name = match row.proves {
        Proves::Finalized(path) if observed.tables().has_two_paths() => path.to_string(),
        _ => row.name.to_owned(),
    };
    format!("{name} {}/{needed}", counted.min(needed))
}

/// How far the fast path had come, if it could have finalized `block` and the slow path did.
pub fn fast_path_short(observed: &Observed, block: &BlockView) -> Option<String> {
    let (_, at) = block.finalized.filter(|&(path, _)| path == Path::Slow)?;
    let row =
        observed.tables().certificate(Proves::FAST).filter(|row| row.subject.covers(block.id))?;
    Some(count_towards(observed, block, row, at))
}
