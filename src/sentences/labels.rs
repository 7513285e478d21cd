//! Single words for what a protocol has, so that no screen shows it with what it lacks.

use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{Params, Path};

/// What a protocol calls a finalization by `path`. With one path there is no fast and slow, and a
/// block is finalized either directly or implicitly, with a descendant.
pub fn path_word(tables: &Tables, path: Path) -> &'static str {
    match path {
        Path::Implicit => "implicit",
        _ if !tables.has_two_paths() => "direct",
        Path::Fast => "fast",
        Path::Slow => "slow",
    }
}

/// The paths by which a protocol can finalize a block, in the order of [`Path::ALL`].
pub fn paths(tables: &Tables) -> Vec<Path> {
    let has = |&path: &Path| match path {
        Path::Fast => tables.can_prove(Proves::FAST),
        // A chain of notarized blocks finalizes by this path too, and has no certificate for it.
        Path::Slow => tables.can_prove(Proves::SLOW) || !tables.can_prove(Proves::FAST),
        Path::Implicit => true,
    };
    Path::ALL.into_iter().filter(has).collect()
}

/// Whether more replicas than the leader may propose in a round, so that a block has a rank.
pub fn has_ranks(tables: &Tables, params: Params) -> bool {
    (tables.ranks)(params) > 1
}
