//! The names of the dashboard's views. They live outside the dashboard because lessons and exports
//! refer to them too.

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

    /// The view that has `word` as its name or as its tab's number, counted from 1.
    pub fn named(word: &str) -> Result<Self, String> {
        let words: Vec<_> = Self::all().map(|view| format!("{view:?}").to_lowercase()).collect();
        let table: Vec<_> = words.iter().map(String::as_str).zip(Self::all()).collect();
        let numbered =
            word.parse().ok().and_then(|tab: usize| Self::all().nth(tab.checked_sub(1)?));
        numbered.map_or_else(|| crate::input::choose("view", word, &table), Ok)
    }
}
