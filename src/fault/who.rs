//! Replicas as a user names them, and the sets that those names stand for.

use std::fmt;

use super::twins;
use crate::crypto::{MAX_REPLICAS, ReplicaId, ReplicaSet};
use crate::input::{self, text, text::excerpt};

/// Replicas as a user names them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Who {
    /// The replicas that are named by number.
    pub(super) ids: ReplicaSet,
    /// The replicas whose twins are named, as `0b` names the twin of replica 0.
    pub(super) twins: ReplicaSet,
    /// The regions, and the words `leader` and `all`, which are resolved when the fault strikes.
    pub(super) names: Vec<String>,
}

/// What the names in a fault stand for at one moment.
#[derive(Clone, Copy)]
pub(super) struct Roster<'a> {
    /// Each replica's region.
    pub regions: &'a [Option<String>],
    pub leader: ReplicaSet,
    /// The replicas that have a twin or will get one. A region and `all` take in their twins too.
    pub twinned: ReplicaSet,
}

impl Who {
    /// Names the replicas and twins in `instances` by number, in a cluster of `n`.
    pub(super) fn numbered(instances: ReplicaSet, n: usize) -> Self {
        let ids = instances & ReplicaSet::all(n);
        let twins = (instances - ids).iter().map(|twin| twins::original(twin, n)).collect();
        Self { ids, twins, names: Vec::new() }
    }

    /// Parses replicas' numbers and names, separated by commas.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let number = |digits: &str| {
            digits.parse::<ReplicaId>().ok().filter(|&id| usize::from(id) < MAX_REPLICAS)
        };
        let mut who = Self::default();
        for item in text.split(',') {
            // The dashboard calls replica 3 `r3`.
            let digits = item.strip_prefix('r').unwrap_or(item);
            if let Some(id) = number(digits) {
                who.ids.insert(id);
            } else if Self::is_name(item) {
                who.names.push(item.to_owned());
            } else if let Some(id) = digits.strip_suffix('b').and_then(number) {
                who.twins.insert(id);
            } else {
                let item = excerpt(item);
                return Err(format!(
                    "`{item}` is not a replica's number, a region, `leader` or `all`"
                ));
            }
        }
        Ok(who)
    }

    /// Whether `word` can be a name in a fault, where it must not be mistaken for a replica's or a
    /// twin's number, for punctuation or for the keyword `for`.
    fn is_name(word: &str) -> bool {
        let number = word.strip_prefix('r').or_else(|| word.strip_suffix('b'));
        word.contains(char::is_alphabetic)
            && word.chars().all(Self::can_be_in_name)
            && number.is_none_or(|number| number.parse::<u128>().is_err())
            && word != "for"
    }

    /// Whether `word` can name a region, which no word for other replicas can.
    pub(crate) fn is_region(word: &str) -> bool {
        Self::is_name(word) && !["leader", "all"].contains(&word)
    }

    /// Whether a name can have this character. It can have those of any script, and the punctuation
    /// of places such as `St. John's` or `Biel/Bienne`.
    pub(crate) fn can_be_in_name(c: char) -> bool {
        if c.is_ascii() {
            c.is_ascii_alphanumeric() || "-_.'()/&".contains(c)
        } else {
            !c.is_whitespace() && !text::is_active(c) && c != '→'
        }
    }

    /// The replicas and twins that this names.
    pub(super) fn resolve(&self, roster: Roster<'_>) -> Result<ReplicaSet, String> {
        let Roster { regions, leader, twinned } = roster;
        let n = regions.len();
        let everyone = ReplicaSet::all(regions.len());
        if let Some(stranger) = ((self.ids | self.twins) - everyone).iter().next() {
            return Err(format!("there is no replica {stranger}; they are 0 to {}", n - 1));
        }
        let with_twins = |replicas: ReplicaSet| replicas | twins::of_all(replicas & twinned);
        self.names.iter().try_fold(self.ids | twins::of_all(self.twins), |set, name| {
            let is_there = |&id: &ReplicaId| {
                regions[usize::from(id)].as_deref().is_some_and(|r| input::is_same_word(r, name))
            };
            let residents: ReplicaSet = everyone.iter().filter(is_there).collect();
            match name.as_str() {
                "leader" => Ok(set | leader),
                "all" => Ok(set | with_twins(everyone)),
                _ if !residents.is_empty() => Ok(set | with_twins(residents)),
                _ => {
                    let mut known: Vec<_> = regions.iter().flatten().map(String::as_str).collect();
                    known.dedup();
                    known.extend(["leader", "all"]);
                    Err(input::unknown("replica or region", name, known))
                }
            }
        })
    }
}

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ids = self.ids.iter().map(|id| id.to_string());
        let twins = self.twins.iter().map(|id| format!("{id}b"));
        f.write_str(
            &ids.chain(twins).chain(self.names.iter().cloned()).collect::<Vec<_>>().join(","),
        )
    }
}
