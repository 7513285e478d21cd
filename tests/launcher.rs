//! Child processes and temporary stores, when things go wrong around them.

mod common;

use std::process::{Child, Command, Stdio};

use banyan_bft::cluster::Mode;
use common::terminal::{children_of, eventually, signal, state_of, stores_in};
use common::{BINARY, Watched};
use rustix::process::Signal;

fn launch(home: &std::path::Path, script: &str) -> Child {
    let mut command = Command::new("sh");
    command.args(["-c", script]).env("BANYAN", BINARY).env("TMPDIR", home).current_dir(home);
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

#[test]
fn killing_the_launcher_leaves_no_child_a_playable_recording_and_stores_for_the_next_run_to_remove()
{
    let home = tempfile::tempdir().unwrap();
    let script = "exec \"$BANYAN\" run minimal --mode multi-process --headless --duration 3m --fault 'at 1s freeze 2' --record r.banyan";
    let mut launcher = launch(home.path(), script);
    let recorded = || banyan_bft::recording::Recording::open(home.path().join("r.banyan")).ok();
    eventually("the freeze", || recorded().filter(|recording| recording.end().as_secs() >= 1));
    let children = children_of(launcher.id());
    eventually("a stopped child", || children.iter().find(|&&child| state_of(child) == Some('T')));
    signal(launcher.id(), Signal::KILL);
    launcher.wait().unwrap();
    eventually("no child to remain", || {
        children.iter().all(|&child| state_of(child).is_none()).then_some(())
    });

    let replay =
        launch(home.path(), "\"$BANYAN\" replay r.banyan --headless").wait_with_output().unwrap();
    assert!(
        replay.status.success() && String::from_utf8_lossy(&replay.stderr).contains("is cut short")
    );

    assert_eq!(stores_in(home.path()).len(), 1);
    assert!(
        launch(home.path(), "\"$BANYAN\" run minimal --headless --duration 0s")
            .wait()
            .unwrap()
            .success()
    );
    assert!(stores_in(home.path()).is_empty());
}

#[test]
fn a_child_outlives_the_thread_that_restarted_it() {
    let mut watched = Watched::start(Mode::MultiProcess, "replicas: 4");
    watched.finalize(1);
    std::thread::scope(|scope| {
        // The child asks for the parent-death signal only once it runs, so let it get that far.
        let restart = scope.spawn(|| {
            watched.inject("restart all");
            watched.finalize(3);
        });
        restart.join().unwrap();
    });
    let report = watched.finalize(10);
    assert!(report["replicas"].as_array().unwrap().iter().all(|replica| replica["state"] == "up"));
}

#[test]
fn a_replica_whose_store_cannot_be_written_halts_and_says_why() {
    for mode in ["in-process", "multi-process"] {
        let home = tempfile::tempdir().unwrap();
        std::fs::write(home.path().join("t.yaml"), "replicas: 4\npayload: 1MB").unwrap();
        let script = format!(
            "trap '' XFSZ; ulimit -f 64; exec \"$BANYAN\" run t.yaml --mode {mode} --headless --duration 3m --record r.banyan"
        );
        let launcher = launch(home.path(), &script);
        let observed = || {
            banyan_bft::recording::Recording::open(home.path().join("r.banyan"))
                .ok()?
                .observe()
                .ok()
        };
        let halted = eventually("all to halt", || {
            observed().filter(|observed| observed.faulty().len() == 4)
        });
        assert_eq!(halted.report()["messages"], 0, "nothing unstored was sent");
        signal(launcher.id(), Signal::INT);
        let summary = String::from_utf8(launcher.wait_with_output().unwrap().stdout).unwrap();
        assert!(
            summary.contains("halted: the store cannot be read or written: File too large"),
            "{summary}"
        );
    }
}

#[test]
fn too_few_open_files_are_refused_before_starting_and_a_soft_limit_is_raised() {
    let home = tempfile::tempdir().unwrap();
    let run = |limit| {
        launch(home.path(), &format!("ulimit {limit} 64; \"$BANYAN\" --headless --duration 0s"))
            .wait_with_output()
            .unwrap()
    };
    let refused = run("-n");
    assert_eq!(refused.status.code(), Some(1));
    assert!(
        String::from_utf8_lossy(&refused.stderr)
            .contains("7 replicas need 218 open files in this mode, and the limit is 64")
    );
    assert!(run("-S -n").status.success());
}
