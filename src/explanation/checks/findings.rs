//! What a check of many accounts has counted, and one example of each claim that did not hold.

use std::collections::BTreeMap;

#[derive(Default)]
pub struct Findings {
    counts: BTreeMap<String, usize>,
    /// How often each claim was broken, and its shortest example.
    broken: BTreeMap<&'static str, (usize, String)>,
}

impl Findings {
    pub fn add(&mut self, name: impl Into<String>) {
        *self.counts.entry(name.into()).or_default() += 1;
    }

    /// Counts `value` under the name of its variant.
    pub fn add_variant(&mut self, group: &str, value: &impl std::fmt::Debug) {
        self.add(format!("{group} {}", format!("{value:?}").split(['(', ' ']).next().unwrap()));
    }

    /// The sum of the counts whose names begin with `prefix`.
    pub fn sum(&self, prefix: &str) -> usize {
        self.counts
            .iter()
            .filter(|(name, _)| name.starts_with(prefix))
            .map(|(_, count)| count)
            .sum()
    }

    pub fn note(
        &mut self,
        claims: impl IntoIterator<Item = &'static str>,
        example: impl Fn() -> String,
    ) {
        for claim in claims {
            let example = example();
            let (count, shortest) = self.broken.entry(claim).or_insert((0, example.clone()));
            *count += 1;
            if example.len() < shortest.len() {
                *shortest = example;
            }
        }
    }

    /// Prints the counts, and fails with every broken claim if there is one.
    pub fn conclude(&self) {
        println!("{:?}", self.counts);
        for (claim, (count, example)) in &self.broken {
            println!("\nFALSE {count} times: {claim}\n{example}");
        }
        assert!(self.broken.is_empty(), "{:?}", self.broken.keys());
    }
}
