//! Rules about the source itself: who may name a protocol, and who may import whom.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// A source file without its tests.
struct Source {
    /// From `src/` on, such as `consensus/tally.rs`.
    path: PathBuf,
    text: String,
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// The file that a folder's modules are declared in.
fn module_file(folder: &Path) -> String {
    let name = if folder == root() { "lib.rs" } else { "mod.rs" };
    std::fs::read_to_string(folder.join(name)).unwrap_or_default()
}

/// Every file under `folder` that is more than a test.
fn sources(folder: &Path) -> Vec<Source> {
    let declarations = module_file(folder).replace("pub(crate) ", "").replace("pub ", "");
    let mut found = Vec::new();
    for path in entries(folder) {
        let name = path.file_stem().unwrap().display();
        if declarations.contains(&format!("#[cfg(test)]\nmod {name};")) {
            continue;
        }
        if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned();
            found.push(Source { path: path.strip_prefix(root()).unwrap().to_owned(), text });
        }
    }
    found
}

/// Words as in `HotStuff`, and the parts of names as in `gain_over_icc`.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// The only places outside `src/protocols/` that may name a protocol or a family.
const ALLOWED: [(&str, &str); 10] = [
    // These say what the product is.
    ("lib.rs", "//! Banyan: Internet Computer Consensus"),
    ("cli/mod.rs", "/// Watch, break and measure the Banyan BFT consensus protocol."),
    ("deployment/files/hosts.rs", "Description=Banyan replica"),
    // These were released, and programs rely on them.
    ("topology/predict.rs", "pub fn banyan(&self)"),
    ("lab/compare.rs", "\"gain_over_icc\""),
    ("topology/predict.rs", "/// Whichever path is sooner, which is Banyan's latency."),
    // These rely on how a whole family works, which no single value in the tables says.
    ("explanation/fork/breach.rs", "family() == Family::Skipping"),
    ("explanation/fork/tell.rs", "family() != Family::Skipping"),
    ("explanation/round.rs", "family() == Family::Chained"),
    ("lab/explore/forger/blocks.rs", "family() == Family::Chained"),
];

/// Whether `line` names one of `protocols`, or asks for a protocol's family.
fn names_a_protocol(line: &str, protocols: &[String]) -> bool {
    // In lower case it is the program's name, unless it is a module or a function. In capitals it is
    // the start of an environment variable.
    let is_protocol = |word: &str| {
        !["banyan", "BANYAN"].contains(&word) && protocols.contains(&word.to_lowercase())
    };
    words(line).any(is_protocol)
        || ["banyan::", "::banyan", ".banyan(", "fn banyan", "is_chained", "chained::", "Family::"]
            .iter()
            .any(|sign| line.contains(sign))
}

#[test]
fn only_its_own_folder_and_the_list_name_a_protocol() {
    let list = module_file(&root().join("protocols"));
    let list = list.split("\nprotocols! {").nth(1).unwrap().split("\n}").next().unwrap();
    let variants = list.lines().filter_map(|line| line.split_once(" => "));
    let protocols: Vec<_> = variants.map(|(variant, _)| variant.trim().to_lowercase()).collect();
    assert!(protocols.len() >= 4, "{protocols:?}");
    for leak in
        ["Protocol::HotStuff", "// as in ICC", "let icc_latency", "limit.banyan()", "Banyan's"]
    {
        assert!(names_a_protocol(leak, &protocols), "{leak}");
    }
    assert!(!names_a_protocol("a hiccup in `banyan run`", &protocols));

    let mut leaks = Vec::new();
    for Source { path, text } in sources(&root()) {
        let is_allowed = |line: &str| {
            ALLOWED.iter().any(|(file, part)| path == Path::new(file) && line.contains(part))
        };
        let outside = text.lines().filter(|_| !path.starts_with("protocols"));
        let named = outside.filter(|line| names_a_protocol(line, &protocols) && !is_allowed(line));
        leaks.extend(named.map(|line| format!("{}: {}", path.display(), line.trim())));
    }
    assert!(leaks.is_empty(), "ask the protocol's definition instead:\n{}", leaks.join("\n"));
}

#[test]
fn no_discipline_uses_the_rules_that_it_judges() {
    let mut disciplines = sources(&root());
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

/// The first name of each path that follows `prefix` in `text`, whether alone or in braces.
fn names_after<'a>(text: &'a str, prefix: &str) -> Vec<&'a str> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let first_name = |path: &'a str| path.trim_start().split(|c| !is_name(c)).next().unwrap();
    let mut names = Vec::new();
    for (start, _) in text.match_indices(prefix) {
        let rest = &text[start + prefix.len()..];
        if !rest.starts_with('{') {
            names.push(first_name(rest));
            continue;
        }
        let mut depth = 0;
        for (index, c) in rest.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (depth, c) {
                (0, _) => break,
                (1, '{' | ',') => names.push(first_name(&rest[index + 1..])),
                _ => {}
            }
        }
    }
    names
}

/// For each module of `folder`, the siblings that it imports, directly or through the folder's re-exports.
fn imports_among_siblings(folder: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let module = module_file(folder);
    let inner = folder.strip_prefix(root()).unwrap();
    let stems = entries(folder).map(|path| path.file_stem().unwrap().display().to_string());
    let siblings: BTreeSet<_> = stems.filter(|stem| stem != "mod").collect();
    let mut home: BTreeMap<&str, &String> = BTreeMap::new();
    for sibling in &siblings {
        let exported = names_after(&module, &format!("use {sibling}::"));
        home.extend(exported.into_iter().chain([sibling.as_str()]).map(|name| (name, sibling)));
    }

    let absolute = format!("crate::{}::", inner.display()).replace('/', "::");
    let mut imports = BTreeMap::<_, BTreeSet<_>>::new();
    for Source { path, text } in sources(folder) {
        let below = path.strip_prefix(inner).unwrap();
        let own =
            Path::new(below.iter().next().unwrap()).file_stem().unwrap().display().to_string();
        let lines = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        let code = lines.collect::<Vec<_>>().join("\n");
        let mut names = names_after(&code, &absolute);
        if below == Path::new(&own).with_extension("rs") || below == Path::new(&own).join("mod.rs")
        {
            names.extend(names_after(&code, "super::"));
        }
        let used =
            names.into_iter().filter_map(|name| home.get(name)).filter(|used| ***used != own);
        imports.entry(own.clone()).or_default().extend(used.map(|used| used.to_string()));
    }
    imports
}

/// The modules that are left once all have been taken away that import nothing or are not imported.
fn circles(mut imports: BTreeMap<String, BTreeSet<String>>) -> Vec<String> {
    loop {
        let before = imports.clone();
        imports.retain(|name, used| {
            used.iter().any(|other| before.contains_key(other))
                && before.values().any(|others| others.contains(name))
        });
        if imports.len() == before.len() {
            return imports.into_keys().collect();
        }
    }
}

#[test]
fn the_files_of_a_folder_import_each_other_in_no_circle() {
    let ring = [("a", "b"), ("b", "c"), ("c", "a"), ("d", "a")];
    let ring = ring.map(|(from, to)| (from.to_owned(), BTreeSet::from([to.to_owned()])));
    assert_eq!(circles(ring.into()), ["a", "b", "c"]);
    let core = imports_among_siblings(&root().join("consensus"));
    assert!(
        core["signer"].contains("committee") && core["replica"].contains("round_state"),
        "{core:?}"
    );

    let folders: BTreeSet<_> =
        sources(&root()).iter().map(|source| source.path.parent().unwrap().to_owned()).collect();
    let mut found = Vec::new();
    for folder in folders.iter().filter(|folder| !folder.as_os_str().is_empty()) {
        let circle = circles(imports_among_siblings(&root().join(folder)));
        found.extend((!circle.is_empty()).then(|| format!("{}: {circle:?}", folder.display())));
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}
