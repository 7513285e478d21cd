//! Finds the label in a latency file that a topology means by a region's name.

use crate::input::{self, text};

/// How many labels a message lists.
const MOST_LISTED: usize = 40;

/// A label in the one spelling under which it is stored: lower case, with dashes.
pub fn normalize(label: &str) -> String {
    label.trim().to_lowercase().replace([' ', '_'], "-")
}

/// The runs of letters and digits in `label`.
pub fn words_of(label: &str) -> Vec<&str> {
    label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

/// Whether the words of a name fit those of a label.
type Fit = fn(&[&str], &[&str]) -> bool;

/// The one of the normalized `labels` that is `name`. Failing that, it is the only one with the same
/// letters and digits, and failing that, the only one that has the name's words in a row.
pub fn find<'a>(
    name: &str,
    labels: impl Iterator<Item = &'a str> + Clone,
) -> Result<&'a str, String> {
    let name = normalize(name);
    if let Some(label) = labels.clone().find(|label| *label == name) {
        return Ok(label);
    }
    let fits: [Fit; 2] = [
        |name, label| name.concat() == label.concat(),
        |name, label| !name.is_empty() && label.windows(name.len()).any(|run| run == name),
    ];
    let words = words_of(&name);
    for fit in fits {
        match Vec::from_iter(labels.clone().filter(|label| fit(&words, &words_of(label))))[..] {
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
    let (count, typed) = (labels.len(), text::excerpt(&name));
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
