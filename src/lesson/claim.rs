//! Claims are statements about a run, such as `r0 round 3 fast`, that a lesson waits for or checks.

use std::time::Duration;

use super::round_claim::RoundClaim;
use crate::consensus::{Params, Round};
use crate::crypto::ReplicaId;
use crate::facts::finding::Finding;
use crate::input::text::{excerpt, printable};
use crate::input::units;
use crate::observe::Observed;
use crate::observe::log::Topic;
use crate::sentences::{feedback, log};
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
    InRound(ReplicaId, Round, RoundClaim),
}

/// Parses the name of a replica, such as `r2` or `2`.
pub fn replica(word: &str, params: Params) -> Result<ReplicaId, String> {
    let id = word.trim_start_matches('r').parse().ok().filter(|&id| params.replicas().contains(id));
    id.ok_or_else(|| format!("`{}` is not a replica from r0 to r{}", excerpt(word), params.n() - 1))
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
                    round.parse().ok().zip(RoundClaim::parse(&words[3..])).ok_or_else(unknown)?;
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
        let finding = match self.fact {
            Fact::Stalled => Finding::NoStall,
            Fact::Safe(_) => Finding::Safety,
            Fact::WithinF => Finding::BeyondF,
            Fact::Time(_) => Finding::Progress,
            Fact::CaughtUp(replica) | Fact::Behind(replica) => Finding::Lag(replica),
            Fact::Evidence(_) => Finding::Evidence,
            Fact::Report(ref expectation) => {
                Finding::Figure(expectation.actual(&observed.report()))
            }
            Fact::InRound(replica, round, claim) => {
                let view = observed.tree(replica).rounds.get(&round);
                Finding::InRound(replica, round, claim.detail(observed, view))
            }
        };
        feedback::finding(observed, &finding)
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
                observed.tree(*replica).tip.round.saturating_add(USUAL_LAG)
                    < observed.finalized_height()
            }
            Fact::Evidence(words) => observed
                .log()
                .of(Topic::Evidence)
                .any(|line| log::wordings(observed, line).any(|text| text.contains(words))),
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
