//! The names of the dashboard's views and of the Stage view's pictures. They live outside the
//! dashboard because lessons and exports refer to them too.

use clap::ValueEnum;

/// One tab of the dashboard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum View {
    #[default]
    Cluster,
    Replica,
    Round,
    Latency,
    Network,
    Log,
    Messages,
    Votes,
    Stage,
}

impl View {
    /// All views, in the order of their tabs.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::value_variants().iter().copied()
    }

    /// The view `steps` tabs to the right, wrapping around.
    pub fn beside(self, steps: i8) -> Self {
        let all = Self::value_variants();
        let tab = (self as isize + isize::from(steps)).rem_euclid(all.len() as isize);
        all[tab as usize]
    }

    /// How files and links write it.
    pub fn word(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// The view that has `word` as its name or as its tab's number, counted from 1.
    pub fn named(word: &str) -> Result<Self, String> {
        let words: Vec<_> = Self::all().map(Self::word).collect();
        let table: Vec<_> = words.iter().map(String::as_str).zip(Self::all()).collect();
        let numbered =
            word.parse().ok().and_then(|tab: usize| Self::all().nth(tab.checked_sub(1)?));
        numbered.map_or_else(|| crate::input::choose("view", word, &table), Ok)
    }
}

/// One of the Stage view's pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Picture {
    /// The replicas on a ring or a map, with their messages and votes
    Cluster,
    /// Who voted for what, and where two quorums overlap
    Quorums,
    /// Whether a rival of a block can have been finalized fast
    Unlock,
    /// What each side has finalized
    Logs,
    /// One block under several protocols, trip by trip
    Race,
}

impl Picture {
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        Self::value_variants().iter().copied()
    }

    /// How files and flags write it.
    pub fn word(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// The picture that has `word` as its name.
    pub fn named(word: &str) -> Result<Self, String> {
        let words: Vec<_> = Self::all().map(Self::word).collect();
        let table: Vec<_> = words.iter().map(String::as_str).zip(Self::all()).collect();
        crate::input::choose("picture", word, &table)
    }
}
