//! Child processes and temporary stores, when things go wrong around them.

use std::process::{Child, Command, Stdio};

use banyan_bft::cluster::Mode;
use rustix::process::Signal;

use crate::common::shell::Shell;
use crate::common::{BINARY, Watched, eventually};
use crate::support::processes::{children_of, signal, state_of, stores_in};

fn launch(home: &std::path::Path, script: &str) -> Child {
    crate::common::heed_all_signals();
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
        let ended = launcher.wait_with_output().unwrap();
        assert_eq!(ended.status.code(), Some(1));
        let summary = String::from_utf8(ended.stdout).unwrap();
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

/// A headless run of `minimal` that has finalized something.
fn under_way(shell: &Shell, flags: &str) -> crate::support::background::Background {
    let run = shell.spawn(&format!("banyan run minimal --duration 5m {flags} --record r.banyan --report - > report.json 2> summary.txt"));
    awaits_event(shell, "finalized", 1);
    run
}

#[track_caller]
fn awaits_event(shell: &Shell, event: &str, count: usize) {
    let events = || shell.run("banyan export r.banyan --to jsonl").out;
    eventually(event, || {
        (events().matches(&format!(r#""event":"{event}""#)).count() >= count).then_some(())
    });
}

#[test]
fn replicas_that_are_killed_from_outside_are_listed_and_fail_the_run() {
    for count in [1, 4] {
        let shell = Shell::new();
        let mut run = under_way(&shell, "--mode multi-process");
        children_of(run.0.id())
            .into_iter()
            .take(count)
            .for_each(|child| signal(child, Signal::KILL));
        awaits_event(&shell, "halted", count);
        assert_eq!(run.terminate(), Some(1));
        let halts = shell.json("cat report.json")["halts"].as_array().unwrap().clone();
        assert_eq!(halts.len(), count);
        assert!(
            halts[0]["replica"].is_u64()
                && halts[0]["reason"].as_str().unwrap().contains("SIGKILL")
        );
        shell.fails("banyan replay r.banyan --headless", 1, "halted without being told to");
    }
}

#[test]
fn a_run_that_a_signal_cuts_short_says_which() {
    for (mode, cause, name) in [
        ("sim", Signal::INT, "SIGINT"),
        ("in-process", Signal::TERM, "SIGTERM"),
        ("multi-process", Signal::HUP, "SIGHUP"),
    ] {
        let shell = Shell::new();
        let mut run = shell.spawn(&format!("banyan run minimal --mode {mode} --duration 300d --record r.banyan --report - > report.json 2> summary.txt"));
        eventually("a recording", || {
            banyan_bft::recording::Recording::open(shell.0.path().join("r.banyan")).ok()
        });
        signal(run.0.id(), cause);
        assert_eq!(run.exit_code(), Some(0));
        let report = shell.json("cat report.json");
        assert!(report["ended_early"] == true && report["ended_by"] == name);
        assert!(shell.read("summary.txt").contains(&format!("cut short  by {name}")));
        assert_eq!(shell.json("banyan replay r.banyan --report -"), report);
    }
    assert_eq!(
        Shell::new().json("banyan run minimal --duration 100ms --report -")["ended_early"],
        false
    );
}

#[test]
fn a_stopped_launcher_or_replica_is_named_as_a_pause() {
    for (stops_launcher, event, words) in
        [(true, "suspended", "banyan itself was paused"), (false, "paused", " was paused for ")]
    {
        let shell = Shell::new();
        let mut run = under_way(&shell, "--mode multi-process");
        let mut stopped = children_of(run.0.id());
        stopped.truncate(if stops_launcher { 4 } else { 1 });
        stopped.extend(stops_launcher.then(|| run.0.id()));
        stopped.iter().for_each(|&process| signal(process, Signal::STOP));
        // The pause itself is what is tested, so it has to take real time.
        std::thread::sleep(std::time::Duration::from_secs(3));
        stopped.iter().for_each(|&process| signal(process, Signal::CONT));
        awaits_event(&shell, event, 1);
        assert_eq!(run.terminate(), Some(0));
        let report = shell.json("cat report.json");
        let summary = shell.read("summary.txt");
        let is_it = |pause: &serde_json::Value| {
            pause["for_ms"].as_f64() > Some(2900.0) && pause["replica"].is_null() == stops_launcher
        };
        assert!(
            report["pauses"].as_array().unwrap().iter().any(is_it) && summary.contains(words),
            "{summary}"
        );
        assert!(report["latency_ms"]["max"].as_f64() < Some(3000.0), "{summary}");
    }
}

#[test]
fn a_replica_whose_store_is_deleted_halts_and_its_restart_counts_as_amnesia() {
    for mode in ["in-process", "multi-process"] {
        let shell = Shell::new();
        let mut run =
            under_way(&shell, &format!("--mode {mode} --fault 'at round 60 restart 1,2'"));
        shell.ok("mv banyan-stores-*/replica-2 lost");
        awaits_event(&shell, "halted", 1);
        awaits_event(&shell, "started", 6);
        assert_eq!(run.terminate(), Some(1));
        assert!(
            shell
                .read("summary.txt")
                .contains("was deleted, moved or overwritten while the replica ran")
        );
        let faults = shell.ok("banyan export r.banyan --to topology");
        assert!(faults.contains("restart 1\"") && faults.contains("restart 2 amnesia"), "{faults}");
    }
}
