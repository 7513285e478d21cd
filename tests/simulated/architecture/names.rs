//! Who may name a protocol, and what a monitor may not name.

use std::path::Path;

use super::source::{Source, sources, words};

/// The only places outside `src/protocols/` that may name a protocol or a family.
const ALLOWED: &[(&str, &str)] = &[
    // These say what the product is.
    ("lib.rs", "//! Banyan: Internet Computer Consensus"),
    ("cli/mod.rs", "/// Watch, break and measure the Banyan BFT consensus protocol."),
    ("deployment/files/hosts.rs", "Description=Banyan replica"),
    // These were released, and programs rely on them.
    ("topology/predict.rs", "pub fn banyan(&self)"),
    ("lab/compare.rs", "\"gain_over_icc\""),
    ("topology/predict.rs", "/// Whichever path is sooner, which is Banyan's latency."),
    // This relies on how a whole family works, which no single value in the tables says.
    ("explanation/round.rs", "family() == Family::Chained"),
];

/// Whether `line` names one of `protocols`, or asks for a protocol's family.
fn names_a_protocol(line: &str, protocols: &[String]) -> bool {
    // In lower case it is the program's name, unless it is a module or a function. In capitals it
    // is the start of an environment variable.
    let is_protocol = |word: &str| {
        !["banyan", "BANYAN"].contains(&word) && protocols.contains(&word.to_lowercase())
    };
    // The start of a type's name, as in `VotorPanel`.
    let begins_type = |word: &str| {
        let mut later_capitals = word.match_indices(char::is_uppercase).skip(1);
        later_capitals
            .any(|(end, _)| word.contains(char::is_lowercase) && is_protocol(&word[..end]))
    };
    words(line).any(|word| is_protocol(word) || begins_type(word))
        || [
            "banyan::",
            "::banyan",
            ".banyan(",
            "fn banyan",
            "_banyan",
            "is_chained",
            "chained::",
            "Family::",
        ]
        .iter()
        .any(|sign| line.contains(sign))
}

#[test]
fn only_its_own_folder_and_the_list_name_a_protocol() {
    let list = Source::read("protocols/mod.rs".into()).text;
    let list = list.split("\nprotocols! {").nth(1).unwrap().split("\n}").next().unwrap();
    let variants = list.lines().filter_map(|line| line.split_once(" => "));
    let protocols: Vec<_> = variants.map(|(variant, _)| variant.trim().to_lowercase()).collect();
    assert!(protocols.len() >= 4, "{protocols:?}");
    for leak in [
        "Protocol::HotStuff",
        "// as in ICC",
        "let icc_latency",
        "limit.banyan()",
        "Banyan's",
        "struct VotorPanel;",
        "fn is_banyan()",
    ] {
        assert!(names_a_protocol(leak, &protocols), "{leak}");
    }
    assert!(!names_a_protocol("a hiccup in `banyan run`", &protocols));

    let mut leaks = Vec::new();
    for Source { path, text } in sources() {
        if path.starts_with("protocols") {
            continue;
        }
        let is_allowed = |line: &str| {
            ALLOWED.iter().any(|(file, part)| path == Path::new(file) && line.contains(part))
        };
        let named =
            text.lines().filter(|line| names_a_protocol(line, &protocols) && !is_allowed(line));
        leaks.extend(named.map(|line| format!("{}: {}", path.display(), line.trim())));
    }
    assert!(leaks.is_empty(), "ask the protocol's definition instead:\n{}", leaks.join("\n"));
}

#[test]
fn no_discipline_uses_the_rules_that_it_judges() {
    let mut disciplines = sources();
    disciplines.retain(|source| source.path.ends_with("discipline.rs"));
    assert!(disciplines.len() >= 4);
    for Source { path, text } in disciplines {
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        let forbidden =
            ["rules", "Rules", "tables", "Tables", "unlock", "Knowledge", "Offence", "quorum"];
        for word in code.flat_map(words) {
            assert!(!forbidden.contains(&word), "{} uses `{word}`", path.display());
        }
    }
}
