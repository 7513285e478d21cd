//! Replicas, lists and times as they are written in sentences.

use crate::consensus::Time;
use crate::crypto::{ReplicaId, ReplicaSet};

/// The most items in a list of replicas, counting a final "4 more" as one.
const MOST_NAMES: usize = 4;

/// A time of the run, cut to milliseconds as on the dashboard's clock.
pub fn seconds(time: Time) -> String {
    format!("{}.{:03} s", time.as_secs(), time.subsec_millis())
}

/// Names replicas, as in `r1`, `r1 and r3` or `r1, r2, r3 and 4 more`.
pub fn names(replicas: ReplicaSet) -> String {
    let shown = if replicas.len() > MOST_NAMES { MOST_NAMES - 1 } else { MOST_NAMES };
    let mut names: Vec<_> = replicas.iter().take(shown).map(|id| format!("r{id}")).collect();
    if replicas.len() > shown {
        names.push(format!("{} more", replicas.len() - shown));
    }
    list(names)
}

/// Names every one of `replicas`, and shortens runs, as in `r0, r2 and r4 to r7`.
pub fn all_names(replicas: ReplicaSet) -> String {
    let ids: Vec<_> = replicas.iter().collect();
    let name_run = |run: &[ReplicaId]| match *run {
        [first, _, .., last] => vec![format!("r{first} to r{last}")],
        _ => run.iter().map(|id| format!("r{id}")).collect(),
    };
    if ids.is_empty() {
        "nobody".to_owned()
    } else {
        list(ids.chunk_by(|a, b| a + 1 == *b).flat_map(name_run).collect())
    }
}

/// A number with its noun, as in `1 vote` or `3 votes`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Joins parts with "and", as in `a`, `a and b` or `a, b and c`.
pub fn list(parts: Vec<String>) -> String {
    joined(parts, "and")
}

/// The parts with commas between them, and the `conjunction` before the last.
pub fn joined(mut parts: Vec<String>, conjunction: &str) -> String {
    match parts.pop() {
        Some(last) if !parts.is_empty() => format!("{} {conjunction} {last}", parts.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// Groups replicas by the `word` for each, as in `r1 and r3 were down and r4 was late`. `one` and
/// `many` are the singular and the plural of the verb.
pub fn grouped(
    replicas: ReplicaSet,
    [one, many]: [&str; 2],
    word: impl Fn(ReplicaId) -> &'static str,
) -> String {
    let mut groups: Vec<(&str, ReplicaSet)> = Vec::new();
    for replica in replicas.iter() {
        match groups.iter_mut().find(|(known, _)| *known == word(replica)) {
            Some((_, group)) => group.set(replica, true),
            None => groups.push((word(replica), ReplicaSet::only(replica))),
        }
    }
    let phrase = |(word, group): (&str, ReplicaSet)| {
        format!("{} {} {word}", names(group), if group.len() == 1 { one } else { many })
    };
    list(groups.into_iter().map(phrase).collect())
}

/// Quotes the `first` of some faults and counts the `others`, as in "`crash 3` and 2 more".
pub fn quoted_first(first: &impl std::fmt::Display, others: usize) -> String {
    match others {
        0 => format!("`{first}`"),
        _ => format!("`{first}` and {others} more"),
    }
}
