//! The dashboard's views, by which lessons and exports point at them too.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum View {
    #[default]
    Cluster,
    Replica,
    Round,
    Latency,
    Network,
    Log,
}

impl View {
    /// In the order of their tabs.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::value_variants().iter().copied()
    }

    /// The view `steps` tabs to the right, wrapping around.
    pub fn beside(self, steps: i8) -> Self {
        let all = Self::value_variants();
        all[(self as isize + isize::from(steps)).rem_euclid(all.len() as isize) as usize]
    }

    /// By its name or its tab's number.
    pub fn named(word: &str) -> Result<Self, String> {
        let words: Vec<_> = Self::all().map(|view| format!("{view:?}").to_lowercase()).collect();
        let table: Vec<_> = words.iter().map(String::as_str).zip(Self::all()).collect();
        let numbered =
            word.parse().ok().and_then(|tab: usize| Self::all().nth(tab.checked_sub(1)?));
        numbered.map_or_else(|| crate::input::choose("view", word, &table), Ok)
    }
}
