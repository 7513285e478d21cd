//! How long a first build and a first run of the tests take. That is most of an hour, so it is
//! measured only if `RELEASE_SOURCE` names a checkout of the earlier release.

use std::process::{Command, Stdio};
use std::time::Instant;

/// The minutes that `cargo` takes in the folder `source`, with nothing built yet.
fn minutes(source: &str, arguments: &str) -> f64 {
    let target = tempfile::tempdir().expect("a temporary directory");
    let started = Instant::now();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(arguments.split(' ')).current_dir(source).env("CARGO_TARGET_DIR", target.path());
    let status = cargo.stdout(Stdio::null()).stderr(Stdio::null()).status();
    assert!(status.is_ok_and(|status| status.success()), "cargo {arguments} failed in {source}");
    started.elapsed().as_secs_f64() / 60.0
}

pub fn cold_builds() {
    let Ok(release_source) = std::env::var("RELEASE_SOURCE") else {
        return println!("  skipped: RELEASE_SOURCE is not set");
    };
    for arguments in ["build --release --locked", "test --locked"] {
        let [release, today] =
            [&*release_source, env!("CARGO_MANIFEST_DIR")].map(|source| minutes(source, arguments));
        println!(
            "  cargo {arguments}: {today:.1} minutes, the release {release:.1} ({:.2}x)",
            today / release
        );
    }
}
