//! The binary among ignored signals, unread pipes, rival writers, odd paths and plain terminals.

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use rustix::process::Signal;

use crate::common::shell::Shell;
use crate::common::{BINARY, eventually};
use crate::support::background::Background;
use crate::support::deployment::{deployed, start};
use crate::support::processes::signal;
use crate::support::terminal::Terminal;

/// An output that takes no more, and its other end, which must be kept.
fn full_output() -> (OwnedFd, UnixStream) {
    let (mut output, unread) = UnixStream::pair().unwrap();
    output.set_nonblocking(true).unwrap();
    while output.write(&[b'.'; 512]).is_ok() {}
    output.set_nonblocking(false).unwrap();
    (output.into(), unread)
}

fn awaits_success(shell: &Shell, script: &str) {
    eventually(script, || (shell.run(script).code == 0).then_some(()));
}

#[test]
fn signals_that_were_ignored_stay_ignored() {
    let shell = deployed("", "");
    let ignoring = |command| shell.spawn(&format!("sh -c \"trap '' HUP INT; exec {command}\""));
    let mut run =
        ignoring("banyan run minimal --duration 5m --report - > report.json 2> summary.txt");
    let mut node = ignoring("banyan node --config c/replica-0/node.yaml 2> 0.txt");
    shell.awaits("0.txt", "read the store");
    awaits_success(&shell, "banyan log local");
    for process in [&run, &node] {
        [Signal::HUP, Signal::INT].into_iter().for_each(|ignored| signal(process.0.id(), ignored));
    }
    shell.ok("banyan submit local --timeout 2m alive && banyan log c --replica 0");
    assert_eq!([run.terminate(), node.terminate()], [Some(0); 2]);
    assert_eq!(shell.json("cat report.json")["ended_by"], "SIGTERM");
}

#[test]
fn a_node_whose_log_is_not_read_votes_and_exits() {
    let shell = deployed("", "--allow-faults");
    let (output, _unread) = full_output();
    let start_unread = || {
        let mut command =
            shell.command("exec banyan node --config c/replica-0/node.yaml --log-level debug");
        Background(command.stderr(output.try_clone().unwrap()).spawn().unwrap())
    };
    // With replica 3 away, nothing is finalized without replica 0.
    let mut node = start_unread();
    let _others = [1, 2].map(|id| start(&shell, id, "read the store"));
    shell.ok("banyan submit c --timeout 2m hello");
    assert_eq!(node.terminate(), Some(0));

    let mut node = start_unread();
    awaits_success(&shell, "banyan log c --replica 0");
    let _operator =
        shell.spawn("banyan attach c --headless --duration 5m --fault 'crash 0' > /dev/null");
    assert_eq!(node.exit_code(), Some(1));
}

#[test]
fn a_recording_that_is_not_read_holds_up_no_replica_and_no_signal() {
    let (shell, (output, _unread)) = (Shell::new(), full_output());
    let mut command = shell.command("exec banyan run minimal --duration 5m --record - 2> said.txt");
    let mut run = Background(command.stdout(output).spawn().unwrap());
    awaits_success(&shell, "banyan log local");
    shell
        .ok("for word in a b c d e f g h; do banyan submit local --timeout 2m $word || exit; done");
    assert_eq!(run.terminate(), Some(1));
    let said = shell.read("said.txt");
    assert!(said.contains("safety     ok") && said.contains("is incomplete"), "{said}");
}

#[test]
fn a_signal_ends_a_run_whose_summary_is_not_read() {
    let (shell, (output, _unread)) = (Shell::new(), full_output());
    let mut command = shell.command("exec banyan run minimal --headless --duration 5m");
    let mut run = Background(command.stdout(output).spawn().unwrap());
    awaits_success(&shell, "banyan log local");
    assert_eq!(run.terminate(), None);
}

#[test]
fn a_search_that_is_interrupted_says_what_it_has_tried() {
    let shell = Shell::new();
    let mut search = shell.spawn("banyan explore minimal --time 1h > said.txt 2>&1");
    shell.awaits("said.txt", "seeds from 1");
    signal(search.0.id(), Signal::INT);
    assert_eq!(search.exit_code(), Some(1));
    let said = shell.read("said.txt");
    let is_summed_up =
        said.contains("nothing was found in seeds 1 to") || said.contains("nothing was checked");
    assert!(is_summed_up && said.contains("SIGINT stopped the search after"), "{said}");
    assert!(!said.contains("clean"), "{said}");
}

#[test]
fn the_summary_keeps_out_of_standard_output_under_any_name() {
    let shell = Shell::new();
    let run = "banyan run minimal --mode sim --headless --duration 1s";
    for output in ["/dev/stdout | cat > x", "/dev/stdout > x", "x > x"] {
        shell.ok(&format!("{run} --record {output} && banyan verify ./x"));
        assert_eq!(shell.json(&format!("{run} --report {output} && cat x"))["safety"], "ok");
    }
    shell.fails(&format!("{run} --record - --report /dev/stdout"), 2, "cannot both go");
}

#[test]
fn a_second_writer_is_refused_before_it_harms_the_file() {
    let shell = Shell::new();
    let mut first = shell
        .spawn("banyan run minimal --headless --duration 5m --record x --report r > /dev/null");
    awaits_success(&shell, "banyan verify ./x");
    for rival in [
        "run --mode sim --headless --record x",
        "run --mode sim --headless --report x",
        "run --mode sim --headless --record new --report r",
        "export fast-path --to csv -o x",
        "learn 1 --html r",
    ] {
        shell.fails(&format!("banyan {rival} --force"), 2, "another process is writing");
    }
    assert_eq!(first.terminate(), Some(0));
    assert_eq!(shell.json("banyan replay ./x --report -"), shell.json("cat r"));

    // A run that cannot start leaves old files as they were, and no new ones.
    shell.fails(
        "banyan run --headless --fault 'twin 0' --record x --report new --force",
        2,
        "--mode sim",
    );
    assert_eq!(shell.ok("banyan verify ./x > /dev/null && ls"), "r\nx\n");
}

#[test]
fn a_dash_is_standard_output_or_input_and_never_a_file() {
    let shell = Shell::new();
    for mode in ["sim", "in-process"] {
        let run =
            format!("banyan run minimal --mode {mode} --duration 1s --record - --report live.json");
        let piped = shell.json(&format!("{run} 2> summary.txt | banyan replay - --report -"));
        assert_eq!(piped, shell.json("cat live.json"));
        assert!(shell.read("summary.txt").contains("safety"));
    }
    shell.fails("banyan run --record - --report -", 2, "cannot both go to standard output");
    for command in ["deploy minimal --to hosts", "experiment paper", "explore", "man"] {
        shell.fails(&format!("banyan {command} --out -"), 2, "name a folder");
    }
    assert_eq!(shell.ok("ls"), "live.json\nsummary.txt\n");
    shell.ok("cp $FIXTURES/recording-v1.banyan ./- && banyan verify -");
    Terminal::banyan(&["run", "--record", "-"]).sees("a recording is not text");
}

#[test]
#[cfg(target_os = "linux")]
fn no_path_need_be_utf_8() {
    Shell::new().ok(
        r#"set -e; odd=$(printf 'caf\351'); mkdir "$odd"; cd "$odd"; export TMPDIR="$PWD"
        banyan run minimal --print > "$odd.yaml"
        {
        banyan run "$odd.yaml" --mode multi-process --headless --duration 1s --record "$odd.banyan" --report "$odd.json"
        banyan export "$odd.banyan" --to csv -o "$odd.csv"
        banyan deploy "$odd.yaml" --to hosts --out "$odd"
        banyan keygen --out "$odd.key"
        } > /dev/null"#,
    );
}

#[test]
fn a_deployment_that_cannot_be_written_leaves_nothing_in_the_way() {
    let shell = Shell::new();
    let deploy = "banyan deploy minimal --to hosts --out new/c";
    shell.fails(&format!("trap '' XFSZ; ulimit -f 1; {deploy}"), 1, "too large");
    assert_eq!(shell.ok("ls"), "");
    shell.ok(deploy);
}

#[test]
fn no_color_reaches_every_picture() {
    let shell = Shell::new();
    shell.ok("banyan run minimal --mode sim --headless --duration 600ms --record r.banyan");
    for format in ["svg", "cast", "html", "diagram --round 3"] {
        let export = format!("banyan export r.banyan --to {format}");
        let plain = shell.ok(&format!("{export} --no-color"));
        assert!(
            shell.ok(&format!("NO_COLOR=1 {export}")) == plain && shell.ok(&export) != plain,
            "{format}"
        );
    }
}

#[test]
fn a_lesson_warns_of_a_comma_that_may_have_split_a_choice() {
    let shell = Shell::new();
    let warning = |choices: &str| {
        shell.write("l.yaml", &format!("title: t\nsteps:\n- scene: {{topology: minimal}}\n  say: Well?\n  answer: a\n  choices: {choices}\n- say: Yes."));
        shell.ok("banyan learn l.yaml --headless 2>&1 > /dev/null")
    };
    assert!(
        warning("[yes, by one step, no]")
            .contains("step 1, `choices` has 3 items: `yes`, `by one step`, `no`")
    );
    assert_eq!([warning("['yes, by one step', no]"), warning("[yes, no]")], ["", ""]);
}

fn dashboard_under(settings: &[&str]) -> Terminal {
    Terminal::start("env", &[settings, &[BINARY, "replay", "slow-path", "--at", "2s"]].concat())
}

#[test]
fn a_plain_locale_gets_ascii_and_a_dumb_terminal_a_refusal() {
    for (settings, is_ascii) in [
        (&["LC_ALL=C", "LANG=en_US.UTF-8"][..], true),
        (&["LC_ALL=", "LC_CTYPE=", "LANG=de_DE.ISO-8859-1"], true),
        (&["LC_ALL=", "LC_CTYPE=en_GB.utf8", "LANG=C"], false),
        (&["LC_ALL=", "LC_CTYPE=", "LANG="], false),
    ] {
        assert_eq!(
            dashboard_under(settings).sees("q quit").raw().is_ascii(),
            is_ascii,
            "{settings:?}"
        );
    }
    assert_eq!(dashboard_under(&["TERM=dumb"]).sees("pass --headless").exit_code(), 1);
}

#[test]
fn control_h_erases_and_a_deadly_signal_gives_the_terminal_back() {
    for deadly in [Signal::QUIT, Signal::USR1] {
        let mut terminal = dashboard_under(&[]);
        terminal.sees("q quit").press("/abx\x08c").sees("/abc");
        signal(terminal.pid(), deadly);
        assert_ne!(terminal.is_restored().exit_code(), 0);
    }
}
