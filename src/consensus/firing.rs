//! What observers are told of the rule behind a proposal, a vote or the entry into a round.

use std::borrow::Cow;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};

use crate::input::text::{excerpt, printable};

/// The rule that made a replica act, and the numbers that it read.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Firing {
    /// The rule's name in its protocol's definition, or a name for an act outside any rule. One
    /// from a file or a peer can be any short, printable text.
    #[serde(deserialize_with = "untrusted_name")]
    pub(crate) rule: Cow<'static, str>,
    pub(crate) reading: Reading,
}

impl Firing {
    /// The name for entering round 1 with an empty store.
    pub(crate) const START: &str = "start";
    /// The name for the entry and the votes that a restart reads back from the store. They were
    /// done before, by other rules.
    pub(crate) const RESTORE: &str = "restore";
    /// The name for leaving a round because it is final already.
    pub(crate) const ALREADY_FINAL: &str = "already final";
    /// The name for the entry that an operator makes up for the round in which it finds a deployed
    /// replica. The real one came earlier.
    pub(crate) const ATTACH: &str = "attach";

    /// The firing of a `rule` that read no number.
    pub(crate) const fn of(rule: &'static str) -> Self {
        Self { rule: Cow::Borrowed(rule), reading: Reading::Nothing }
    }

    /// The same firing with this `reading`.
    pub(crate) fn with(self, reading: Reading) -> Self {
        Self { reading, ..self }
    }
}

/// Reads a rule's name, and makes it short and printable. A frame of a recording can repeat one
/// name very often, so a long one could fill the memory.
fn untrusted_name<'de, D: Deserializer<'de>>(source: D) -> Result<Cow<'static, str>, D::Error> {
    Ok(printable(&excerpt(&String::deserialize(source)?)).into())
}

/// The numbers that a rule read when it fired. In each count, `voters` had reached `needed`.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Reading {
    /// The rule names no number.
    Nothing,
    /// The act had to `wait` this long, which is never zero. The wait runs from entering the round,
    /// except that a wait for a payload runs from learning of its block.
    Timer { wait: Duration },
    /// The first votes of so many replicas went to another block, or to skipping the round.
    Against { voters: u16, needed: u16 },
    /// So many replicas voted for the block.
    For { voters: u16, needed: u16 },
    /// So many replicas voted for the block or to skip the round.
    ForOrSkip { voters: u16, needed: u16 },
    /// The round's leader voted to skip it, before the replica's own timer was due.
    LeaderGaveUp,
    /// A vote to skip the round had to `wait` this long, and also signs this `value`.
    TimerAndValue { wait: Duration, value: u64 },
    /// The certificate that skips the round before has no `value` above this, which lets the block
    /// leave that round out.
    HighestValue { value: u64 },
    /// So many replicas voted for a block whose fragments do not fit together.
    ForGarbled { voters: u16, needed: u16 },
}

impl Reading {
    /// The reading of a rule that has waited this long, which is nothing if it did not wait.
    pub(crate) fn after(wait: Duration) -> Self {
        if wait.is_zero() { Self::Nothing } else { Self::Timer { wait } }
    }

    /// Whether it was a timer that made the rule fire.
    pub(crate) fn is_timer(self) -> bool {
        matches!(self, Self::Timer { .. } | Self::TimerAndValue { .. })
    }

    /// Whether it is about single votes that the replica had heard in its round.
    pub(crate) fn is_of_votes(self) -> bool {
        !(self.is_timer() || matches!(self, Self::Nothing | Self::HighestValue { .. }))
    }

    /// [`Against`](Self::Against), if the `voters` are as many as `needed`.
    pub(crate) fn against(voters: usize, needed: usize) -> Option<Self> {
        reached(voters, needed).map(|(voters, needed)| Self::Against { voters, needed })
    }

    /// [`For`](Self::For), if the `voters` are as many as `needed`.
    pub(crate) fn for_block(voters: usize, needed: usize) -> Option<Self> {
        reached(voters, needed).map(|(voters, needed)| Self::For { voters, needed })
    }

    /// [`ForGarbled`](Self::ForGarbled), if the `voters` are as many as `needed`.
    pub(crate) fn for_garbled(voters: usize, needed: usize) -> Option<Self> {
        reached(voters, needed).map(|(voters, needed)| Self::ForGarbled { voters, needed })
    }

    /// [`ForOrSkip`](Self::ForOrSkip), if the `voters` are as many as `needed`.
    pub(crate) fn for_or_skip(voters: usize, needed: usize) -> Option<Self> {
        reached(voters, needed).map(|(voters, needed)| Self::ForOrSkip { voters, needed })
    }
}

/// Both numbers, if the first has reached the second. They count replicas, so they fit.
fn reached(voters: usize, needed: usize) -> Option<(u16, u16)> {
    (voters >= needed).then_some((voters as u16, needed as u16))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec;
    use crate::consensus::Report;

    #[test]
    fn a_name_from_a_file_is_made_short_and_printable() {
        let read = |name: String| {
            let bytes = codec::encode(&Firing { rule: name.into(), reading: Reading::Nothing });
            postcard::from_bytes::<Firing>(&bytes).unwrap().rule.into_owned()
        };
        assert_eq!(read("time out".into()), "time out");
        assert_eq!(read("a\x1b[2J\n".into()), "a?[2J?");
        let cut = read("é".repeat(100_000));
        assert_eq!(cut, "é".repeat(60) + "...");
        assert_eq!(read(cut.clone()), cut);
    }

    /// The simulator moves millions of reports a second.
    #[test]
    fn a_report_stays_small() {
        assert!(size_of::<Report>() <= 120, "{}", size_of::<Report>());
    }
}
