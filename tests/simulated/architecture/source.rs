//! Reads the files of `src/`, and works out which of them import which.
//!
//! It goes by the text, which is enough for code that rustfmt has laid out.

use std::path::{Path, PathBuf};

/// A source file without its tests.
pub struct Source {
    /// From `src/` on, such as `consensus/block.rs`.
    pub path: PathBuf,
    pub text: String,
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The file that a folder's modules are declared in.
fn module_file(folder: &Path) -> PathBuf {
    folder.join(if folder.as_os_str().is_empty() { "lib.rs" } else { "mod.rs" })
}

/// Every file of `src/` that is more than a test.
pub fn sources() -> Vec<Source> {
    sources_in(Path::new(""))
}

fn sources_in(folder: &Path) -> Vec<Source> {
    let declarations = std::fs::read_to_string(root().join(module_file(folder)));
    let declarations = declarations.unwrap_or_default().replace("pub(crate) ", "");
    let mut found = Vec::new();
    for entry in std::fs::read_dir(root().join(folder)).unwrap() {
        let path = folder.join(entry.unwrap().file_name());
        let name = path.file_stem().unwrap().display();
        if declarations.replace("pub ", "").contains(&format!("#[cfg(test)]\nmod {name};")) {
            continue;
        }
        if root().join(&path).is_dir() {
            found.extend(sources_in(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.push(Source::read(path));
        }
    }
    found
}

/// Words as in `HotStuff`, and the parts of names as in `gain_over_icc`.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Takes one path off the start of `text`, and adds it to `found` after `prefix`. A path with
/// braces adds one for each that they hold.
fn take_paths<'a>(text: &mut &'a str, mut prefix: Vec<&'a str>, found: &mut Vec<Vec<&'a str>>) {
    loop {
        if let Some(inside) = text.strip_prefix('{') {
            *text = inside.trim_start();
            while !text.starts_with('}') {
                take_paths(text, prefix.clone(), found);
                // This also skips a renaming with `as`.
                *text = text[text.find([',', '}']).unwrap()..].trim_start_matches(',').trim_start();
            }
            *text = &text[1..];
            return;
        }
        let (name, after) = text.split_at(text.find(|c| !is_in_name(c)).unwrap_or(text.len()));
        if !name.is_empty() && name != "self" {
            prefix.push(name);
        }
        *text = after.strip_prefix("::").unwrap_or(after);
        if !after.starts_with("::") {
            return found.push(prefix);
        }
    }
}

/// Every path in `code` that has more than one name, such as `["std", "fs", "read"]`.
pub fn paths_in(mut code: &str) -> Vec<Vec<&str>> {
    let mut found = Vec::new();
    while let Some(colons) = code.find("::") {
        code = &code[code[..colons].trim_end_matches(is_in_name).len()..];
        take_paths(&mut code, Vec::new(), &mut found);
    }
    found
}

impl Source {
    pub fn read(path: PathBuf) -> Self {
        let text = std::fs::read_to_string(root().join(&path)).unwrap();
        let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned();
        Self { path, text }
    }

    /// Its text without comments, and without the items that only tests have.
    pub fn code(&self) -> String {
        let lines = self.text.lines().filter(|line| !line.trim_start().starts_with("//"));
        let mut lines = lines.map(|line| line.split(" // ").next().unwrap());
        let mut code = String::new();
        while let Some(line) = lines.next() {
            if let Some(indent) = line.strip_suffix("#[cfg(test)]") {
                let is_outermost =
                    |line: &str| line.len() - line.trim_start().len() == indent.len();
                lines.find(|line| is_outermost(line) && line.ends_with(['}', ';', ',']));
            } else {
                code += line;
                code.push('\n');
            }
        }
        code
    }

    /// Its module as a path from `src/` on, such as `consensus` for `consensus/mod.rs`.
    fn module(&self) -> PathBuf {
        let folder = self.path.parent().unwrap();
        if self.path == module_file(folder) { folder.into() } else { self.path.with_extension("") }
    }

    /// The files that define what it names from the rest of the crate.
    pub fn imports(&self) -> Vec<PathBuf> {
        // The path in `pub(in crate::observe)` imports nothing.
        let code = self.code().replace("pub(in crate::", "pub(in ");
        let paths = paths_in(&code).into_iter();
        let own = paths.filter(|path| matches!(path.first(), Some(&"crate" | &"super")));
        own.map(|path| file_defining(self.module(), &path)).collect()
    }
}

/// The file that defines what `path` names when it is written in `module`. Re-exports by a folder
/// are followed.
fn file_defining(mut module: PathBuf, path: &[&str]) -> PathBuf {
    let file_of = |module: &Path| {
        if root().join(module).is_dir() { module_file(module) } else { module.with_extension("rs") }
    };
    for &name in path {
        if name == "crate" {
            module.clear();
        } else if name == "super" {
            module.pop();
        } else if root().join(file_of(&module.join(name))).exists() && name == name.to_lowercase() {
            module.push(name);
        } else {
            let code = Source::read(file_of(&module)).code();
            let uses = code.split("use ").skip(1).filter_map(|rest| rest.split(';').next());
            let mut exported = uses.flat_map(paths_in);
            return match exported.find(|path| path.last() == Some(&name)) {
                Some(path) if root().join(&module).is_dir() && is_ours(&module, path[0]) => {
                    file_defining(module, &path)
                }
                _ => file_of(&module),
            };
        }
    }
    file_of(&module)
}

/// Whether a path that is written in `folder` and starts with `first` leads into this crate.
fn is_ours(folder: &Path, first: &str) -> bool {
    let child = root().join(folder).join(first);
    ["crate", "super"].contains(&first) || child.is_dir() || child.with_extension("rs").exists()
}

#[test]
fn paths_are_found_through_braces_and_followed_through_re_exports() {
    let found = paths_in("use a::{self, b::{c as d, e}, f::*};\nlet x = g::h::<u8>(i::j);");
    let found: Vec<_> = found.iter().map(|path| path.join("::")).collect();
    assert_eq!(found, ["a", "a::b::c", "a::b::e", "a::f", "g::h", "i::j"]);

    let file = |module: &str, path: &[&str]| file_defining(module.into(), path);
    assert_eq!(file("tui", &["crate", "store", "Disk"]), Path::new("store/disk.rs"));
    assert_eq!(file("store/disk", &["super", "Store", "open"]), Path::new("store/mod.rs"));
    assert_eq!(file("tui", &["crate", "consensus", "Protocol"]), Path::new("protocols/mod.rs"));
}
