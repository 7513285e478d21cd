//! Looks up the words that users type in tables of names, and suggests the nearest for a typo.

use unicode_normalization::UnicodeNormalization;

use super::text;

/// The spaces at which a line may not break. Text that is pasted from a web page or a word
/// processor has them in place of plain ones.
pub const NO_BREAK_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

/// `text` with a plain space for each no-break space. It is for text that is parsed, and not shown.
pub fn with_plain_spaces(text: &str) -> String {
    text.replace(NO_BREAK_SPACES, " ")
}

/// The message for a `word` that is not a known `kind` of thing. It suggests the nearest known
/// word, or else lists them all.
pub fn unknown<'a>(kind: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let word = text::excerpt(word);
    let known: Vec<_> = known.into_iter().collect();
    let distance = |other: &&str| strsim::damerau_levenshtein(&word.to_lowercase(), other);
    let is_typo = |other: &&str| {
        // Allow one edit for every three letters and at least one, but never the whole word.
        let most_edits = (other.len() / 3).max(1).min(other.len().saturating_sub(1));
        distance(other) <= most_edits
    };
    let typo = known.iter().copied().filter(is_typo).min_by_key(distance);
    match typo.or_else(|| known.iter().copied().find(|other| other.starts_with(&word))) {
        Some(nearest) => format!("unknown {kind} `{word}`; did you mean `{nearest}`?"),
        None if known.is_empty() => format!("unknown {kind} `{word}`"),
        None => format!("unknown {kind} `{word}`; the choices are {}", known.join(", ")),
    }
}

/// Looks `word` up in a table, whatever its case and whether it has `-` or `_`.
pub fn choose<T: Copy>(kind: &str, word: &str, table: &[(&str, T)]) -> Result<T, String> {
    let found = table.iter().find(|(name, _)| is_same_word(name, word));
    match found {
        Some(&(_, value)) => Ok(value),
        None => Err(unknown(kind, word, table.iter().map(|&(name, _)| name))),
    }
}

/// The word for `value` in a table that names every value. It is the reverse of [`choose`].
pub fn word_for<T: PartialEq>(table: &[(&'static str, T)], value: T) -> &'static str {
    let row = table.iter().find(|(_, listed)| *listed == value);
    let (word, _) = row.expect("the table names every value");
    word
}

/// Whether two words are equal, ignoring case, spaces around them, and the difference between `-`,
/// `_` and a space, which may be a no-break one.
pub fn is_same_word(a: &str, b: &str) -> bool {
    let fold = |word: &str| with_plain_spaces(word.trim()).to_lowercase().replace(['_', ' '], "-");
    fold(a) == fold(b)
}

/// The letters and digits of a name, in lower case and without accents. They are the same for
/// `St. John’s` and `st johns`.
pub fn letters_of(name: &str) -> String {
    name.nfkd().flat_map(char::to_lowercase).filter(|c| c.is_alphanumeric()).collect()
}
