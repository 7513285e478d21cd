//! Parses the faults that select messages by their kind or round, or that pick out a single one.

use std::time::Duration;

use super::action::Action;
use super::by_hand::{ByHand, Handling, MessageName};
use super::links::Links;
use super::on_messages::{Effect, MessageFault, Rounds, Route};
use super::who::Who;
use crate::consensus::{LONGEST_DELAY, MessageKind, Round};
use crate::crypto::ReplicaId;
use crate::input::text::excerpt;
use crate::input::{self, units};

const BY_HAND_EXAMPLE: &str = "name one message, as in `hold 2->0 fast in round 5 sent 1.25s`";

/// Parses `FROM->TO`, or `FROM` alone for all that those replicas send.
pub fn links(text: &str) -> Result<Links<Who>, String> {
    Ok(match text.split_once("->") {
        Some((from, to)) => Links { from: Who::parse(from)?, to: Some(Who::parse(to)?) },
        None => Links { from: Who::parse(text)?, to: None },
    })
}

/// Parses groups of replicas, separated by `|`.
pub fn groups(text: &str) -> Result<Vec<Who>, String> {
    text.split('|').map(Who::parse).collect()
}

/// Parses the arguments of `delay`. Without a kind or a round, it delays the links as a whole.
pub fn delay(route: &str, words: &[&str]) -> Result<Action<Who>, String> {
    let (amount, selection) = leading_duration(words)?;
    if amount > LONGEST_DELAY {
        return Err("a delay may be at most an hour; `loss` or `isolate` cuts a link".to_owned());
    }
    if selection.is_empty() && !route.contains('|') {
        return Ok(Action::Delay(links(route)?, amount));
    }
    message_fault(Effect::Delay(amount), route, selection).map(Action::OnMessages)
}

/// Parses a duration at the start of `words`, and returns the words after it. It may be several
/// words, as in `1 m 30 s`, so the longest reading is taken.
pub fn leading_duration<'a>(words: &'a [&'a str]) -> Result<(Duration, &'a [&'a str]), String> {
    /// As many as in `1 h 2 m 30 s 500 ms 20 us`.
    const MOST_WORDS: usize = 10;
    let reading = |count: usize| units::duration(&words[..count].join(" "));
    let count = (1..=words.len().min(MOST_WORDS)).rev().find(|&count| reading(count).is_ok());
    let count = count.unwrap_or(words.len().min(1));
    Ok((reading(count)?, &words[count..]))
}

/// Parses the links of a fault on messages, and its `selection`:
/// `[KINDS] [in round K | in rounds K-L]`.
pub fn message_fault(
    effect: Effect,
    route: &str,
    selection: &[&str],
) -> Result<MessageFault<Who>, String> {
    let route = if route.contains('|') {
        Route::Across(groups(route)?)
    } else {
        Route::Along(links(route)?)
    };
    let rounds_start = selection.iter().position(|&word| matches!(word, "in" | "round" | "rounds"));
    let (kind_words, round_words) = selection.split_at(rounds_start.unwrap_or(selection.len()));
    Ok(MessageFault { route, kinds: kinds(kind_words)?, rounds: rounds(round_words)?, effect })
}

/// Parses kinds of message, separated by commas. They are sorted, so that equal lists compare as
/// equal.
fn kinds(words: &[&str]) -> Result<Vec<MessageKind>, String> {
    let list = match words {
        [] => return Ok(Vec::new()),
        [list] | [list, "vote" | "votes"] => list,
        _ => {
            let words = excerpt(&words.join(" "));
            return Err(format!(
                "`{words}` is not a kind of message; write several as in `fast,certificate`"
            ));
        }
    };
    let kind = |word| input::choose("kind of message", word, &MessageKind::NAMED);
    let mut kinds: Vec<_> = list.split(',').map(kind).collect::<Result<_, _>>()?;
    kinds.sort();
    kinds.dedup();
    Ok(kinds)
}

/// Parses `in round K` or `in rounds K-L`, or no words at all.
fn rounds(words: &[&str]) -> Result<Option<Rounds>, String> {
    let range = match words {
        [] => return Ok(None),
        ["in", "round" | "rounds", range @ ..] if !range.is_empty() => range.join(" "),
        _ => return Err("write the rounds last, as in `in round 5` or `in rounds 5-9`".to_owned()),
    };
    let round = |text: &str| match text.trim().parse::<Round>() {
        Ok(0) => Err("the first round is 1".to_owned()),
        Ok(round) => Ok(round),
        Err(_) => Err(format!(
            "`{}` is not a round such as `5`, or rounds such as `5-9`",
            excerpt(&range)
        )),
    };
    let (first, last) = range.split_once(['-', '–']).unwrap_or((&range, &range));
    let first = round(first)?;
    let last = round(last)?;
    if first > last {
        return Err(format!("write the earlier round first, as in `in rounds {last}-{first}`"));
    }
    Ok(Some(Rounds { first, last }))
}

/// Parses `FROM->TO` and then `KIND [in round K] sent TIME [number N]`.
pub fn by_hand(handling: Handling, route: &str, words: &[&str]) -> Result<ByHand, String> {
    let sent_at = words.iter().position(|&word| word == "sent").ok_or(BY_HAND_EXAMPLE)?;
    let (sent, rest) = leading_duration(&words[sent_at + 1..])?;
    let earlier_alike = match rest {
        [] => Some(0),
        ["number", number] => {
            number.parse::<u16>().ok().and_then(|number| number.checked_sub(1)?.try_into().ok())
        }
        _ => None,
    };
    let MessageFault { route, kinds, rounds, .. } =
        message_fault(Effect::Drop, route, &words[..sent_at])?;
    if let (Route::Along(Links { from, to: Some(to) }), &[kind], Some(earlier_alike)) =
        (route, &kinds[..], earlier_alike)
        && let (Some((from, is_from_twin)), Some((to, false))) =
            (only_instance(&from), only_instance(&to))
        && rounds.is_none_or(|rounds| rounds.first == rounds.last)
    {
        let round = rounds.map(|rounds| rounds.first);
        let message = MessageName { sent, from, is_from_twin, kind, round, earlier_alike };
        return Ok(ByHand { handling, message, to });
    }
    Err(BY_HAND_EXAMPLE.to_owned())
}

/// The replica that `who` names by number if it names just one, and whether its twin is meant.
fn only_instance(who: &Who) -> Option<(ReplicaId, bool)> {
    let is_single = who.names.is_empty() && who.ids.len() + who.twins.len() == 1;
    if !is_single {
        return None;
    }
    let replica = (who.ids | who.twins).iter().next()?;
    Some((replica, who.ids.is_empty()))
}
