//! Claims are statements about a run, such as `r0 round 3 fast`, that a lesson waits for or checks.

use std::time::Duration;

use crate::consensus::{Condition, Params, Path, Round, VoteKind};
use crate::crypto::ReplicaId;
use crate::input::text::{excerpt, printable};
use crate::input::units;
use crate::observe::Observed;
use crate::observe::log::Topic;
use crate::observe::model::tree::{BlockView, RoundView};
use crate::sentences;
use crate::topology::Expectation;

/// How many rounds a replica may trail the cluster without counting as behind.
const USUAL_LAG: Round = 2;

/// After this many more rounds a round is settled. The observer forgets it only later.
const SETTLING_ROUNDS: Round = 16;

/// A statement about a run, as its author wrote it and as it was understood.
#[derive(Clone, Debug)]
pub struct Claim {
    pub text: String,
    /// Whether it is about the cluster that runs beside the main one.
    is_about_companion: bool,
    fact: Fact,
}

/// What a claim states.
#[derive(Clone, Debug)]
enum Fact {
    Stalled,
    Safe(bool),
    /// At no time were more than `f` replicas faulty.
    WithinF,
    /// At least this much time has passed.
    Time(Duration),
    /// The replica has finalized up to the cluster's finalized height.
    CaughtUp(ReplicaId),
    /// The replica trails the cluster's finalized height by more than [`USUAL_LAG`] rounds.
    Behind(ReplicaId),
    /// A line of the log's evidence has these words.
    Evidence(String),
    /// A figure of the run's report meets this expectation.
    Report(Expectation),
    InRound(ReplicaId, Round, RoundFact),
}

/// What a claim states about one round, as one replica sees it. Counts must match exactly.
#[derive(Clone, Copy, Debug)]
enum RoundFact {
    Entered,
    /// A block is finalized, by this path if one is given.
    Finalized(Option<Path>),
    /// A block is notarized and not unlocked.
    Locked,
    UnlockedBy(Condition),
    ConditionHolds(Condition, bool),
    Blocks(usize),
    Notarized(usize),
    Unlocked(usize),
    /// This many replicas are known to have cast a fast vote, for whichever block.
    FastVotes(usize),
    /// The round's main block has this rank.
    Rank(u16),
    Latency(Duration),
}

/// Parses the name of a replica, such as `r2` or `2`.
pub fn replica(word: &str, params: Params) -> Result<ReplicaId, String> {
    let id = word.trim_start_matches('r').parse().ok().filter(|&id| params.replicas().contains(id));
    id.ok_or_else(|| format!("`{}` is not a replica from r0 to r{}", excerpt(word), params.n() - 1))
}

/// Parses the words that follow `r0 round 3` in a claim.
fn round_fact(words: &[&str]) -> Option<RoundFact> {
    let condition = |number: &str| match number {
        "1" => Some(Condition::One),
        "2" => Some(Condition::Two),
        _ => None,
    };
    Some(match *words {
        ["entered"] => RoundFact::Entered,
        ["finalized"] => RoundFact::Finalized(None),
        ["locked"] => RoundFact::Locked,
        [path] => RoundFact::Finalized(Some(
            Path::ALL.into_iter().find(|known| known.to_string() == path)?,
        )),
        ["unlocked", "by", "condition", number] => RoundFact::UnlockedBy(condition(number)?),
        ["condition", number, verdict @ ("holds" | "fails")] => {
            RoundFact::ConditionHolds(condition(number)?, verdict == "holds")
        }
        ["blocks", count] => RoundFact::Blocks(count.parse().ok()?),
        ["notarized", count] => RoundFact::Notarized(count.parse().ok()?),
        ["unlocked", count] => RoundFact::Unlocked(count.parse().ok()?),
        ["fast", "votes", count] | ["supporters", count] => {
            RoundFact::FastVotes(count.parse().ok()?)
        }
        ["rank", rank] => RoundFact::Rank(rank.parse().ok()?),
        ["latency", ..] => RoundFact::Latency(units::duration(&words[1..].join(" ")).ok()?),
        _ => return None,
    })
}

impl Claim {
    /// Parses a claim. `has_companion` says whether a second cluster runs, which a claim may then
    /// be about.
    pub fn parse(text: &str, params: Params, has_companion: bool) -> Result<Self, String> {
        let lower = text.to_lowercase().replace("ised", "ized");
        let words: Vec<_> = lower.split_whitespace().collect();
        let is_about_companion = words.first() == Some(&"beside");
        if is_about_companion && !has_companion {
            return Err(
                "this claim is about a second cluster, but the scene has no `beside`".to_owned()
            );
        }
        let words = &words[usize::from(is_about_companion)..];
        let unknown = || {
            format!(
                "`{}` is not a claim such as `r0 round 3 fast`, `stalled` or `fast_share == 1`",
                excerpt(text)
            )
        };
        let fact = match *words {
            ["stalled"] => Fact::Stalled,
            ["safe"] => Fact::Safe(true),
            ["within", "f"] => Fact::WithinF,
            ["forked"] => Fact::Safe(false),
            ["time", ..] => Fact::Time(units::duration(&words[1..].join(" "))?),
            ["evidence", ..] => Fact::Evidence(words[1..].join(" ")),
            [who, "caught", "up"] => Fact::CaughtUp(replica(who, params)?),
            [who, "behind"] => Fact::Behind(replica(who, params)?),
            [who, "round", round, ..] => {
                let (round, fact) =
                    round.parse().ok().zip(round_fact(&words[3..])).ok_or_else(unknown)?;
                Fact::InRound(replica(who, params)?, round, fact)
            }
            _ if text.contains(['<', '>', '=']) => {
                Fact::Report(words.join(" ").parse().map_err(|e: crate::InputError| e.message)?)
            }
            _ => return Err(unknown()),
        };
        Ok(Self { text: printable(text), is_about_companion, fact })
    }

    /// The cluster that the claim is about.
    fn subject<'a>(&self, observed: &'a Observed, companion: Option<&'a Observed>) -> &'a Observed {
        if self.is_about_companion { companion.unwrap_or(observed) } else { observed }
    }

    /// Describes what is the case instead, for the author of a claim that does not hold.
    pub fn actual(&self, observed: &Observed, companion: Option<&Observed>) -> String {
        let observed = self.subject(observed, companion);
        match &self.fact {
            Fact::Report(expectation) => {
                format!("It is {}.", expectation.actual(&observed.report()))
            }
            Fact::WithinF => format!("More than f={} replicas were faulty.", observed.params().f()),
            Fact::InRound(_, _, fact) if fact.is_foreign_to(observed) => {
                format!("{} does not lock and unlock blocks.", observed.protocol())
            }
            Fact::InRound(replica, round, _) => {
                sentences::explain_round(observed, *replica, *round)
            }
            _ => format!(
                "By {}, {} rounds are finalized.",
                units::rounded(observed.now()),
                observed.finalized_height()
            ),
        }
    }

    /// Whether the claim is about a round that its replica finalized long ago, so that little can
    /// change.
    pub fn is_settled(&self, observed: &Observed, companion: Option<&Observed>) -> bool {
        let tip = |replica| self.subject(observed, companion).tree(replica).tip.round;
        matches!(self.fact, Fact::InRound(replica, round, _) if tip(replica) >= round.saturating_add(SETTLING_ROUNDS))
    }

    pub fn holds(&self, observed: &Observed, companion: Option<&Observed>) -> bool {
        let observed = self.subject(observed, companion);
        match &self.fact {
            Fact::Stalled => observed.stalls().stalled_for().is_some(),
            Fact::Safe(is_safe) => observed.is_safe() == *is_safe,
            Fact::WithinF => {
                !observed.model().was_ever_beyond_f()
                    && observed.model().byzantine().len() <= observed.params().f()
            }
            Fact::Time(time) => observed.now() >= *time,
            Fact::CaughtUp(replica) => {
                observed.tree(*replica).tip.round >= observed.finalized_height()
            }
            Fact::Behind(replica) => {
                observed.tree(*replica).tip.round + USUAL_LAG < observed.finalized_height()
            }
            Fact::Evidence(words) => observed
                .log()
                .of(Topic::Evidence)
                .any(|line| sentences::log::text(observed, line).contains(words)),
            Fact::Report(expectation) => {
                let (_, is_met) = expectation.judge(&observed.report());
                is_met
            }
            Fact::InRound(replica, round, fact) => {
                let view = observed.tree(*replica).rounds.get(round);
                view.is_some_and(|view| fact.holds(observed, view))
            }
        }
    }
}

impl RoundFact {
    /// Whether it is about a block's lock, in a protocol that has none. It is then false, whatever
    /// it says.
    fn is_foreign_to(self, observed: &Observed) -> bool {
        let is_about_locks = matches!(
            self,
            Self::Locked | Self::UnlockedBy(_) | Self::ConditionHolds(..) | Self::Unlocked(_)
        );
        is_about_locks && !observed.tables().needs_unlocking()
    }

    fn holds(self, observed: &Observed, view: &RoundView) -> bool {
        let count = |test: &dyn Fn(&BlockView) -> bool| {
            view.real_blocks().filter(|block| test(block)).count()
        };
        match self {
            _ if self.is_foreign_to(observed) => false,
            Self::Entered => view.entered_at.is_some(),
            Self::Finalized(path) => {
                count(&|b| b.finalized.is_some_and(|(by, _)| path.is_none_or(|path| path == by)))
                    > 0
            }
            Self::Locked => {
                count(&|block| block.notarized_at.is_some() && block.unlocked.is_none()) > 0
            }
            Self::UnlockedBy(condition) => {
                count(&|block| block.unlocked.is_some_and(|(by, _)| by == condition)) > 0
            }
            Self::ConditionHolds(condition, holds) => is_met(observed, view, condition) == holds,
            Self::Blocks(blocks) => count(&|_| true) == blocks,
            Self::Notarized(blocks) => count(&|block| block.notarized_at.is_some()) == blocks,
            Self::Unlocked(blocks) => count(&|block| block.unlocked.is_some()) == blocks,
            Self::FastVotes(replicas) => {
                view.voters_for_any(VoteKind::Fast, |_| true).len() == replicas
            }
            Self::Rank(rank) => {
                view.main_block(observed.tables()).is_some_and(|block| block.id.rank == rank)
            }
            Self::Latency(latency) => count(&|block| block.latency == Some(latency)) > 0,
        }
    }
}

/// Whether the support in `view` meets an unlock condition for some block.
fn is_met(observed: &Observed, view: &RoundView, condition: Condition) -> bool {
    let mut locks =
        view.real_blocks().filter_map(|block| observed.model().lock_by_heard_votes(view, block.id));
    locks.any(|lock| lock.weakest(condition).is_some_and(|count| lock.passes(count)))
}
