//! The entries of the dashboard's log in words.

use super::fork::violation_in_words;
use super::labels::{has_ranks, offence, path_word, rejection};
use crate::consensus::{BlockId, Offence, Path, VoteKind};
use crate::crypto::ReplicaId;
use crate::event::run::Mode;
use crate::input::text::printable;
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::observe::log::{Entry, LetteredBlock, Line, Topic, UnlockGround};
use crate::observe::model::block_name::BlockName;

pub fn topic_word(topic: Topic) -> &'static str {
    match topic {
        Topic::Alarm => "alarm",
        Topic::Fault => "fault",
        Topic::Evidence => "evidence",
        Topic::Recovery => "recovery",
        Topic::Block => "block",
    }
}

/// What stands in place of the lines when none passes the filter, or the search if there is one.
pub fn why_empty(is_searched: bool) -> &'static str {
    if is_searched {
        "No line that is kept has these words."
    } else {
        "Nothing of this kind so far."
    }
}

/// The sentence for a replica's halt.
pub fn halt(replica: ReplicaId, reason: &str) -> String {
    format!("r{replica} halted: {}.", printable(reason))
}

/// What `line` says. If it has a replica, the text fits after that replica's name.
pub fn text(observed: &Observed, line: &Line) -> String {
    match line.entry {
        Entry::Halted { ref reason } => format!("halted: {}", printable(reason)),
        Entry::Violation(violation) => {
            format!("safety violated: {}", violation_in_words(observed, violation))
        }
        Entry::LivenessFailed(failure) => format!("liveness failed: {failure}"),
        Entry::Fault(ref action) => printable(&action.named(observed.params().n()).to_string()),
        Entry::Caught { culprit, signed } => caught(observed, culprit, signed),
        Entry::Refused { from, reason } => {
            let reason = rejection(observed.tables(), observed.params(), reason);
            format!("refused a message from r{from}: {reason}")
        }
        // A replica that lost its store and one that had finalized nothing report the same.
        Entry::Started { tip: 0 } => "starts with nothing finalized".to_owned(),
        // A deployed replica says where it stands whenever it is reached, restarted or not.
        Entry::Started { tip } if observed.run().options.mode == Mode::Deployed => {
            format!("is reached, finalized up to round {tip}")
        }
        Entry::Started { tip } => format!("is back from its store, finalized up to round {tip}"),
        Entry::Paused(length) if line.replica.is_some() => {
            format!("was paused for {}", rounded(length))
        }
        Entry::Paused(length) => {
            format!("banyan itself was paused for {}, or fell that far behind", rounded(length))
        }
        Entry::Checkpoint { from, to } => format!(
            "resumed from a checkpoint at round {to}, and gave up fetching what followed round {from}"
        ),
        Entry::Adapted { delta } => format!("sets its delay bound to {}", rounded(delta)),
        Entry::Resent { round } => format!("is stuck in round {round} and resends"),
        Entry::Finalized { block, proposer, path } => finalized(observed, block, proposer, path),
        Entry::Garbled(block) => {
            format!("finds that the fragments of {} do not fit together", name(observed, block))
        }
        Entry::Locked(block) => {
            format!("sees {} notarized but locked", name(observed, block))
        }
        Entry::Unlocked(block, ground) => {
            let how = match ground {
                UnlockGround::Met(condition) => format!(" by {condition}"),
                UnlockGround::OwnRule => format!(" by {}'s own rule", observed.protocol()),
                UnlockGround::BrokenRule => " by a broken rule: the true one would not".to_owned(),
                UnlockGround::Unknown => String::new(),
            };
            format!("unlocks {}{how}", name(observed, block))
        }
    }
}

fn name(observed: &Observed, block: LetteredBlock) -> BlockName {
    observed.model().letters().name_with(block.id, block.letter)
}

fn finalized(observed: &Observed, block: LetteredBlock, proposer: ReplicaId, path: Path) -> String {
    let tables = observed.tables();
    let BlockId { rank, hash, .. } = block.id;
    let path = if tables.has_two_paths() || path == Path::Implicit {
        format!(", {}", path_word(tables, path))
    } else {
        String::new()
    };
    let name = name(observed, block).with_noun();
    let rank =
        if has_ranks(tables, observed.params()) { format!(", rank {rank}") } else { String::new() };
    format!("is first to finalize {name}{path}: proposed by r{proposer}{rank}, hash {hash:?}")
}

/// The text of `line`, and then any that the first two releases gave it. Those had one wording for
/// all protocols, and lessons that were written for them look for its words.
pub fn wordings(observed: &Observed, line: &Line) -> impl Iterator<Item = String> {
    let released = match line.entry {
        Entry::Caught { culprit, signed } => {
            let [first, second] = signed.map(|(kind, block)| (kind, block.id));
            let round = first.1.round;
            let [a, b] = signed.map(|(_, block)| {
                block.letter.map_or_else(|| block.id.hash.short(), |letter| letter.to_string())
            });
            Offence::between(first, second).map(|offence| {
                format!("caught r{culprit} signing {offence} in round {round}: {a} and {b}")
            })
        }
        Entry::Refused { from, reason } => {
            Some(format!("refused a message from r{from}: {reason}"))
        }
        _ => None,
    };
    [text(observed, line)].into_iter().chain(released)
}

fn caught(
    observed: &Observed,
    culprit: ReplicaId,
    mut signed: [(Option<VoteKind>, LetteredBlock); 2],
) -> String {
    // The blocks are named in the order in which the offence names its two messages.
    signed.sort_by_key(|&(kind, block)| (block.id.is_nil(), kind != Some(VoteKind::Finalize)));
    let what = offence(observed.tables(), signed.map(|(kind, block)| (kind, block.id)));
    let [first, second] = signed.map(|(_, block)| block);
    let blocks = if second.id.is_nil() {
        format!("the first is for {}", name(observed, first))
    } else {
        format!("{} and {}", name(observed, first), name(observed, second))
    };
    format!("caught r{culprit} signing {what} in round {}: {blocks}", first.id.round)
}
