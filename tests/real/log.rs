//! The replicated log of deployed replicas, through real deaths, gaps and lost files.

use std::collections::BTreeSet;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::process::Signal;
use serde_json::Value;

use crate::common::eventually;
use crate::common::sample::few_or_all;
use crate::common::shell::Shell;
use crate::support::background::Background;
use crate::support::deployment::{all_have_one_log, deployed, start, start_all};
use crate::support::processes::signal;

const SHORT_MEMORY: &str = "store: {retain_blocks: 8}";

/// Submits until the chain has grown by more than `rounds`, and returns how many transactions that
/// took.
fn grow(shell: &Shell, rounds: u64) -> usize {
    let submit = || {
        crate::common::number(&shell.json("banyan submit c --timeout 2m --json filler")["round"])
    };
    let first = submit();
    2 + std::iter::repeat_with(submit).take_while(|&round| round <= first + rounds).count()
}

#[test]
fn a_rolling_restart_under_load_loses_no_receipt_and_leaves_four_equal_logs_without_a_gap() {
    let shell = deployed(SHORT_MEMORY, "");
    let mut nodes = start_all(&shell);
    let mut command = shell.command("exec banyan submit c --timeout 2m --json > receipts.txt");
    let mut submitter = Background(command.stdin(Stdio::piped()).spawn().unwrap());
    let mut input = submitter.0.stdin.take().unwrap();
    let is_done = AtomicBool::new(false);
    let receipts = || shell.read("receipts.txt").lines().count();

    let lines = std::thread::scope(|scope| {
        // The load keeps twenty transactions under way.
        let load = scope.spawn(|| {
            (0..)
                .take_while(|&line| {
                    eventually("room", || (line < receipts() + 20).then_some(()));
                    !is_done.load(Ordering::Relaxed) && writeln!(input, "line {line}").is_ok()
                })
                .count()
        });
        for (id, death) in
            [Signal::TERM, Signal::KILL, Signal::TERM, Signal::KILL].into_iter().enumerate()
        {
            signal(nodes[id].0.id(), death);
            nodes[id].exit_code();
            grow(&shell, 16);
            nodes[id] = start(&shell, id, "filled a gap in the log");
        }
        is_done.store(true, Ordering::Relaxed);
        load.join().unwrap()
    });
    drop(input);
    assert_eq!((submitter.exit_code(), receipts()), (Some(0), lines));

    let log = shell.ok("banyan log c");
    assert_eq!(all_have_one_log(&shell, "c", log.lines().count()), log);
    let confirmed = |line: &str| {
        let receipt: Value = serde_json::from_str(line).unwrap();
        format!("{}\t{}", receipt["round"], receipt["text"].as_str().unwrap())
    };
    let mut logged: Vec<_> = log.lines().filter(|line| line.contains("line")).collect();
    logged.sort_unstable();
    let confirmed: BTreeSet<_> = shell.read("receipts.txt").lines().map(confirmed).collect();
    assert!(logged.iter().eq(&confirmed) && lines > 40);
    (0..4).for_each(|id| {
        eventually("no gap", || {
            (shell.run(&format!("banyan log c --replica {id}")).code == 0).then_some(())
        })
    });
}

#[test]
fn a_replica_that_comes_back_does_not_vote_through_the_rounds_that_it_missed() {
    let deaths = [Signal::KILL, Signal::TERM, Signal::STOP];
    for &death in few_or_all(&deaths[..1], &deaths) {
        let shell = deployed("", "");
        shell.ok("sed -i.old 's/delta: 200ms/delta: 10ms/' c/cluster.yaml c/*/cluster.yaml");
        let mut nodes = start_all(&shell);
        grow(&shell, 1);
        signal(nodes[3].0.id(), death);
        let count = grow(&shell, 600);
        // Only a replica that votes stores more than each block, so its store tells what it did.
        let stored = |id| {
            shell
                .ok(&format!("cat c/replica-{id}/store/*.log | wc -c"))
                .trim()
                .parse::<u64>()
                .unwrap()
        };
        let behind = stored(3);
        let missed = stored(0) - stored(3);
        match death {
            Signal::STOP => signal(nodes[3].0.id(), Signal::CONT),
            _ => {
                nodes[3].exit_code();
                nodes[3] = start(&shell, 3, "read the store");
            }
        }
        nodes[2].terminate();
        shell.ok("banyan submit c --timeout 2m back");
        eventually("its log", || {
            shell.run("banyan log c --replica 3").out.contains("back").then_some(())
        });
        assert!(shell.ok("banyan log c").lines().count() > count);
        nodes[3].terminate();
        nodes[0].terminate();
        let spared = (stored(0) - behind).saturating_sub(stored(3) - behind);
        assert!(
            spared > missed / 4,
            "{death:?}: it stored {spared} bytes less than r0, having missed {missed}"
        );
    }
}

#[test]
fn log_and_a_follower_print_every_confirmed_transaction_whichever_replicas_are_cut_off() {
    let shell = deployed(SHORT_MEMORY, "--allow-faults");
    let _nodes = start_all(&shell);
    let _follower = shell.spawn("banyan log c --follow > followed.txt");
    let mut count = 0;
    for id in 0..4 {
        let mut attached = shell.spawn(&format!(
            "banyan attach c --headless --duration 5m --fault 'isolate {id}' > /dev/null"
        ));
        (0..4).for_each(|node| shell.awaits(&format!("{node}.txt"), &format!("isolate {id}")));
        count += grow(&shell, 16);
        let log = shell.ok("banyan log c");
        assert_eq!(log.lines().count(), count);
        eventually("the follower", || (shell.read("followed.txt") == log).then_some(()));
        assert!(shell.ok(&format!("banyan log c --replica {id}")).len() < log.len());
        attached.terminate();
        shell.awaits(&format!("{id}.txt"), "filled a gap in the log");
    }
    all_have_one_log(&shell, "c", count);
}

#[test]
fn a_log_that_too_few_replicas_can_vouch_for_is_not_called_whole() {
    let shell = deployed("", "");
    let mut nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m first");
    let first = all_have_one_log(&shell, "c", 1);
    nodes[3].terminate();
    shell.ok("banyan submit c --timeout 2m second");
    eventually("r0's log", || {
        shell.ok("banyan log c --replica 0").contains("second").then_some(())
    });
    nodes.truncate(1);
    shell.fails("banyan log c", 1, "2 replicas must agree, and --replica N takes the word of one");

    // Both come back from their stores without their peers' addresses, so r3 stays behind r0.
    nodes[0].terminate();
    let _apart = [0, 3].map(|id| {
        let file = format!("c/replica-{id}/cluster.yaml");
        shell.ok(&format!("sed -i.old -E 's/- address: .*/- address:/' {file}"));
        start(&shell, id, "read the store")
    });
    let ran = shell.run("banyan log c");
    assert!(
        ran.code == 1 && ran.out == first && ran.err.contains("r0 has more"),
        "{}{}",
        ran.out,
        ran.err
    );
}

#[test]
fn a_log_that_is_damaged_under_its_replica_is_read_elsewhere_or_named() {
    let shell = deployed("", "");
    let _nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m precious");
    let log = all_have_one_log(&shell, "c", 1);
    let damage = |id| {
        let path = shell.0.path().join(format!("c/replica-{id}/store/ledger"));
        let at = std::fs::read(&path).unwrap().windows(8).position(|bytes| bytes == b"precious");
        let file = std::fs::OpenOptions::new().write(true).open(path).unwrap();
        file.write_all_at(b"x", at.unwrap() as u64).unwrap();
    };
    [2, 3].into_iter().for_each(damage);
    shell.fails("banyan log c --replica 3", 1, "r3 cannot give its log");
    assert_eq!(shell.ok("banyan log c"), log);
    damage(1);
    shell.fails("banyan log c", 1, "cannot give its log");
    assert_eq!(shell.ok("banyan log c --replica 0"), log);
}

#[test]
fn a_foreign_ledger_is_refused_a_missing_one_is_rebuilt_and_a_deleted_store_halts_its_node() {
    let shell = deployed(SHORT_MEMORY, "");
    let other = deployed("", "");
    drop(start(&other, 0, "read the store"));
    let mut nodes = start_all(&shell);
    let count = grow(&shell, 16);
    nodes[0].terminate();
    let ledger = "c/replica-0/store/ledger";
    for foreign in [
        format!("{}/{ledger}", other.0.path().display()),
        "$FIXTURES/deployment-v1/replica-0/store/ledger".to_owned(),
    ] {
        shell.ok(&format!("cp \"{foreign}\" {ledger}"));
        if foreign.contains("FIXTURES") {
            // A file of version 1 names no cluster, and is known by contradicting the store.
            shell.ok("rm c/replica-0/store/*.log");
        }
        shell.fails(
            "banyan node --config c/replica-0/node.yaml",
            1,
            &format!("{ledger}: the ledger belongs to another cluster"),
        );
    }
    shell.ok(&format!("rm {ledger}"));
    nodes[0] = start(&shell, 0, "filled a gap in the log");
    all_have_one_log(&shell, "c", count);

    shell.ok("mv c/replica-1/store gone");
    assert_eq!(nodes[1].exit_code(), Some(1));
    assert!(
        shell.read("1.txt").contains("was deleted, moved or overwritten while the replica ran")
    );
}

#[test]
fn submit_waits_for_a_cluster_to_come_up_and_gives_every_line_a_receipt_if_none_does() {
    let shell = deployed("", "");
    let ran = shell.run("seq 300 | banyan submit c --timeout 200ms --json");
    let receipts: Vec<Value> =
        ran.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        ran.code == 1 && ran.err.contains("300 of 300") && ran.err.contains("cannot be reached"),
        "{}",
        ran.err
    );
    assert!(
        receipts
            .iter()
            .map(|receipt| receipt["text"].as_str().unwrap().parse::<u32>().unwrap())
            .eq(1..=300)
    );
    assert!(receipts.iter().all(|receipt| receipt["status"] == "unconfirmed"));

    // The first receipt shows that it has tried every replica.
    let mut early = shell.spawn(&format!(
        "banyan submit c --timeout 2m {} early > early.txt 2>&1",
        "x".repeat(64_001)
    ));
    shell.awaits("early.txt", "refused");
    let _nodes = start_all(&shell);
    assert_eq!(early.exit_code(), Some(2));
    assert!(shell.ok("banyan log c").ends_with("\tearly\n"));
}

#[test]
fn a_backlog_travels_in_bundles_and_is_logged_once_and_a_gap_in_it_is_filled() {
    let shell = deployed(SHORT_MEMORY, "");
    let mut nodes = start_all(&shell);
    signal(nodes[3].0.id(), Signal::KILL);
    nodes[3].exit_code();
    let receipts = shell.ok("seq 5000 | banyan submit c --timeout 2m --json");
    let mut confirmed = Vec::new();
    for (line, receipt) in (1..).zip(receipts.lines()) {
        let receipt: Value = serde_json::from_str(receipt).unwrap();
        assert_eq!(receipt["text"], line.to_string(), "receipts keep the order of the input");
        confirmed.push(format!("{}\t{line}", receipt["round"]));
    }
    let rounds: BTreeSet<_> = confirmed.iter().map(|line| line.split('\t').next()).collect();
    assert!(confirmed.len() == 5000 && rounds.len() < 5000 / 256, "blocks held more than 256 each");

    let fillers = grow(&shell, 16);
    nodes[3] = start(&shell, 3, "filled a gap in the log");
    let log = all_have_one_log(&shell, "c", 5000 + fillers);
    let logged: BTreeSet<_> = log.lines().filter(|line| !line.contains("filler")).collect();
    assert_eq!(logged, confirmed.iter().map(String::as_str).collect());
}
