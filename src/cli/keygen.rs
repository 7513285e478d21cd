//! `banyan keygen`: makes one replica's secrets on its own host, and prints its public entry.

use std::path::PathBuf;

use super::output::for_shell;
use super::{Failure, complain, files};
use crate::deployment::daemon::config::KEY_FILE;
use crate::deployment::files::public_entry::{self, PublicEntry};
use crate::observe::Outcome;

#[derive(clap::Args)]
pub struct Arguments {
    /// A new file for the secrets, or a folder to put replica.key in
    #[arg(long, default_value = KEY_FILE, value_name = "FILE")]
    out: PathBuf,
    /// Where its peers will reach this replica; `banyan deploy --hosts` can say that instead
    #[arg(long, value_parser = public_entry::parse_address, value_name = "HOST[:PORT]")]
    address: Option<String>,
}

pub fn run(Arguments { out, address }: Arguments) -> Result<Outcome, Failure> {
    if files::is_standard_stream(&out) {
        return Err(Failure::BadInput("secrets are never printed; name a file".to_owned()));
    }
    let is_folder = out.is_dir() || out.as_os_str().as_encoded_bytes().ends_with(b"/");
    let path = if is_folder { out.join(KEY_FILE) } else { out };
    if path.symlink_metadata().is_ok() {
        return Err(Failure::BadInput(format!(
            "{} exists already, and keys are never overwritten; choose another name",
            path.display()
        )));
    }
    let member = PublicEntry::generate(&path, address)
        .map_err(|error| Failure::system(path.display(), error))?;
    if let Err(failure) = super::output::print(member.to_yaml()) {
        // Secrets whose entry nobody has are useless, and would block a second try.
        let _ = std::fs::remove_file(&path);
        return Err(match failure {
            Failure::OutputClosed => {
                Failure::CouldNotRun("the entry could not be printed".to_owned())
            }
            failure => failure,
        });
    }
    complain(
        "note",
        format!(
            "the secrets are in {}, which stays on this host; the entry goes to whoever runs `banyan deploy --members`",
            for_shell(&path)
        ),
    );
    Ok(Outcome::Passed)
}
