//! What a learner is told: how an exercise stands, and what happened in place of a claim.

use super::fork::violation_in_words;
use super::phrases::{counted, joined};
use super::{explain_round, log};
use crate::consensus::rules::Remembers;
use crate::consensus::{Round, Time};
use crate::crypto::ReplicaId;
use crate::facts::finding::{Detail, Feature, Finding, Mark, Unit, Usage, Votes};
use crate::fault::State;
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::observe::log::Topic;

/// A `finding` about `observed`, in whole sentences.
pub fn finding(observed: &Observed, finding: &Finding) -> String {
    let now = rounded(observed.now());
    let height = observed.finalized_height();
    let progress = match height {
        0 => format!("By {now}, no honest replica has finalized a block"),
        _ => format!("By {now}, the chain is finalized up to round {height}"),
    };
    match *finding {
        Finding::Progress => format!("{progress}."),
        Finding::Stall => match observed.stalls().stalled_for() {
            Some(wait) => format!("{progress}, and the cluster has stalled for {}.", rounded(wait)),
            None => format!(
                "{progress}, and the cluster does not count as stalled. Its longest wait was {}.",
                rounded(observed.model().longest_gap())
            ),
        },
        Finding::Safety => match observed.safety().violation() {
            Some(violation) => {
                format!("Safety is violated: {}.", violation_in_words(observed, violation))
            }
            None => format!("{progress}, and no violation of safety was seen."),
        },
        Finding::WithinF(true) => {
            format!("No more than f={} replicas were faulty.", observed.params().f())
        }
        Finding::WithinF(false) => format!(
            "More than f={} replicas were faulty at once, or could lie in one round.",
            observed.params().f()
        ),
        Finding::Lag(replica) => match observed.tree(replica).tip.round {
            0 => format!("{progress}, and r{replica} has finalized nothing."),
            tip => format!("{progress}, and r{replica} has finalized up to round {tip}."),
        },
        Finding::Evidence(place) => {
            let mut lines = observed.log().of(Topic::Evidence);
            let (line, opening) = match place {
                Some(place) => (lines.nth(place), "The log has evidence"),
                None => (
                    lines.next_back(),
                    "No evidence that the log keeps has these words. The last is",
                ),
            };
            let Some(line) = line else { return format!("By {now}, the log has no evidence.") };
            let finder = line.replica.map_or(String::new(), |replica| format!("r{replica} "));
            format!("{opening} that {finder}{}.", log::text(observed, line))
        }
        Finding::EvidenceForgotten => {
            "The log keeps only the latest evidence, so it cannot rule this out.".to_owned()
        }
        Finding::Figure(ref value) => format!("It is {value}."),
        Finding::InRound(replica, round, ref detail) => {
            let detail =
                detail.clone().map(|detail| about_round(observed, replica, round, detail) + " ");
            detail.unwrap_or_default() + &explain_round(observed, replica, round)
        }
    }
}

fn about_round(observed: &Observed, replica: ReplicaId, round: Round, detail: Detail) -> String {
    let what = match detail {
        Detail::Lacks(feature) => return lacks(observed, feature),
        Detail::Forgotten => {
            return format!("What r{replica} knew of round {round} has been forgotten.");
        }
        Detail::Stopped(State::Crashed) => return format!("r{replica} has crashed."),
        Detail::Stopped(state) => return format!("r{replica} is {state}."),
        Detail::Undecided => return format!("Round {round} can still change at r{replica}."),
        Detail::Entered(true) => return format!("r{replica} has entered round {round}."),
        Detail::Entered(false) => {
            return format!("r{replica} was not seen to enter round {round}.");
        }
        Detail::Skipped(true, _) => "has seen enough votes to skip it".to_owned(),
        Detail::Skipped(false, voters) => {
            format!("has votes to skip it from {}", counted(voters, "replica"))
        }
        Detail::Blocks(blocks) => format!("knows {}", counted(blocks, "block")),
        Detail::Notarized(blocks) => format!("has {}", counted(blocks, "notarized block")),
        Detail::Locks { unlocked, locked } => {
            format!("has {} and {locked} locked", counted(unlocked, "unlocked block"))
        }
        Detail::UnlockedBy(condition) => format!("takes a block as unlocked by {condition}"),
        Detail::Condition(condition, is_met) => {
            let verb = if is_met { "meet" } else { "do not meet" };
            format!("has heard votes that {verb} {condition}")
        }
        Detail::Voters { votes, letter, voters } => {
            let block = letter.map_or(String::new(), |letter| format!(" for {round}{letter}"));
            let voters = counted(voters, "replica");
            match votes {
                Votes::Named(noun) => format!("has {noun}s{block} from {voters}"),
                Votes::Towards(name) => {
                    format!("has votes{block} from {voters} that count as `{name}`")
                }
            }
        }
        Detail::Rank(rank) => format!("has come furthest with a block of rank {rank}"),
        Detail::Latency(Some(latency)) => format!("timed its block at {}", rounded(latency)),
        Detail::Latency(None) => "has not timed a block of its own".to_owned(),
    };
    format!("In round {round}, r{replica} {what}.")
}

fn lacks(observed: &Observed, feature: Feature) -> String {
    let protocol = observed.protocol();
    match feature {
        Feature::TwoPaths => format!("{protocol} has only one path, whose claim is `direct`."),
        Feature::Votes(name) => format!("{protocol} has no {name} votes."),
        Feature::Skipping => format!("{protocol} skips no round, since the next rank proposes."),
        Feature::Ranks => format!("In {protocol} only the leader proposes, so there are no ranks."),
        Feature::Unlocking => {
            let own_lock = match protocol.definition().rules.remembers {
                Remembers::Anchor { .. } => {
                    " Its lock is another thing: each replica has one, which limits what it votes for."
                }
                _ => "",
            };
            format!("In {protocol} a notarized block needs no unlocking.{own_lock}")
        }
    }
}

/// Says whether a prediction was right, and which `choice` is.
pub fn prediction(is_right: bool, choice: &str) -> String {
    format!("{}: {choice}.", if is_right { "Right" } else { "It turned out otherwise" })
}

/// The last line about an answer to the exercise at `step` of the lesson with this `title`.
pub fn mark(title: &str, step: usize, mark: Mark) -> String {
    let verdict = match mark {
        Mark::Met(at) => format!("is met at {}", rounded(at)),
        Mark::Missed { deltas, deadline, was_answered, has_each_held } => {
            let remark = match (was_answered, has_each_held) {
                (false, _) => "; no --answer was given",
                (true, true) => "; its claims never held at the same moment",
                (true, false) => "",
            };
            format!("is not met within {deltas} delta, by {}{remark}", rounded(deadline))
        }
        Mark::Lost { at, was_answered } => {
            let remark = if was_answered { "" } else { "; no --answer was given" };
            format!("is not met, and from {} on it no longer can be{remark}", rounded(at))
        }
        Mark::Unreachable => "cannot be tried, since the lesson does not get that far".to_owned(),
    };
    format!("{title}: the goal of step {step} {verdict}")
}

/// The reason for a right answer's mark.
pub fn met(at: Time) -> String {
    format!("The goal is met at {}.", rounded(at))
}

/// Says that a `claim` of a goal does not hold, and what is the `actual` case.
pub fn unmet(claim: &str, has_held: bool, actual: &str) -> String {
    format!("`{claim}` {}. {actual}", if has_held { "no longer holds" } else { "never held" })
}

/// The reason for a wrong answer's mark, given the words for each claim that is `unmet`.
pub fn reasons(unmet: Vec<String>) -> String {
    if unmet.is_empty() {
        return "The goal's claims never held at the same moment.".to_owned();
    }
    unmet.join(" ")
}

/// The `reason` for the mark of a file that has nothing but comments and blank lines.
pub fn blank(reason: &str) -> String {
    format!("The file names no fault. {reason}")
}

pub fn goal_met(at: Time) -> String {
    format!("You did it: the goal is met at {}.", rounded(at))
}

pub fn goal_missed(deltas: u32, reason: &str) -> String {
    format!("The goal was not met within {deltas} delta. {reason}")
}

pub fn goal_lost(reason: &str) -> String {
    format!("The goal can no longer be met. {reason}")
}

/// Says that the goal is as good as lost, in an exercise that allows restarts.
pub fn setback(reason: &str) -> String {
    format!("{reason} Only a restart with amnesia could reopen that round. Home tries again.")
}

/// What stands above the lines of a solution on the card.
pub const HAND_IN: &str = if cfg!(unix) {
    "Hand in these lines, which are also printed when you quit:"
} else {
    "Hand in these lines. Copy link gives the exercise with them:"
};

/// What stands in their place if marking would not repeat the run.
pub const NOTHING_TO_HAND_IN: &str = "This run began where your earlier exercise ended, and \
    marking begins without that. For lines to hand in, press Home and solve it again.";

/// Stands for `count` lines of a solution for which the card has no room.
pub fn more_lines(count: usize) -> String {
    format!("and {count} more")
}

/// The `lines` that solve a `step`, under a comment, so that all of it can be saved as an answer.
pub fn solution(step: usize, lines: &[String]) -> String {
    format!("# Your answer to step {step}, to hand in:\n{}", lines.join("\n"))
}

/// Says that these `claims` of a lesson do not hold in the run on the screen.
pub fn not_borne_out(claims: &[String]) -> String {
    format!("This run does not bear the lesson out. Expected: {}.", claims.join("; "))
}

/// The verbs of the faults that an exercise allows. Without a list it allows all.
fn allowed(verbs: Option<&[&str]>) -> String {
    match verbs {
        None => "any fault".to_owned(),
        Some([]) => "no fault".to_owned(),
        Some(verbs) => joined(verbs.iter().map(|&verb| verb.to_owned()).collect(), "or"),
    }
}

pub fn verb_refused(verbs: &[&str], verb: &str) -> String {
    format!("this exercise allows {}, not `{verb}`", allowed(Some(verbs)))
}

pub fn over_budget(budget: usize, used: usize) -> String {
    format!("this exercise allows {}, not {used}", counted(budget, "fault"))
}

fn noun(unit: Unit) -> &'static str {
    match unit {
        Unit::Replica => "replica",
        Unit::Link => "link",
    }
}

/// Says that faults touch more than the `limit`. There is no `count` if it is too large to find.
pub fn touches_too_much(unit: Unit, limit: usize, count: Option<usize>) -> String {
    let count = count.map_or("more".to_owned(), |count| count.to_string());
    let limit = counted(limit, noun(unit));
    format!("this exercise lets your faults touch {limit}, and they would touch {count}")
}

/// How much is used and what is allowed, as in
/// `Used 0 of 1 fault, 0 of 2 replicas; use crash or drop`.
pub fn allowance(
    used: usize,
    budget: Option<usize>,
    touched: &[Usage],
    verbs: Option<&[&str]>,
) -> String {
    let faults = match budget {
        Some(budget) => format!("{used} of {}", counted(budget, "fault")),
        None => counted(used, "fault"),
    };
    let touched =
        touched.iter().map(|it| format!(", {} of {}", it.used, counted(it.limit, noun(it.unit))));
    format!("Used {faults}{}; use {}", touched.collect::<String>(), allowed(verbs))
}
