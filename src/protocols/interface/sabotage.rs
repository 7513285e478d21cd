//! Rules broken on purpose, to see what follows and to prove that the search for violations finds
//! it.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::flaw::{Flaw, Harm, SHARED_FLAWS};
#[cfg(test)]
use super::planted::PLANTED_FLAWS;
use crate::consensus::Params;
use crate::consensus::rules::Rules;
use crate::consensus::tables::Threshold;
use crate::crypto::MAX_REPLICAS;
use crate::input::text::excerpt;
use crate::input::{choose, is_same_word, unknown};
use crate::protocols::Protocol;
use crate::topology::Topology;

/// Flaws that tests plant, and that no list of sabotages has.
#[cfg(not(test))]
const PLANTED_FLAWS: &[Flaw] = &[];

/// Every flaw that `protocol` can be given: its own, and then the shared ones.
fn flaws_of(protocol: Protocol) -> impl Iterator<Item = &'static Flaw> {
    protocol.definition().flaws.iter().chain(SHARED_FLAWS)
}

/// Every flaw of every protocol. A name can come more than once.
fn all_flaws() -> impl Iterator<Item = &'static Flaw> {
    Protocol::all().flat_map(|protocol| &protocol.definition().flaws).chain(SHARED_FLAWS)
}

/// The first protocol's flaw of this `name`.
fn flaw(name: &str) -> &'static Flaw {
    let mut flaws = all_flaws().chain(PLANTED_FLAWS);
    flaws.find(|flaw| flaw.name == name).expect("a sabotage is made from a flaw's name")
}

/// A change to the rules of some protocol. Only the simulator runs with one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sabotage {
    /// The [`Flaw`] of this name.
    Named(&'static str),
    /// The threshold of this `name` takes so many `votes`, which are at least one.
    Threshold { name: &'static str, votes: usize },
    /// The rule of this name never fires.
    Without(&'static str),
}

impl Sabotage {
    /// How the two sabotages that take a parameter are written, each with a line about it.
    pub const FORMS: [(&str, &str); 2] = [
        ("threshold:CERTIFICATE=N", "That certificate takes N votes; `banyan check` lists them"),
        ("without:RULE", "That rule never fires; `banyan check` lists them"),
    ];

    /// Every sabotage that takes no parameter, with its name, each once.
    pub fn named() -> Vec<(&'static str, Self)> {
        let mut named = Vec::new();
        for flaw in all_flaws() {
            let row = (flaw.name, Self::Named(flaw.name));
            if !named.contains(&row) {
                named.push(row);
            }
        }
        named
    }

    /// The sabotages of `protocol` that take no parameter.
    pub fn named_of(protocol: Protocol) -> Vec<Self> {
        flaws_of(protocol).map(|flaw| Self::Named(flaw.name)).collect()
    }

    /// For each threshold of `protocol`, the sabotage that sets it to its true number plus
    /// `change`. One that would then take no vote is left out.
    pub fn thresholds_of(protocol: Protocol, params: Params, change: isize) -> Vec<Self> {
        let changed = |(name, threshold): (&'static str, &mut Threshold)| {
            let votes = threshold(params).checked_add_signed(change).filter(|&votes| votes > 0)?;
            Some(Self::Threshold { name, votes })
        };
        protocol.tables().clone().thresholds_mut().filter_map(changed).collect()
    }

    /// For each rule of `protocol`, the sabotage that leaves it out.
    pub fn omissions_of(protocol: Protocol) -> Vec<Self> {
        rule_names(protocol).into_iter().map(Self::Without).collect()
    }

    /// The sabotage that a user means by `word`.
    pub fn parse(word: &str) -> Result<Self, String> {
        let (form, parameter) = word.split_once(':').unwrap_or((word, ""));
        if is_same_word(form, "without") {
            return find_name("rule", parameter, rule_names).map(Self::Without);
        }
        if is_same_word(form, "threshold") {
            let (name, votes) = parameter.split_once('=').ok_or(
                "write `threshold:CERTIFICATE=N`, as in `threshold:notarize=4`".to_owned(),
            )?;
            let name = find_name("threshold", name, threshold_names)?;
            return match votes.trim().parse() {
                Ok(votes @ 1..=MAX_REPLICAS) => Ok(Self::Threshold { name, votes }),
                _ => Err(format!(
                    "a threshold takes from 1 to {MAX_REPLICAS} votes, not `{}`",
                    excerpt(votes)
                )),
            };
        }
        match PLANTED_FLAWS.iter().find(|flaw| flaw.name == word) {
            Some(planted) => Ok(Self::Named(planted.name)),
            None => choose("sabotage", word, &Self::named()),
        }
    }

    /// One line about it.
    pub fn summary(self) -> String {
        match self {
            Self::Named(name) => flaw(name).summary.to_owned(),
            Self::Threshold { name, votes } => format!("The threshold `{name}` is set to {votes}"),
            Self::Without(rule) => format!("The rule `{rule}` never fires"),
        }
    }

    /// What the search must find to show that the rule matters. That is known only of a flaw.
    pub fn harm(self) -> Option<Harm> {
        if let Self::Named(name) = self { Some(flaw(name).harm) } else { None }
    }

    /// Says that `protocol` has no such rule to break, if it has not, and which it has.
    pub fn check_applies_to(self, protocol: Protocol) -> Result<(), String> {
        let (name, has, names) = match self {
            Self::Named(name) => (name, "takes", flaws_of(protocol).map(|it| it.name).collect()),
            Self::Threshold { name, .. } => (name, "has the thresholds", threshold_names(protocol)),
            Self::Without(name) => (name, "has the rules", rule_names(protocol)),
        };
        if names.contains(&name) || PLANTED_FLAWS.iter().any(|flaw| flaw.name == name) {
            return Ok(());
        }
        let names = Vec::from_iter(names.into_iter().map(as_word)).join(", ");
        Err(format!("`{self}` breaks no rule of {protocol}, which {has} {names}"))
    }

    /// Says why a cluster of `topology` cannot run with it, if it cannot.
    pub fn check_cluster(self, topology: &Topology) -> Result<(), String> {
        let (n, leaders) = (topology.params.n(), &topology.leader_schedule);
        let has_one_leader = !leaders.is_empty() && leaders.iter().all(|&id| id == leaders[0]);
        match self {
            Self::Threshold { votes, .. } if votes > n => {
                Err(format!("`{self}` asks for more votes than {n} replicas have"))
            }
            Self::Threshold { votes: 1, .. } if has_one_leader => Err(format!(
                "with `{self}` and only one leader, rounds could take no time; add another leader"
            )),
            _ if self.harm() == Some(Harm::Dispute) && topology.coding().is_none() => {
                Err(format!("`{self}` needs `dissemination: coded`"))
            }
            _ => Ok(()),
        }
    }

    /// Breaks the rule in a copy of `protocol`'s rules, if the protocol has that rule.
    pub fn weaken_rules(self, protocol: Protocol, rules: &mut Rules) {
        match self {
            Self::Named(name) => {
                let mut flaws = flaws_of(protocol).chain(PLANTED_FLAWS);
                if let Some(flaw) = flaws.find(|flaw| flaw.name == name) {
                    (flaw.apply)(rules);
                }
            }
            Self::Threshold { name, votes } => {
                for (_, threshold) in rules.tables.thresholds_mut().filter(|row| row.0 == name) {
                    *threshold = fixed_threshold(votes);
                }
            }
            Self::Without(name) => rules.leave_out(name),
        }
    }

    /// Breaks the rule in the copy that `committee`'s replicas run.
    #[cfg(test)]
    pub fn weaken(self, committee: &mut crate::consensus::Committee) {
        self.weaken_rules(committee.config().protocol, &mut committee.rules);
    }
}

fn rule_names(protocol: Protocol) -> Vec<&'static str> {
    protocol.definition().rules.names()
}

fn threshold_names(protocol: Protocol) -> Vec<&'static str> {
    protocol.tables().clone().thresholds_mut().map(|(name, _)| name).collect()
}

/// A name as one word, which needs no quotes in a shell.
fn as_word(name: &str) -> String {
    name.replace(' ', "-")
}

/// The name that a user means by `word`, among those that `names_of` gives for any protocol.
fn find_name(
    kind: &str,
    word: &str,
    names_of: fn(Protocol) -> Vec<&'static str>,
) -> Result<&'static str, String> {
    let mut names = Vec::from_iter(Protocol::all().flat_map(names_of));
    names.sort_unstable();
    names.dedup();
    names.iter().copied().find(|name| is_same_word(name, word)).ok_or_else(|| {
        let words = Vec::from_iter(names.iter().copied().map(as_word));
        let message = unknown(kind, word, words.iter().map(String::as_str));
        if word.is_empty() { format!("name a {kind}: {}", words.join(", ")) } else { message }
    })
}

/// The threshold that is `votes` in every cluster that has so many replicas.
///
/// A threshold is a plain function, which can hold no number. So there is one function for each
/// number, and every reader of the tables sees the change without knowing of sabotages.
fn fixed_threshold(votes: usize) -> Threshold {
    fn fixed<const ROW: usize, const COLUMN: usize>(params: Params) -> usize {
        (16 * ROW + COLUMN + 1).min(params.n())
    }
    macro_rules! table {
        ($($index:literal)*) => {{
            const fn row<const ROW: usize>() -> [Threshold; 16] {
                [$(fixed::<ROW, $index>),*]
            }
            [$(row::<$index>()),*]
        }};
    }
    const TABLE: [[Threshold; 16]; MAX_REPLICAS / 16] =
        table!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
    TABLE.as_flattened()[votes - 1]
}

impl Serialize for Sabotage {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.to_string())
    }
}

impl<'de> Deserialize<'de> for Sabotage {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for Sabotage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match *self {
            Self::Named(name) => name.to_owned(),
            Self::Threshold { name, votes } => format!("threshold:{}={votes}", as_word(name)),
            Self::Without(rule) => format!("without:{}", as_word(rule)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consensus::tables::Proves;

    #[test]
    fn every_sabotage_reads_back_as_it_is_written_and_applies_to_its_protocol() {
        let params = Params::new(11, 2, 1).unwrap();
        for protocol in Protocol::all() {
            let all = [
                Sabotage::named_of(protocol),
                Sabotage::thresholds_of(protocol, params, -1),
                Sabotage::omissions_of(protocol),
            ];
            for sabotage in all.concat() {
                assert_eq!(Sabotage::parse(&sabotage.to_string()), Ok(sabotage));
                assert_eq!(sabotage.check_applies_to(protocol), Ok(()));
            }
        }
    }

    #[test]
    fn a_threshold_becomes_the_number_that_is_given_and_no_other_changes() {
        let params = Params::new(MAX_REPLICAS, 2, 1).unwrap();
        for votes in 1..=MAX_REPLICAS {
            let mut rules = Protocol::Banyan.definition().rules.clone();
            let sabotage = Sabotage::parse(&format!("Threshold: FAST = {votes}")).unwrap();
            sabotage.weaken_rules(Protocol::Banyan, &mut rules);
            assert_eq!(rules.tables.threshold(Proves::FAST, params), Some(votes));
            assert_eq!(rules.tables.quorum(params), params.quorum());
        }
    }

    #[test]
    fn a_mistake_gets_a_message_that_names_it() {
        for (word, message) in [
            ("threshold:fast", "write `threshold:CERTIFICATE=N`"),
            ("threshold:fast=0", "from 1 to 256 votes, not `0`"),
            ("threshold:fast=five", "not `five`"),
            ("threshold:fasd=5", "did you mean `fast`?"),
            ("without:jump-ahed", "did you mean `jump-ahead`?"),
            ("without", "name a rule: "),
        ] {
            let refusal = Sabotage::parse(word).unwrap_err();
            assert!(refusal.contains(message), "{word}: {refusal}");
        }
        let fast = |votes| Sabotage::Threshold { name: "fast", votes };
        let seven = |keys| Topology::from_yaml(&format!("replicas: 7\n{keys}")).unwrap();
        assert!(fast(8).check_cluster(&seven("")).unwrap_err().contains("more votes than 7"));
        assert!(fast(1).check_cluster(&seven("leaders: [2, 2]")).is_err());
        assert_eq!(fast(1).check_cluster(&seven("leaders: [2, 3]")), Ok(()));
        let unchecked = Sabotage::Named("no-fragment-check");
        assert!(unchecked.check_cluster(&seven("")).unwrap_err().contains("dissemination: coded"));
        assert_eq!(unchecked.check_cluster(&seven("dissemination: coded")), Ok(()));
        assert!(
            fast(5).check_applies_to(Protocol::Icc).unwrap_err().contains("notarize, finalize")
        );
    }
}
