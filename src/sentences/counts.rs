//! Short labels for how far a block's votes have come towards a threshold.

use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Path, Time};
use crate::observe::Observed;
use crate::observe::model::tree::BlockView;

/// The votes towards a certificate that were counted at `time` and those needed, as in `5/6`. Votes
/// from before a restart do not add to those after it.
pub fn fraction(
    observed: &Observed,
    block: &BlockView,
    row: &CertificateRow,
    time: Time,
) -> String {
    let needed = (row.threshold)(observed.params());
    let counts = block.tallies(row).map(|tally| tally.iter().filter(|(at, _)| *at <= time).count());
    let counted = counts.filter(|&count| count > 0).last().unwrap_or(0);
    format!("{}/{needed}", counted.min(needed))
}

/// The same after the certificate's name, or after its path if the protocol has two, as in
/// `fast 5/6`.
pub fn count_towards(
    observed: &Observed,
    block: &BlockView,
    row: &CertificateRow,
    time: Time,
) -> String {
    let name = match row.proves {
        Proves::Finalized(path) if observed.tables().has_two_paths() => path.to_string(),
        _ => row.name.to_owned(),
    };
    format!("{name} {}", fraction(observed, block, row, time))
}

/// How far the fast path had come, as in `5/6`, if it could have finalized `block` and was short of
/// votes when the slow path did.
pub fn fast_path_short(observed: &Observed, block: &BlockView) -> Option<String> {
    let (_, at) = block.finalized.filter(|&(path, _)| path == Path::Slow)?;
    let row =
        observed.tables().certificate(Proves::FAST).filter(|row| row.subject.covers(block.id))?;
    let was_short = block.threshold_reached_at(row, observed.params()).is_none_or(|it| it > at);
    was_short.then(|| fraction(observed, block, row, at))
}
