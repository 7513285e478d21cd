//! Finds the label in a latency file that a topology means by a region's name.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::input::{self, letters_of, text};

/// How many labels a message lists.
const MOST_LISTED: usize = 40;

/// A label in the one spelling under which it is stored: lower case, with dashes, and with each
/// accent joined to its letter.
pub fn normalize(label: &str) -> String {
    let dashed = label.trim().to_lowercase().replace([' ', '_', '\n', '\t'], "-");
    if dashed.is_ascii() { dashed } else { dashed.nfc().collect() }
}

/// The runs of letters and digits in `label`.
pub fn words_of(label: &str) -> Vec<&str> {
    label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// Whether the words of a name fit those of a label.
type Fit = fn(&[&str], &[&str]) -> bool;

/// The one of the normalized `labels` that is `name`. Failing that, it is the only one with the
/// same letters and digits, or the only one that has the name's words in a row. Failing those, the
/// same is tried without accents.
pub fn find<'a>(
    name: &str,
    labels: impl Iterator<Item = &'a str> + Clone,
) -> Result<&'a str, String> {
    let name = normalize(name);
    if let Some(label) = labels.clone().find(|label| *label == name) {
        return Ok(label);
    }
    let unaccented = |text: &str| {
        // A decomposed accent is no letter, and must not end its word.
        let words = text.split(|c: char| !c.is_alphanumeric() && !is_combining_mark(c));
        Vec::from_iter(words.map(letters_of)).join("-")
    };
    let is_same: Fit = |name, label| name.concat() == label.concat();
    let is_part: Fit =
        |name, label| !name.is_empty() && label.windows(name.len()).any(|run| run == name);
    let spellings: [fn(&str) -> String; 2] = [str::to_owned, unaccented];
    for (spell, fit) in spellings.into_iter().flat_map(|it| [(it, is_same), (it, is_part)]) {
        let spelled = spell(&name);
        let words = words_of(&spelled);
        let fits = |label: &&str| fit(&words, &words_of(&spell(label)));
        match Vec::from_iter(labels.clone().filter(fits))[..] {
            [] => {}
            [only] => return Ok(only),
            [first, second, ..] => {
                let [name, first, second] = [&name, first, second].map(text::excerpt);
                return Err(format!(
                    "`{name}` fits more than one label, such as `{first}` and `{second}`; write more of the one you mean"
                ));
            }
        }
    }
    // The nearest come first, since a large file's list is cut short.
    let mut labels: Vec<_> = labels.collect();
    let count = labels.len();
    let typed = text::excerpt(&name);
    if count > MOST_LISTED {
        labels
            .sort_by_cached_key(|label| strsim::damerau_levenshtein(&typed, &text::excerpt(label)));
    }
    let message = input::unknown("region", &name, labels.into_iter().take(MOST_LISTED));
    Err(match count.saturating_sub(MOST_LISTED) {
        more @ 1.. if !message.ends_with('?') => format!("{message}, and {more} more"),
        _ => message,
    })
}
