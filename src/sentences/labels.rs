//! Short names for what a protocol has, so that no screen shows it with what it lacks.

use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{BlockId, Offence, Params, Path, Rejection, VoteKind};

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

/// What it amounts to that one replica `signed` both messages, in the protocol's names for its
/// votes. A message with no kind of vote is a proposal.
pub fn offence(tables: &Tables, signed: [(Option<VoteKind>, BlockId); 2]) -> String {
    let [first, second] = signed;
    let kind = first.0.unwrap_or(tables.first_vote());
    let for_block = |kind| tables.vote_name(kind, BlockId::GENESIS);
    match Offence::between(first, second) {
        Some(Offence::TwoBlocks) => "two blocks".to_owned(),
        Some(Offence::TwoVotes) => "two votes".to_owned(),
        Some(Offence::TwoFastVotes) => format!("two {}s", for_block(kind)),
        Some(Offence::VoteAgainstFinalization) => {
            format!("a {} and a rival vote", for_block(VoteKind::Finalize))
        }
        Some(Offence::SkipAgainstFinalization) => {
            format!("a {} and a vote to skip", for_block(VoteKind::Finalize))
        }
        Some(Offence::TwoFirstVotes) => {
            let to_skip = tables.vote_name(kind, BlockId::nil(first.1.round));
            format!("a {} and a {to_skip}", for_block(kind))
        }
        None => "two messages".to_owned(),
    }
}

/// Why a message was refused, as a clause.
pub fn rejection(tables: &Tables, params: Params, reason: Rejection) -> String {
    if reason == Rejection::WrongProposer && !has_ranks(tables, params) {
        "the proposer does not lead that round".to_owned()
    } else {
        reason.to_string()
    }
}
