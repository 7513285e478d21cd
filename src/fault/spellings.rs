//! Recognizes other spellings of a region's name in a fault, such as `São Paulo` or `sao paulo` for
//! `são-paulo`.

use std::collections::BTreeMap;

use super::Who;
use crate::input::letters_of;

/// The most words that a region is looked for in.
const MOST_WORDS: usize = 20;

/// Rewrites the normalized `text` of a fault without quotes, and with each of `regions` that it
/// spells under that region's name. `joints` are the characters that may separate a region's words.
pub fn respell(text: &str, regions: &[Option<String>], joints: &str) -> String {
    let names = names_by_letters(regions);
    let text = text.replace("->", "→");
    let words = Vec::from_iter(text.split_inclusive(SEPARATORS).map(Word::new));
    let mut respelled = String::new();
    let mut rest = &words[..];
    while let Some(first) = rest.first() {
        let joined = rest.iter().take(MOST_WORDS).take_while(|word| joints.contains(word.after));
        let most = (joined.count() + 1).min(rest.len());
        let region = (1..=most).rev().find_map(|count| {
            let letters: String = rest[..count].iter().map(|word| &*word.letters).collect();
            Some(((*names.get(&letters)?)?, count))
        });
        let (name, count) = region.unwrap_or((first.text.trim_matches(['"', '\'']), 1));
        respelled.extend([name, rest[count - 1].after]);
        rest = &rest[count..];
    }
    respelled
}

/// What separates the words of a fault.
const SEPARATORS: [char; 4] = [' ', ',', '|', '→'];

/// A word of a fault.
struct Word<'a> {
    text: &'a str,
    letters: String,
    /// The separator that follows it, if any does.
    after: &'a str,
}

impl<'a> Word<'a> {
    fn new(with_separator: &'a str) -> Self {
        let (text, after) =
            with_separator.split_at(with_separator.trim_end_matches(SEPARATORS).len());
        Self { text, letters: letters_of(text), after }
    }
}

/// Each region by its letters, or `None` where several regions have the same. A region that the
/// label of a latency file has given the prefix `site-` is also found without it.
fn names_by_letters(regions: &[Option<String>]) -> BTreeMap<String, Option<&str>> {
    let mut names = BTreeMap::new();
    for name in regions.iter().flatten().map(String::as_str) {
        let spellings = [Some(name), name.strip_prefix("site-")].into_iter().flatten();
        for letters in spellings.map(letters_of).filter(|letters| Who::is_region(letters)) {
            let known = names.entry(letters).or_insert(Some(name));
            *known = known.filter(|known| *known == name);
        }
    }
    names
}
