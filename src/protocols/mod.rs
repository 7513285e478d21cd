//! The protocols, one folder each. This file is the only list of them.
//!
//! The rest of the program never asks which protocol runs. It asks the protocol's [`Definition`]
//! what it needs to know. `docs/adding-a-protocol.md` shows how to add one.

mod families;
mod interface;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

pub use interface::{Definition, Family, Harm, Sabotage};

use crate::consensus::Edition;
use crate::consensus::rules::Rules;
use crate::consensus::tables::{Proves, Tables};

/// Turns each `Variant => folder` into a module and a variant of [`Protocol`].
macro_rules! protocols {
    ($($(#[doc = $doc:literal])* $(#[cfg($condition:meta)])? $variant:ident => $folder:ident,)*) => {
        $($(#[cfg($condition)])? mod $folder;)*

        /// Which protocol the replicas run.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        #[allow(missing_docs, reason = "a protocol that is being tried out takes one line")]
        pub enum Protocol {
            $($(#[doc = $doc])* $(#[cfg($condition)])? $variant,)*
        }

        /// Each protocol with the function that defines it, in the order of `protocol as usize`.
        const LIST: &[(Protocol, fn() -> Definition)] =
            &[$($(#[cfg($condition)])? (Protocol::$variant, $folder::definition),)*];
    };
}

// A protocol's place in this list is part of what its replicas sign and store. Add new ones at the
// end, above the manual's example, and move none of the others.
protocols! {
    /// ICC with a fast path that finalizes in one round trip.
    Banyan => banyan,
    /// Internet Computer Consensus: notarize, then finalize, with a queue of proposers.
    Icc => icc,
    /// Chained HotStuff, with a three-chain commit.
    HotStuff => hotstuff,
    /// Streamlet, with rounds that end as soon as their block is notarized.
    Streamlet => streamlet,
    /// Simplex, which notarizes and then finalizes, and skips a round by vote.
    Simplex => simplex,
    /// Minimmit, which finalizes by one vote and tolerates less than a fifth of faults.
    Minimmit => minimmit,
    /// Votor, the voting part of Alpenglow.
    Votor => votor,
    /// Jolteon, which finalizes by a two-chain because its timeouts report the best block.
    Jolteon => jolteon,
    /// Kudzu, which adds a fast path to Simplex, and whose votes carry the block's fragments.
    Kudzu => kudzu,
    #[cfg(test)]
    Hasty => hasty,
}

static DEFINITIONS: LazyLock<Vec<Definition>> =
    LazyLock::new(|| LIST.iter().map(|(_, define)| define()).collect());

/// Each protocol's rules in their first edition.
static FIRST_EDITIONS: LazyLock<Vec<Rules>> = LazyLock::new(|| {
    let first_edition = |definition: &Definition| {
        let mut rules = Rules { edition: Edition::First, ..definition.rules.clone() };
        (definition.first_edition)(&mut rules);
        rules
    };
    DEFINITIONS.iter().map(first_edition).collect()
});

/// Each protocol's word, which is its variant in lower case, as in serialized form.
static WORDS: LazyLock<Vec<String>> = LazyLock::new(|| {
    Protocol::all().map(|protocol| format!("{protocol:?}").to_lowercase()).collect()
});

impl Protocol {
    /// What `banyan compare` runs unless it is told otherwise. Scripts rely on this list as it is.
    pub(crate) const COMPARED_BY_DEFAULT: [Self; 4] =
        [Self::Banyan, Self::Icc, Self::HotStuff, Self::Streamlet];

    /// The protocol whose latency the others' gains are measured against.
    pub(crate) const BASELINE: Self = Self::Icc;

    /// Every protocol.
    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        LIST.iter().map(|(protocol, _)| *protocol)
    }

    /// Every protocol with its [word](Self::word).
    pub(crate) fn named() -> Vec<(&'static str, Self)> {
        Self::all().map(|protocol| (protocol.word(), protocol)).collect()
    }

    /// The protocol that a user means by `word`.
    pub(crate) fn parse(word: &str) -> Result<Self, String> {
        crate::input::choose("protocol", word, &Self::named())
    }

    /// How it is written in files and on the command line.
    pub(crate) fn word(self) -> &'static str {
        &WORDS[self as usize]
    }

    /// All that is particular to it.
    pub(crate) fn definition(self) -> &'static Definition {
        &DEFINITIONS[self as usize]
    }

    /// Its rules in `edition`, with none broken.
    pub(crate) fn rules_in(self, edition: Edition) -> &'static Rules {
        match edition {
            Edition::First => &FIRST_EDITIONS[self as usize],
            Edition::Second => &self.definition().rules,
        }
    }

    /// Its votes and certificates, with no rule broken.
    pub(crate) fn tables(self) -> &'static Tables {
        &self.definition().rules.tables
    }

    /// The family whose rules it builds on.
    pub(crate) fn family(self) -> Family {
        self.definition().family
    }

    /// Whether fast votes can finalize a block in one round trip.
    pub fn has_fast_path(self) -> bool {
        self.tables().can_prove(Proves::FAST)
    }

    /// Whether a block is finalized by the notarizations of later rounds, and not by votes of its
    /// own.
    pub fn is_chained(self) -> bool {
        self.family() == Family::Chained
    }
}

impl Default for Protocol {
    /// The first of the list.
    fn default() -> Self {
        let (first, _) = LIST[0];
        first
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.definition().name)
    }
}
