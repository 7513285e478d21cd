//! `banyan completions`, `banyan man` and `banyan schema`: what shells, `man` and editors read.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::CommandFactory;

use super::{Cli, Failure};
use crate::observe::Outcome;

#[derive(clap::Args)]
pub struct Completions {
    #[arg(value_enum, ignore_case = true)]
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct Man {
    /// Write banyan.1 and a page for each command into this folder
    #[arg(long, value_name = "DIR", value_parser = super::files::folder_parser())]
    out: Option<PathBuf>,
}

fn print_bytes(bytes: &[u8]) -> Result<Outcome, Failure> {
    io::stdout().write_all(bytes)?;
    Ok(Outcome::Passed)
}

/// Prints the completion script for a shell.
pub fn completions(Completions { shell }: &Completions) -> Result<Outcome, Failure> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(*shell, &mut Cli::command(), "banyan", &mut script);
    print_bytes(&script)
}

/// Prints the manual page, or with `--out` writes a page for each command.
pub fn man(Man { out }: &Man) -> Result<Outcome, Failure> {
    let Some(folder) = out else {
        let mut page = Vec::new();
        clap_mangen::Man::new(Cli::command()).render(&mut page)?;
        return print_bytes(&page);
    };
    let folder_failure = |error| Failure::system(folder.display(), error);
    std::fs::create_dir_all(folder).map_err(folder_failure)?;
    clap_mangen::generate_to(Cli::command(), folder).map_err(folder_failure)?;
    Ok(Outcome::Passed)
}

/// Prints the JSON Schema of topology files.
pub fn schema() -> Result<Outcome, Failure> {
    print_bytes(format!("{:#}\n", crate::topology::schema()).as_bytes())
}
