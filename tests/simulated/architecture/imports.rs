//! Who may import whom.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::source::{Source, paths_in, sources, words};

/// The modules of `src/` from the lowest layer to the highest, as the manual's table lists them.
fn layers() -> Vec<&'static str> {
    let page = include_str!("../../../docs/architecture.md");
    let table = page.split("| `src/` |").nth(1).unwrap().split("\n\n").next().unwrap();
    let first_cells = table.lines().skip(2).map(|row| row.split('|').nth(1).unwrap());
    let names = first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    names.map(|name| name.trim_end_matches(".rs").trim_end_matches('/')).collect()
}

/// The name of the file or folder in `folder` that `path` is in.
fn child_of(folder: &Path, path: &Path) -> Option<String> {
    let child = Path::new(path.strip_prefix(folder).ok()?.iter().next()?);
    Some(child.file_stem()?.display().to_string())
}

/// What any layer may import: `Protocol`, whose definition answers its questions, and the sabotage
/// that a run may name.
const OPEN_TO_ALL: [&str; 2] = ["protocols/mod.rs", "protocols/interface/sabotage.rs"];

/// What `source` imports from the layers above its own.
fn imports_from_above(source: &Source) -> Vec<PathBuf> {
    let layers = layers();
    let layer = |path: &Path| {
        let module = child_of(Path::new(""), path).unwrap();
        layers.iter().position(|name| *name == module).unwrap_or(layers.len())
    };
    let mut imports = source.imports();
    imports.retain(|file| layer(file) > layer(&source.path));
    imports.retain(|file| !OPEN_TO_ALL.map(Path::new).contains(&file.as_path()));
    imports
}

fn made_up(path: &str, text: &str) -> Source {
    Source { path: path.into(), text: text.to_owned() }
}

#[test]
fn each_layer_imports_only_those_below_it() {
    let upward = made_up("observe/x.rs", "use crate::{crypto::Hash, cluster::{Cluster, Mode}};");
    assert_eq!(imports_from_above(&upward), [Path::new("cluster/mod.rs")]);

    let sources = sources();
    let modules = sources.iter().filter_map(|source| child_of(Path::new(""), &source.path));
    let listed = layers().into_iter().chain(["lib", "main"]).map(str::to_owned);
    assert_eq!(modules.collect::<BTreeSet<_>>(), listed.collect(), "docs/architecture.md");
    assert_none_has(&sources, imports_from_above);
}

#[test]
fn the_observers_read_the_model_and_the_figures_read_the_monitors_but_never_the_reverse() {
    assert_none_has(&sources(), |source| {
        let parts = ["observe/model", "observe/monitor", "observe/figures", "observe"];
        let part = |path: &Path| parts.iter().position(|part| path.starts_with(part));
        let Some(own) = part(&source.path) else { return Vec::new() };
        source.imports().into_iter().filter(|file| part(file) > Some(own)).collect()
    });
}

#[test]
fn no_monitor_imports_what_the_replicas_decide_by() {
    let mut monitors = sources();
    monitors.retain(|source| source.path.starts_with("observe/monitor"));
    assert!(monitors.len() > 4);
    assert_none_has(&monitors, |source| {
        let deciding = ["rules.rs", "knowledge.rs", "offence.rs", "proof.rs", "replica"];
        let mut imports = source.imports();
        imports.retain(|file| {
            deciding.iter().any(|part| file.starts_with(Path::new("consensus").join(part)))
        });
        imports
    });
}

/// The simulator, the observers and all that they stand on, which are to run in a browser too.
const PORTABLE: [&str; 11] = [
    "crypto",
    "consensus",
    "runner.rs",
    "fault",
    "event",
    "member",
    "observe",
    "facts",
    "sentences",
    "protocols",
    "cluster/sim",
];

/// The paths and names in `source` that need an operating system.
fn system_paths(source: &Source) -> Vec<PathBuf> {
    let code = source.code();
    let mut paths = paths_in(&code);
    paths.retain(|path| {
        matches!(
            path[..],
            ["tokio" | "tokio_util" | "rustix" | "socket2" | "tempfile", ..]
                | ["std", "thread" | "fs" | "net" | "process" | "env", ..]
        )
    });
    let names = ["Instant", "SystemTime", "println", "eprintln"];
    paths.extend(words(&code).filter(|word| names.contains(word)).map(|word| vec![word]));
    paths.iter().map(|path| path.join("::").into()).collect()
}

/// What `source` takes from the system, by itself or by importing from a file or layer that does.
fn system_needs(source: &Source) -> Vec<PathBuf> {
    let system_layers = ["os", "ledger", "node", "cluster/local", "cluster/attached"];
    let mut needs = source.imports();
    needs.retain(|file| {
        system_layers.iter().any(|layer| file.starts_with(layer))
            || !system_paths(&Source::read(file.clone())).is_empty()
    });
    [system_paths(source), needs].concat()
}

#[test]
fn the_simulator_and_the_observers_need_no_tokio_thread_file_or_clock() {
    for line in [
        "use std::{fmt, thread};",
        "tokio::spawn(task)",
        "time::Instant::now()",
        "use crate::store::Disk;",
        "#[cfg(test)]\nuse std::fmt; // For tests.\nuse std::fs;",
    ] {
        assert_eq!(system_needs(&made_up("member/x.rs", line)).len(), 1, "{line}");
    }

    let mut sources = sources();
    for part in PORTABLE {
        assert!(sources.iter().any(|source| source.path.starts_with(part)), "{part}");
    }
    sources.retain(|source| PORTABLE.iter().any(|part| source.path.starts_with(part)));
    assert_none_has(&sources, system_needs);
}

#[track_caller]
fn assert_none_has(sources: &[Source], forbidden: fn(&Source) -> Vec<PathBuf>) {
    let mut found = BTreeSet::new();
    for source in sources {
        for import in forbidden(source) {
            found.insert(format!("{} uses {}\n", source.path.display(), import.display()));
        }
    }
    assert!(found.is_empty(), "{}", found.into_iter().collect::<String>());
}

/// For each module, those that it imports.
type Graph = BTreeMap<String, BTreeSet<String>>;

/// The imports among the files and folders of each folder. Its own `mod.rs` is left out.
fn imports_by_folder() -> BTreeMap<PathBuf, Graph> {
    let mut graphs = BTreeMap::<_, Graph>::new();
    for source in sources() {
        for import in source.imports() {
            let folder = source.path.ancestors().skip(1).find(|folder| import.starts_with(folder));
            let folder = folder.unwrap();
            let [from, to] = [&source.path, &import].map(|path| child_of(folder, path).unwrap());
            if from != to && from != "mod" && to != "mod" && !folder.as_os_str().is_empty() {
                graphs.entry(folder.to_owned()).or_default().entry(from).or_default().insert(to);
            }
        }
    }
    graphs
}

/// The modules that are left once all have been taken away that import nothing or are not imported.
fn circles(mut imports: Graph) -> Vec<String> {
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
    let graphs = imports_by_folder();
    let core = &graphs[Path::new("consensus")];
    assert!(core["signer"].contains("committee") && core["replica"].contains("block"), "{core:?}");

    let mut found = Vec::new();
    for (folder, graph) in graphs {
        let circle = circles(graph);
        if !circle.is_empty() {
            found.push(format!("{}: {circle:?}", folder.display()));
        }
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}
