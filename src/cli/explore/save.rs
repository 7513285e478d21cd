//! Saves a find as a case and as a recording.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::cli::output::for_shell;
use crate::cli::{Failure, files};
use crate::cluster::Cluster;
use crate::lab::explore::{Case, Finding, Played};
use crate::observe::monitor::violation::Violation;
use crate::recording::Recorder;

/// The files of a find, and what its shrunk case shows.
pub struct Saved {
    pub finding: Option<Finding>,
    pub case_path: PathBuf,
    pub recording_path: PathBuf,
}

impl Saved {
    /// Says how to use the files.
    pub fn advice(&self) -> String {
        let [case, recording] = [&self.case_path, &self.recording_path].map(|path| for_shell(path));
        let shrunk = self.finding.iter().map(|finding| format!("shrunk to: {finding}"));
        // A recording does not know of deadlines or disputes, so it would open at some other round.
        let round = match self.finding {
            Some(Finding::Delayed(late)) => Some(late.round),
            Some(Finding::Disputed(dispute)) => Some(dispute.round),
            _ => None,
        };
        let flags = |round| [format!(" --at 'round {round}'"), format!(" --round {round}")];
        let [moment, question] = round.map(flags).unwrap_or_default();
        let commands = [
            format!("  watch it:      banyan replay {recording}{moment}"),
            format!("  read why:      banyan explain {recording}{question}"),
            format!("  run it again:  banyan explore --case {case}"),
        ];
        Vec::from_iter(shrunk.chain(commands)).join("\n")
    }
}

/// Paths in `folder` with these `endings` that are all free, and are named after `case` and `seed`.
fn free_paths<const N: usize>(
    case: &Case,
    seed: u64,
    folder: &Path,
    endings: [&str; N],
) -> Result<[PathBuf; N], Failure> {
    std::fs::create_dir_all(folder).map_err(|error| Failure::system(folder.display(), error))?;
    // Not every system allows a colon in a file's name.
    let rule = case.sabotage.map(|rule| format!("{rule}-").replace([':', '='], "-"));
    let stem = format!("{}seed-{seed}", rule.unwrap_or_default());
    let names = |attempt: u32| {
        let suffix = if attempt == 1 { String::new() } else { format!("-{attempt}") };
        endings.map(|ending| folder.join(format!("{stem}{suffix}{ending}")))
    };
    // Creating the first file claims the name, since another search may be saving the same seed.
    let is_taken = |path: &PathBuf| {
        File::create_new(path).is_err_and(|error| error.kind() == ErrorKind::AlreadyExists)
    };
    let is_free =
        |paths: &[PathBuf; N]| !paths.iter().any(|path| path.exists()) && !is_taken(&paths[0]);
    Ok((1..).map(names).find(is_free).expect("some name is free"))
}

/// Plays `case` on `cluster`, and records that at `path`.
fn record(case: &Case, cluster: Cluster, path: &Path) -> Result<Played, Failure> {
    let failure = |error| Failure::system(path.display(), error);
    let recorder = Recorder::new(cluster.run(), files::create(path, false)?).map_err(failure)?;
    let mut played = case.play(cluster, Some(recorder));
    if let Some(recorder) = played.session.recorder.take() {
        recorder.finish().map_err(failure)?;
    }
    Ok(played)
}

/// Writes `case` and a recording of it into `folder`, under a name that is free.
pub fn save(case: &Case, seed: u64, folder: &Path) -> Result<Saved, Failure> {
    let [case_path, recording_path] = free_paths(case, seed, folder, [".yaml", ".banyan"])?;
    files::write(&case_path, &case.to_yaml(), false)?;
    let Played { finding, .. } = record(case, case.start()?, &recording_path)?;
    Ok(Saved { finding, case_path, recording_path })
}

/// Records the attack of `case` against the unbroken rules, and says how that ends and where the
/// recording is. `harm` is what it did under the sabotage.
pub fn record_under_true_rule(
    case: &Case,
    seed: u64,
    harm: Option<&Finding>,
    folder: &Path,
) -> Result<String, Failure> {
    let [path] = free_paths(case, seed, folder, ["-true-rule.banyan"])?;
    let (mended, cluster) = case.start_under_true_rule()?;
    let Played { finding, has_recovered, session, .. } = record(&mended, cluster, &path)?;
    let observed = &session.observed;
    let ending = match (finding, has_recovered) {
        (Some(finding), _) => finding.to_string(),
        (None, true) => format!(
            "safety {}, and every honest replica finalized again",
            observed.safety_verdict()
        ),
        (None, false) => {
            format!("safety {}, but liveness went unchecked", observed.safety_verdict())
        }
    };
    let forked_round = match harm {
        Some(Finding::Unsafe(violation)) if let Violation::Fork(fork) = **violation => {
            Some(fork.round())
        }
        _ => None,
    };
    let moment = forked_round
        .filter(|round| (1..=observed.highest_round()).contains(round))
        .map_or(String::new(), |round| format!(" --at 'round {round}'"));
    Ok(format!(
        "under the true rule: {ending}\n  watch it:      banyan replay {}{moment}",
        for_shell(&path)
    ))
}
