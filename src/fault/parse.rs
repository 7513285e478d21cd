//! Parses the fault language into a [`Fault`].

use std::str::FromStr;

use super::by_hand::Handling;
use super::on_messages::Effect;
use super::parse_messages::{by_hand, delay, groups, leading_duration, links, message_fault};
use super::{Action, Behaviour, Fault, Trigger, Who, spellings};
use crate::input::text::excerpt;
use crate::input::{self, InputError, units};

/// Each verb with an example of its use.
pub const VERBS: [(&str, &str); 21] = [
    ("crash", "crash 3"),
    ("restart", "restart 3 [amnesia]"),
    ("freeze", "freeze 3"),
    ("thaw", "thaw 3"),
    ("delay", "delay 3 200ms, or delay 1->2 200ms [fast] [in round 5]"),
    ("loss", "loss 3 10%, or loss 1->2 100%"),
    ("drop", "drop 2->0 [fast] [in round 5], or drop 1,2->all block in rounds 5-9"),
    ("allow", "allow 2->0 fast in round 5, to lift the drop with the same words"),
    ("hold", "hold 2->0 fast in round 5 sent 1.25s"),
    ("deliver", "deliver 2->0 fast in round 5 sent 1.25s"),
    ("partition", "partition 0,1|2,3 [in round 7]"),
    ("isolate", "isolate 3"),
    ("rejoin", "rejoin 3, or rejoin alone to end a partition"),
    ("heal", "heal"),
    ("equivocate", "equivocate leader"),
    ("silent", "silent 3"),
    ("withhold", "withhold 1,2"),
    ("double-vote", "double-vote 3"),
    ("garble", "garble leader"),
    ("honest", "honest 3"),
    ("twin", "twin 0, which other faults then call 0b"),
];

impl FromStr for Fault {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        fault(text).map_err(InputError::new)
    }
}

impl Fault {
    /// Reads a fault and checks it against each replica's region. A region may be written with
    /// other spaces, punctuation or accents than its name has, and with quotes around it.
    pub(crate) fn parse_among(text: &str, regions: &[Option<String>]) -> Result<Self, InputError> {
        let read = |text: &str| {
            let fault: Self = text.parse()?;
            fault.check(regions).map(|()| fault)
        };
        let respelled = |joints| read(&spellings::respell(&normalize(text), regions, joints));
        // A comma is taken as a part of a name, as in `Portland, Oregon`, only as a last resort.
        read(text).or_else(|_| respelled(" ")).or_else(|_| respelled(" ,"))
    }
}

fn fault(text: &str) -> Result<Fault, String> {
    let text = normalize(text);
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
    let cannot_be_undone = match action {
        Action::Amnesia(_) | Action::ByHand(_) | Action::Twin(_) => true,
        Action::Delay(..) | Action::Loss(..) | Action::OnMessages(_) => false,
        _ => action.is_remedy(),
    };
    if duration.is_some() && cannot_be_undone {
        return Err(format!("`{}` happens once, so it takes no `for`", words[0]));
    }
    Ok(Fault { trigger, action, duration })
}

/// Rewrites `text` in lower case, with single spaces, and with no spaces inside `1, 2`, `0 | 1` and
/// `1 -> 2`.
fn normalize(text: &str) -> String {
    let words: Vec<_> = text.split_whitespace().collect();
    let mut text = words.join(" ").to_lowercase().replace('→', "->");
    for joint in [",", "|", "->"] {
        text = text.replace(&format!(" {joint}"), joint).replace(&format!("{joint} "), joint);
    }
    text
}

/// Moves `at …` to the front, since people also write `crash 3 at 5s for 2s` and
/// `crash 3 for 2s at 5s`.
fn put_trigger_first(words: &mut [&str]) {
    let at = words.iter().position(|&word| word == "at");
    if let Some(at) = at.filter(|&at| at > 0 && at + 1 < words.len()) {
        let len = words[at..].iter().take_while(|&&word| word != "for").count();
        words[..at + len].rotate_right(len);
    }
}

/// Parses `at TIME` or `at round K` if the words begin so, and returns the words that remain.
fn trigger<'a>(words: &'a [&'a str]) -> Result<(Option<Trigger>, &'a [&'a str]), String> {
    match words {
        ["at", "round", round, rest @ ..] => match round.parse() {
            Ok(round) => Ok((Some(Trigger::Round(round)), rest)),
            Err(_) => Err(format!("`{}` is not a round number", excerpt(round))),
        },
        ["at", rest @ ..] => {
            let (time, rest) = leading_duration(rest)?;
            Ok((Some(Trigger::Time(time)), rest))
        }
        _ => Ok((None, words)),
    }
}

/// Parses a verb and its arguments.
fn action(words: &[&str]) -> Result<Action<Who>, String> {
    let Some((verb, arguments)) = words.split_first() else {
        return Err("a fault needs an action, as in `at 5s crash 3`".to_owned());
    };
    let verb = verb.replace('_', "-");
    let example = input::choose("action", &verb, &VERBS)?;
    let behaviour = |word| input::choose("behaviour", word, &Behaviour::NAMED);
    let who = Who::parse;
    Ok(match (verb.as_str(), arguments) {
        ("crash", [them]) => Action::Crash(who(them)?),
        ("restart", [them]) => Action::Restart(who(them)?),
        ("restart", [them, "amnesia"]) => Action::Amnesia(who(them)?),
        ("freeze", [them]) => Action::Freeze(who(them)?),
        ("thaw", [them]) => Action::Thaw(who(them)?),
        ("delay", [on, rest @ ..]) if !rest.is_empty() => delay(on, rest)?,
        (verb, [on, rest @ ..])
            if let Ok(handling) = input::choose("action", verb, &Handling::NAMED)
                && (handling != Handling::Drop || rest.contains(&"sent")) =>
        {
            Action::ByHand(by_hand(handling, on, rest)?)
        }
        ("drop", [on, rest @ ..]) => Action::OnMessages(message_fault(Effect::Drop, on, rest)?),
        ("allow", [on, rest @ ..]) => Action::OnMessages(message_fault(Effect::Allow, on, rest)?),
        ("loss", [on, amount @ ..]) if !amount.is_empty() => {
            Action::Loss(links(on)?, units::percentage(&amount.join(" "))?)
        }
        ("partition", [sides]) if sides.contains('|') => Action::Partition(groups(sides)?),
        ("partition", [sides, rest @ ..]) if sides.contains('|') => {
            Action::OnMessages(message_fault(Effect::Drop, sides, rest)?)
        }
        ("twin", [them]) => Action::Twin(who(them)?),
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
