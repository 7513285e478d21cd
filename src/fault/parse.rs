//! Text to [`Fault`].

use std::str::FromStr;

use super::{Action, Behaviour, Fault, Links, Trigger, Who};
use crate::consensus::LONGEST_DELAY;
use crate::crypto::{MAX_REPLICAS, ReplicaId};
use crate::input::text::excerpt;
use crate::input::{self, InputError, units};

/// Each verb with an example of its use.
pub const VERBS: [(&str, &str); 15] = [
    ("crash", "crash 3"),
    ("restart", "restart 3 [amnesia]"),
    ("freeze", "freeze 3"),
    ("thaw", "thaw 3"),
    ("delay", "delay 3 200ms, or delay 1->2 200ms"),
    ("loss", "loss 3 10%, or loss 1->2 100%"),
    ("partition", "partition 0,1|2,3"),
    ("isolate", "isolate 3"),
    ("rejoin", "rejoin 3, or rejoin alone to end a partition"),
    ("heal", "heal"),
    ("equivocate", "equivocate leader"),
    ("silent", "silent 3"),
    ("withhold", "withhold 1,2"),
    ("double-vote", "double-vote 3"),
    ("honest", "honest 3"),
];

impl FromStr for Fault {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        fault(text).map_err(InputError::new)
    }
}

fn fault(text: &str) -> Result<Fault, String> {
    let text = close_gaps(text);
    let mut words: Vec<&str> = text.split(' ').filter(|word| !word.is_empty()).collect();
    put_trigger_first(&mut words);
    let (trigger, words) = trigger(&words)?;
    let (words, duration) = match words.iter().position(|&word| word == "for") {
        Some(at) => (&words[..at], Some(units::duration(&words[at + 1..].join(" "))?)),
        None => (words, None),
    };
    if words.contains(&"until") {
        return Err(
            "say for how long instead of until when, as in `at 2s crash 3 for 5s`".to_owned()
        );
    }
    let action = action(words)?;
    let cannot_be_undone = matches!(action, Action::Amnesia(_))
        || action.is_remedy() && !matches!(action, Action::Delay(..) | Action::Loss(..));
    if duration.is_some() && cannot_be_undone {
        return Err(format!("`{}` happens once, so it takes no `for`", words[0]));
    }
    Ok(Fault { trigger, action, duration })
}

/// Lower case, single spaces, and no spaces inside `1, 2`, `0 | 1` and `1 -> 2`.
fn close_gaps(text: &str) -> String {
    let words: Vec<_> = text.split_whitespace().collect();
    let mut text = words.join(" ").to_lowercase().replace('→', "->");
    for joint in [",", "|", "->"] {
        text = text.replace(&format!(" {joint}"), joint).replace(&format!("{joint} "), joint);
    }
    text
}

/// People also write `crash 3 at 5s for 2s` and `crash 3 for 2s at 5s`.
fn put_trigger_first(words: &mut [&str]) {
    let at = words.iter().position(|&word| word == "at");
    if let Some(at) = at.filter(|&at| at > 0 && at + 1 < words.len()) {
        let len = words[at..].iter().take_while(|&&word| word != "for").count();
        words[..at + len].rotate_right(len);
    }
}

fn trigger<'a>(words: &'a [&'a str]) -> Result<(Option<Trigger>, &'a [&'a str]), String> {
    match words {
        ["at", "round", round, rest @ ..] => match round.parse() {
            Ok(round) => Ok((Some(Trigger::Round(round)), rest)),
            Err(_) => Err(format!("`{}` is not a round number", excerpt(round))),
        },
        ["at", rest @ ..] => {
            // A time may be several words, as in `1 m 30 s`; take the longest reading.
            let time_of = |count: usize| units::duration(&rest[..count].join(" "));
            let count = (1..=rest.len().min(6)).rev().find(|&count| time_of(count).is_ok());
            let count = count.unwrap_or(rest.len().min(1));
            Ok((Some(Trigger::Time(time_of(count)?)), &rest[count..]))
        }
        _ => Ok((None, words)),
    }
}

fn action(words: &[&str]) -> Result<Action<Who>, String> {
    let Some((verb, arguments)) = words.split_first() else {
        return Err("a fault needs an action, as in `at 5s crash 3`".to_owned());
    };
    let verb = verb.replace('_', "-");
    let example = input::choose("action", &verb, &VERBS)?;
    let behaviour = |word| input::choose("behaviour", word, &Behaviour::NAMED);
    Ok(match (verb.as_str(), arguments) {
        ("crash", [them]) => Action::Crash(who(them)?),
        ("restart", [them]) => Action::Restart(who(them)?),
        ("restart", [them, "amnesia"]) => Action::Amnesia(who(them)?),
        ("freeze", [them]) => Action::Freeze(who(them)?),
        ("thaw", [them]) => Action::Thaw(who(them)?),
        ("delay", [on, amount @ ..]) if !amount.is_empty() => {
            let delay = units::duration(&amount.join(" "))?;
            if delay > LONGEST_DELAY {
                return Err(
                    "a delay may be at most an hour; `loss` or `isolate` cuts a link".to_owned()
                );
            }
            Action::Delay(links(on)?, delay)
        }
        ("loss", [on, amount @ ..]) if !amount.is_empty() => {
            Action::Loss(links(on)?, units::percentage(&amount.join(" "))?)
        }
        ("partition", [groups]) if groups.contains('|') => {
            Action::Partition(groups.split('|').map(who).collect::<Result<_, _>>()?)
        }
        ("isolate", [them]) => Action::Isolate(who(them)?),
        ("rejoin", []) => Action::Rejoin(None),
        ("rejoin", [them]) => Action::Rejoin(Some(who(them)?)),
        ("heal", []) => Action::Heal,
        ("honest", [them]) => Action::Honest(who(them)?, None),
        ("honest", [them, ended]) => Action::Honest(who(them)?, Some(behaviour(ended)?)),
        (verb, [them]) if let Ok(started) = behaviour(verb) => {
            Action::Misbehave(who(them)?, started)
        }
        _ => {
            return Err(format!(
                "`{}` is not understood; write {example}",
                excerpt(&words.join(" "))
            ));
        }
    })
}

fn links(text: &str) -> Result<Links<Who>, String> {
    Ok(match text.split_once("->") {
        Some((from, to)) => Links { from: who(from)?, to: Some(who(to)?) },
        None => Links { from: who(text)?, to: None },
    })
}

fn who(text: &str) -> Result<Who, String> {
    let mut who = Who::default();
    for item in text.split(',') {
        // The dashboard calls replica 3 `r3`.
        let digits = item.strip_prefix('r').unwrap_or(item);
        match digits.parse::<ReplicaId>() {
            Ok(id) if usize::from(id) < MAX_REPLICAS => who.ids.set(id, true),
            _ if Who::is_name(item) => who.names.push(item.to_owned()),
            _ => {
                let item = excerpt(item);
                return Err(format!(
                    "`{item}` is not a replica's number, a region, `leader` or `all`"
                ));
            }
        }
    }
    Ok(who)
}

impl Who {
    /// Whether a fault could tell `word` from a number and from the language's own punctuation.
    pub(crate) fn is_name(word: &str) -> bool {
        let is_number = word.strip_prefix('r').is_some_and(|rest| rest.parse::<u128>().is_ok());
        word.starts_with(char::is_alphabetic)
            && word.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
            && !is_number
            && word != "for"
    }
}
