//! What a lesson can wait for and assert.

use std::time::Duration;

use crate::consensus::{Condition, Params, Path, Round};
use crate::crypto::ReplicaId;
use crate::input::text::{excerpt, printable};
use crate::input::units;
use crate::observe::Observed;
use crate::observe::log::Topic;
use crate::observe::tree::{BlockView, RoundView};
use crate::topology::Expectation;

#[derive(Clone, Debug)]
pub struct Claim {
    pub text: String,
    /// Whether it is about the cluster that runs beside the main one.
    is_beside: bool,
    fact: Fact,
}

#[derive(Clone, Debug)]
enum Fact {
    Stalled,
    Safe(bool),
    Time(Duration),
    CaughtUp(ReplicaId),
    Behind(ReplicaId),
    /// A line of the log's evidence has these words.
    Evidence(String),
    Report(Expectation),
    InRound(ReplicaId, Round, RoundFact),
}

/// As one replica sees the round. Counts must match exactly.
#[derive(Clone, Copy, Debug)]
enum RoundFact {
    Entered,
    Finalized(Option<Path>),
    Locked,
    UnlockedBy(Condition),
    ConditionHolds(Condition, bool),
    Blocks(usize),
    Notarized(usize),
    Unlocked(usize),
    Supporters(usize),
    Rank(u16),
    Latency(Duration),
}

pub fn replica(word: &str, params: Params) -> Result<ReplicaId, String> {
    let id = word.trim_start_matches('r').parse().ok().filter(|&id| params.replicas().contains(id));
    id.ok_or_else(|| format!("`{}` is not a replica from r0 to r{}", excerpt(word), params.n() - 1))
}

fn round_fact(words: &[&str]) -> Option<RoundFact> {
    let condition = |number| {
        [("1", Condition::One), ("2", Condition::Two)]
            .into_iter()
            .find(|c| c.0 == number)
            .map(|c| c.1)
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
        ["supporters", count] => RoundFact::Supporters(count.parse().ok()?),
        ["rank", rank] => RoundFact::Rank(rank.parse().ok()?),
        ["latency", ..] => RoundFact::Latency(units::duration(&words[1..].join(" ")).ok()?),
        _ => return None,
    })
}

impl Claim {
    pub fn parse(text: &str, params: Params, has_beside: bool) -> Result<Self, String> {
        let lower = text.to_lowercase().replace("ised", "ized");
        let words: Vec<_> = lower.split_whitespace().collect();
        let is_beside = words.first() == Some(&"beside");
        if is_beside && !has_beside {
            return Err(
                "this claim is about a second cluster, but the scene has no `beside`".to_owned()
            );
        }
        let words = &words[usize::from(is_beside)..];
        let unknown = || {
            format!(
                "`{}` is not a claim such as `r0 round 3 fast`, `stalled` or `fast_share == 1`",
                excerpt(text)
            )
        };
        let fact = match *words {
            ["stalled"] => Fact::Stalled,
            ["safe"] => Fact::Safe(true),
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
        Ok(Self { text: printable(text), is_beside, fact })
    }

    fn subject<'a>(&self, observed: &'a Observed, beside: Option<&'a Observed>) -> &'a Observed {
        beside.filter(|_| self.is_beside).unwrap_or(observed)
    }

    /// What is the case instead, for the lesson's author.
    pub fn actual(&self, observed: &Observed, beside: Option<&Observed>) -> String {
        let observed = self.subject(observed, beside);
        match &self.fact {
            Fact::Report(expectation) => {
                format!("It is {}.", expectation.judge(&observed.report()).0)
            }
            Fact::InRound(replica, round, _) => observed.explain_round(*replica, *round),
            _ => format!(
                "By {}, {} rounds are finalized.",
                units::rounded(observed.now()),
                observed.finalized_height()
            ),
        }
    }

    pub fn holds(&self, observed: &Observed, beside: Option<&Observed>) -> bool {
        let observed = self.subject(observed, beside);
        match &self.fact {
            Fact::Stalled => observed.stalled_for().is_some(),
            Fact::Safe(is_safe) => observed.is_safe() == *is_safe,
            Fact::Time(time) => observed.now() >= *time,
            Fact::CaughtUp(replica) => {
                observed.tree(*replica).tip.round >= observed.finalized_height()
            }
            Fact::Behind(replica) => {
                observed.tree(*replica).tip.round + 2 < observed.finalized_height()
            }
            Fact::Evidence(words) => {
                observed.state.log.of(Topic::Evidence).any(|line| line.text().contains(words))
            }
            Fact::Report(expectation) => expectation.judge(&observed.report()).1,
            Fact::InRound(replica, round, fact) => {
                let unlock_quorum = observed.params().unlock_quorum();
                observed
                    .tree(*replica)
                    .rounds
                    .get(round)
                    .is_some_and(|view| fact.holds(view, unlock_quorum))
            }
        }
    }
}

impl RoundFact {
    fn holds(self, view: &RoundView, unlock_quorum: usize) -> bool {
        let count = |test: &dyn Fn(&BlockView) -> bool| {
            view.real_blocks().filter(|block| test(block)).count()
        };
        match self {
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
            Self::ConditionHolds(Condition::Two, holds) => {
                view.meets_condition_two(unlock_quorum) == holds
            }
            Self::ConditionHolds(_, holds) => {
                (count(&|b| view.condition_one(b.id).len() >= unlock_quorum) > 0) == holds
            }
            Self::Blocks(blocks) => count(&|_| true) == blocks,
            Self::Notarized(blocks) => count(&|block| block.notarized_at.is_some()) == blocks,
            Self::Unlocked(blocks) => count(&|block| block.unlocked.is_some()) == blocks,
            Self::Supporters(replicas) => view.support(|_| true).len() == replicas,
            Self::Rank(rank) => view.main_block().is_some_and(|block| block.id.rank == rank),
            Self::Latency(latency) => count(&|block| block.latency == Some(latency)) > 0,
        }
    }
}
