//! What a claim can state about one round, as one replica sees it.

use std::time::Duration;

use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{Condition, Path, Rank, VoteKind};
use crate::facts::finding::{Detail, Feature};
use crate::input::units;
use crate::observe::Observed;
use crate::observe::model::tree::{BlockView, RoundView};
use crate::sentences::labels::{has_ranks, paths};

/// The part of a claim that follows `r0 round 3`. Counts must match exactly.
#[derive(Clone, Copy, Debug)]
pub enum RoundClaim {
    Entered,
    /// A block is finalized, by this path if one is given.
    Finalized(Option<Path>),
    /// A block is finalized by any path but the implicit one.
    Direct,
    /// A block is notarized and not unlocked.
    Locked,
    UnlockedBy(Condition),
    ConditionHolds(Condition, bool),
    Blocks(usize),
    Notarized(usize),
    Unlocked(usize),
    /// This many replicas are known to have cast a vote of the fast path, for whichever block.
    FastVotes(usize),
    /// The round's main block has this rank.
    Rank(Rank),
    Latency(Duration),
}

impl RoundClaim {
    pub fn parse(words: &[&str]) -> Option<Self> {
        let condition = |number: &str| match number {
            "1" => Some(Condition::One),
            "2" => Some(Condition::Two),
            _ => None,
        };
        Some(match *words {
            ["entered"] => Self::Entered,
            ["finalized"] => Self::Finalized(None),
            ["direct"] => Self::Direct,
            ["locked"] => Self::Locked,
            [path] => Self::Finalized(Some(
                Path::ALL.into_iter().find(|known| known.to_string() == path)?,
            )),
            ["unlocked", "by", "condition", number] => Self::UnlockedBy(condition(number)?),
            ["condition", number, verdict @ ("holds" | "fails")] => {
                Self::ConditionHolds(condition(number)?, verdict == "holds")
            }
            ["blocks", count] => Self::Blocks(count.parse().ok()?),
            ["notarized", count] => Self::Notarized(count.parse().ok()?),
            ["unlocked", count] => Self::Unlocked(count.parse().ok()?),
            ["fast", "votes", count] | ["supporters", count] => {
                Self::FastVotes(count.parse().ok()?)
            }
            ["rank", rank] => Self::Rank(rank.parse().ok()?),
            ["latency", ..] => Self::Latency(units::duration(&words[1..].join(" ")).ok()?),
            _ => return None,
        })
    }

    /// What it relies on that the protocol lacks. It is then false, whatever the run.
    fn lacking_feature(self, observed: &Observed) -> Option<Feature> {
        let tables = observed.tables();
        match self {
            Self::Finalized(Some(path)) if !paths(tables).contains(&path) => {
                Some(Feature::TwoPaths)
            }
            Self::Locked | Self::UnlockedBy(_) | Self::ConditionHolds(..) | Self::Unlocked(_) => {
                (!tables.needs_unlocking()).then_some(Feature::Unlocking)
            }
            Self::FastVotes(1..) if fast_vote(tables).is_none() => Some(Feature::FastVotes),
            Self::Rank(1..) if !has_ranks(tables, observed.params()) => Some(Feature::Ranks),
            _ => None,
        }
    }

    pub fn holds(self, observed: &Observed, view: &RoundView) -> bool {
        let any = |test: &dyn Fn(&BlockView) -> bool| view.real_blocks().any(test);
        let path_of = |block: &BlockView| block.finalized.map(|(path, _)| path);
        match self {
            _ if self.lacking_feature(observed).is_some() => false,
            Self::Entered => view.entered_at.is_some(),
            Self::Finalized(None) => any(&|block| block.finalized.is_some()),
            Self::Finalized(path) => any(&|block| path_of(block) == path),
            Self::Direct => any(&|block| path_of(block).is_some_and(|by| by != Path::Implicit)),
            Self::Locked => any(&is_locked),
            Self::UnlockedBy(condition) => {
                any(&|block| block.unlocked.is_some_and(|(by, _)| by == condition))
            }
            Self::ConditionHolds(condition, holds) => is_met(observed, view, condition) == holds,
            Self::Blocks(blocks) => view.real_blocks().count() == blocks,
            Self::Notarized(blocks) => count(view, is_notarized) == blocks,
            Self::Unlocked(blocks) => count(view, is_unlocked) == blocks,
            Self::FastVotes(replicas) => fast_voters(observed.tables(), view) == replicas,
            Self::Rank(rank) => main_rank(observed, view) == Some(rank),
            Self::Latency(latency) => any(&|block| block.latency == Some(latency)),
        }
    }

    /// What is the case instead, given that it does not hold. There is nothing to add where the
    /// round's own sentence says that, or where the replica has no `view` of the round.
    pub fn detail(self, observed: &Observed, view: Option<&RoundView>) -> Option<Detail> {
        if let Some(feature) = self.lacking_feature(observed) {
            return Some(Detail::Lacks(feature));
        }
        let view = view?;
        Some(match self {
            Self::Entered => Detail::NotEntered,
            Self::Finalized(_) | Self::Direct => return None,
            Self::UnlockedBy(wanted) => {
                let other = view.real_blocks().find_map(|block| block.unlocked);
                let other = other.map(|(by, _)| by).filter(|&by| by != wanted);
                other.map_or_else(|| locks(view), Detail::UnlockedBy)
            }
            Self::Locked | Self::Unlocked(_) => locks(view),
            Self::ConditionHolds(condition, _) => {
                Detail::Condition(condition, is_met(observed, view, condition))
            }
            Self::Blocks(_) => Detail::Blocks(view.real_blocks().count()),
            Self::Notarized(_) => Detail::Notarized(count(view, is_notarized)),
            Self::FastVotes(_) => Detail::FastVoters(fast_voters(observed.tables(), view)),
            Self::Rank(_) => Detail::Rank(main_rank(observed, view)?),
            Self::Latency(_) => Detail::Latency(view.real_blocks().find_map(|block| block.latency)),
        })
    }
}

fn count(view: &RoundView, test: fn(&BlockView) -> bool) -> usize {
    view.real_blocks().filter(|block| test(block)).count()
}

fn is_notarized(block: &BlockView) -> bool {
    block.notarized_at.is_some()
}

fn is_unlocked(block: &BlockView) -> bool {
    block.unlocked.is_some()
}

fn is_locked(block: &BlockView) -> bool {
    is_notarized(block) && !is_unlocked(block)
}

fn locks(view: &RoundView) -> Detail {
    Detail::Locks { unlocked: count(view, is_unlocked), locked: count(view, is_locked) }
}

fn main_rank(observed: &Observed, view: &RoundView) -> Option<Rank> {
    view.main_block(observed.tables()).map(|block| block.id.rank)
}

/// The kind of vote that the fast path counts, if there is such a path beside a slow one.
fn fast_vote(tables: &Tables) -> Option<VoteKind> {
    let row = tables.certificate(Proves::FAST).filter(|_| tables.has_two_paths())?;
    row.counts.first().copied()
}

fn fast_voters(tables: &Tables, view: &RoundView) -> usize {
    fast_vote(tables).map_or(0, |kind| view.voters_for_any(kind, |block| !block.is_nil()).len())
}

/// Whether the support in `view` meets an unlock condition for some block.
fn is_met(observed: &Observed, view: &RoundView, condition: Condition) -> bool {
    let mut locks =
        view.real_blocks().filter_map(|block| observed.model().lock_by_heard_votes(view, block.id));
    locks.any(|lock| lock.weakest(condition).is_some_and(|count| lock.passes(count)))
}
