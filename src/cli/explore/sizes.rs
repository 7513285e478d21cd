//! The value of `--sizes`.

use std::collections::BTreeSet;

use crate::crypto::MAX_REPLICAS;
use crate::input::text::excerpt;

/// The fewest replicas that have a link between them.
const FEWEST_REPLICAS: usize = 2;

/// Some numbers of replicas, and at least one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sizes(BTreeSet<usize>);

impl Sizes {
    /// Reads numbers and ranges with commas between them, as in `4-7,10`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let size = |word: &str| match word.trim().parse() {
            Ok(n @ FEWEST_REPLICAS..=MAX_REPLICAS) => Ok(n),
            _ => Err(format!(
                "a size is from {FEWEST_REPLICAS} to {MAX_REPLICAS} replicas, not `{}`; \
                 write `4-10` or `4,7`",
                excerpt(word)
            )),
        };
        let mut sizes = BTreeSet::new();
        for part in text.split(',') {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            let (first, last) = (size(first)?, size(last)?);
            if first > last {
                return Err(format!("write the smaller size first, as in `{last}-{first}`"));
            }
            sizes.extend(first..=last);
        }
        Ok(Self(sizes))
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_ranges_are_read_and_mistakes_are_named() {
        assert_eq!(Vec::from_iter(Sizes::parse("10, 4-6,5").unwrap().iter()), [4, 5, 6, 10]);
        for (text, message) in [
            ("10-4", "`4-10`"),
            ("4..10", "not `4..10`"),
            ("", "not ``"),
            ("1-4", "not `1`"),
            ("4-999", "to 256"),
        ] {
            assert!(Sizes::parse(text).unwrap_err().contains(message), "{text}");
        }
    }
}
