//! The labels of the views that draw blocks and their votes, in each protocol's own terms.

use super::labels::{has_ranks, path_word};
use super::phrases::names;
use crate::consensus::tables::{Subject, Tables, VoteRow};
use crate::consensus::{MessageKind, Path, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::absence::Absence;
use crate::observe::Observed;
use crate::observe::model::tree::{BlockView, Status};

/// How far a block has come, in one word. With one path to finalization, a block is just final.
pub fn status_word(tables: &Tables, status: Status) -> &'static str {
    match status {
        Status::Finalized(Path::Fast | Path::Slow) if !tables.has_two_paths() => "final",
        Status::Finalized(path) => path_word(tables, path),
        Status::Extendable | Status::Locked => "notarized",
        Status::Proposed => "proposed",
        Status::Abandoned => "abandoned",
    }
}

/// Who proposed `block`, as in `by r3`, and with which rank if there are ranks.
pub fn origin(observed: &Observed, block: &BlockView) -> String {
    if has_ranks(observed.tables(), observed.params()) {
        format!("by r{}, rank {}", block.proposer, block.id.rank)
    } else {
        format!("by r{}", block.proposer)
    }
}

/// One word for a sort of vote: the fault language's, unless the protocol has a name of its own.
pub fn short_vote_name(row: &VoteRow) -> &'static str {
    let kind = MessageKind::from(row.kind);
    let (word, _) = MessageKind::NAMED[kind as usize];
    let own = row.name.trim_end_matches(" vote");
    match row.subject {
        Subject::Nil => own,
        _ if row.name == kind.noun() => word,
        _ => own.rsplit('-').next().unwrap_or(own),
    }
}

/// That `viewer` has no block of `round`, and whether it had one before a restart.
pub fn no_block(observed: &Observed, viewer: ReplicaId, round: Round) -> String {
    let view = observed.tree(viewer).rounds.get(&round);
    if view.is_some_and(|view| view.blocks.iter().any(BlockView::is_real)) {
        format!("r{viewer} had a block of this round before it restarted.")
    } else {
        format!("r{viewer} has no block of this round.")
    }
}

/// Why `replica` lacks a block, for a label in its row.
pub fn missing_block(replica: ReplicaId, absence: Absence) -> String {
    match absence {
        Absence::Of(troubled, trouble) if troubled == replica => trouble.word().to_owned(),
        Absence::Of(troubled, trouble) => format!("r{troubled} was {}", trouble.word()),
        _ => format!("block {}", fate(absence)),
    }
}

/// The same as a clause that follows one about the block's proposal.
pub fn block_fate(absence: Absence) -> String {
    match absence {
        Absence::Of(troubled, trouble) => format!("but r{troubled} was {}", trouble.word()),
        Absence::InFlight | Absence::HeldBack => format!("which is {}", fate(absence)),
        _ => format!("which was {}", fate(absence)),
    }
}

/// Why votes of `voters` are missing in a table. A trouble is told of those `voters`.
pub fn missing_votes(observed: &Observed, voters: ReplicaSet, absence: Absence) -> String {
    let Absence::Of(_, trouble) = absence else {
        return format!("from {}: {}", names(voters), fate(absence));
    };
    let lasts = voters.iter().all(|id| observed.model().troubles(id).contains(&trouble));
    let verb = match (voters.len(), lasts) {
        (1, true) => "is",
        (1, false) => "was",
        (_, true) => "are",
        (_, false) => "were",
    };
    format!("{} {verb} {}", names(voters), trouble.word())
}

fn fate(absence: Absence) -> &'static str {
    match absence {
        Absence::InFlight => "on its way",
        Absence::HeldBack => "held back",
        Absence::Dropped => "dropped",
        Absence::Lost => "lost",
        Absence::Forgotten => "forgotten in a restart",
        Absence::Of(_, trouble) => trouble.word(),
    }
}
