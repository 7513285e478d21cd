//! Deployed replicas as processes on loopback, their operator, and transactions.

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::Signal;

use crate::common::shell::Shell;
use crate::common::{eventually, number};
use crate::support::deployment::{
    all_have_one_log, deployed, free_port, start, start_all, write_stand_in_program,
};
use crate::support::processes::signal;
use crate::support::terminal::Terminal;

#[test]
fn transactions_are_logged_once_on_every_replica_through_kills_and_restarts() {
    let shell = deployed("protocol: hotstuff\nleaders: beacon", "");
    let mut nodes = start_all(&shell);
    let _follower = shell.spawn("banyan log c --follow --json > followed.txt");
    let receipt = shell.json(r#"banyan submit c --timeout 2m --json "$(printf 'a\033[2J\nb')""#);
    assert!(
        receipt["status"] == "finalized"
            && receipt["path"].is_string()
            && receipt["time_ms"].as_f64() > Some(0.0)
    );

    drop(nodes.remove(3));
    assert_eq!(shell.ok("seq 600 | banyan submit c --timeout 2m").lines().count(), 600);
    assert!(nodes.iter_mut().all(|node| node.terminate() == Some(0)));
    let _nodes = start_all(&shell);
    (0..4).for_each(|id| shell.awaits(&format!("{id}.txt"), "ready: "));
    shell.ok("banyan submit c --timeout 2m last");
    let log = all_have_one_log(&shell, "c", 602);
    assert_eq!(log.lines().next().unwrap(), format!("{}\ta?[2J?b", receipt["round"]));
    let texts = log.lines().map(|line| line.split_once('\t').unwrap().1);
    assert_eq!(texts.collect::<std::collections::BTreeSet<_>>().len(), 602);

    shell.awaits("followed.txt", "last");
    assert_eq!(shell.read("followed.txt"), shell.ok("banyan log c --json"));
    assert!(shell.read("followed.txt").contains(r#""text":"a\u001b[2J\nb""#));
}

#[test]
fn deployed_successors_keep_one_log_through_a_restart() {
    for protocol in ["simplex", "minimmit", "votor", "jolteon", "kudzu"] {
        let shell = deployed(&format!("protocol: {protocol}"), "");
        for total in [20, 40] {
            let mut nodes = start_all(&shell);
            (0..4).for_each(|id| shell.awaits(&format!("{id}.txt"), "ready: "));
            shell.ok("seq 20 | banyan submit c --timeout 2m");
            all_have_one_log(&shell, "c", total);
            assert!(nodes.iter_mut().all(|node| node.terminate() == Some(0)));
        }
    }
}

#[test]
fn a_local_run_takes_transactions_while_a_leader_equivocates() {
    for mode in ["in-process", "multi-process"] {
        let shell = Shell::new();
        shell.fails("banyan submit local early", 2, "no `banyan run` is going on");
        let mut run = shell.spawn(&format!("banyan run minimal --mode {mode} --duration 5m --fault 'equivocate 1' --fault 'at 500ms restart 2' --report - > report.json 2> summary.txt"));
        eventually("the run", || (shell.run("banyan log").code == 0).then_some(()));
        for round in 0..4 {
            shell.ok(&format!("banyan submit local --timeout 2m same same {round}"));
        }
        shell.fails(
            "(head -c 70000 /dev/zero | tr '\\0' x; echo; echo small) | banyan submit",
            2,
            "larger than the limit of 64000 bytes",
        );
        assert_eq!(all_have_one_log(&shell, "local", 13).matches("same").count(), 8);
        assert_eq!(run.terminate(), Some(0));
    }
}

#[test]
fn a_stalled_cluster_leaves_transactions_unconfirmed_until_its_pool_is_full() {
    let shell = deployed("", "");
    let _two_of_four = [0, 1].map(|id| start(&shell, id, "read the store"));
    shell.fails("banyan submit c --timeout 100ms one", 1, "may yet be finalized");
    let refused = || {
        shell
            .run("seq 500 | banyan submit c --timeout 300ms")
            .out
            .contains("refused: the pool is full")
    };
    eventually("a full pool", || refused().then_some(()));
}

#[test]
fn only_the_operator_and_members_get_in_and_faults_only_if_allowed() {
    let shell = deployed("", "");
    shell.fails("banyan attach c --headless", 1, "cannot be reached; r0: Connection refused");
    let _nodes = start_all(&shell);
    shell.ok("banyan deploy minimal --to hosts --out other");
    for command in ["attach c --headless", "submit c x", "log c"] {
        shell.fails(
            &format!("banyan {command} --key other/operator.key"),
            1,
            "it refused the operator key",
        );
    }
    shell.awaits("0.txt", "its key is neither a member's nor the operator's");
    shell.fails("banyan attach c --headless --key c/replica-1/replica.key", 1, "cannot be reached");
    shell.fails(
        "banyan attach c --headless --fault 'crash 1'",
        2,
        "deployed without --allow-faults",
    );
    shell.fails("cp c/replica-0/node.yaml other/replica-0/; cp c/cluster.yaml other/replica-0/; banyan node --config other/replica-0/node.yaml", 2, "not the key of replica 0");
    shell.fails("banyan node --config c/replica-0/node.yaml", 1, "another replica is using it");
    shell.fails("chmod 644 c/operator.key; banyan log c", 2, "chmod 600");
}

#[test]
fn an_attached_run_is_recorded_and_detaching_lifts_its_faults() {
    let shell = deployed("", "--allow-faults");
    let _nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m before");
    let mut attached = shell.spawn("banyan attach c --duration 5m --fault 'equivocate 1' --record r.banyan --report - > live.json 2> summary.txt");
    eventually("evidence", || {
        shell.run("banyan export r.banyan --to jsonl").out.contains("caught").then_some(())
    });
    let mut onlooker = shell.spawn("banyan attach c --duration 5m --record o.banyan --report - > onlooker.json 2> onlooker.txt");
    eventually("evidence before a second operator", || {
        shell.run("banyan export o.banyan --to jsonl").out.contains("caught").then_some(())
    });
    assert_eq!(onlooker.terminate(), Some(0), "{}", shell.read("onlooker.txt"));
    assert_eq!(attached.terminate(), Some(0), "{}", shell.read("summary.txt"));
    let live = shell.json("cat live.json");
    assert!(live["mode"] == "deployed" && live["limit_ms"].is_null());
    assert_eq!(shell.json("banyan replay r.banyan --report -"), live);
    assert!(shell.ok("banyan verify r.banyan").contains("it begins late"));
    // It has version 4, which the releases that cannot read it refuse.
    assert_eq!(std::fs::read(shell.0.path().join("r.banyan")).unwrap()[12..14], [4, 0]);
    let events = shell.ok("banyan export r.banyan --to jsonl");
    for rule in ["attach", "propose", "vote", "equivocate"] {
        assert!(events.contains(&format!(r#""rule":"{rule}""#)), "{rule}");
    }
    assert!(!events.contains(r#""rule":null"#));
    shell.fails("banyan attach c --headless --fault 'delay all 11s'", 2, "up to 10s");

    let stalled = shell.json("banyan attach c --duration 1s --fault 'freeze all' --report -");
    assert_eq!(stalled["replicas"][0]["state"], "frozen");
    shell.ok("banyan submit c --timeout 2m after");
}

#[test]
fn a_deployed_coded_cluster_keeps_one_log_while_a_leader_garbles() {
    let shell = deployed("dissemination: coded\npayload: 10KB", "--allow-faults");
    let _nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m before");
    let mut attached = shell.spawn(
        "banyan attach c --headless --duration 5m --fault 'garble 1' --record r.banyan 2> summary.txt",
    );
    let mut total = 1;
    // An empty block is not coded, so the leader needs transactions to garble.
    eventually("a garbled block", || {
        shell.ok("seq 20 | banyan submit c --timeout 2m");
        total += 20;
        shell.run("banyan export r.banyan --to jsonl").out.contains(r#""garbled""#).then_some(())
    });
    assert_eq!(attached.terminate(), Some(0), "{}", shell.read("summary.txt"));
    all_have_one_log(&shell, "c", total);
}

#[test]
fn a_crash_from_the_dashboard_ends_the_process_and_its_successor_waits_to_be_let_back() {
    let shell = deployed("", "--allow-faults");
    let mut nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m kept");
    let mut terminal = Terminal::banyan(&["attach", shell.0.path().join("c").to_str().unwrap()]);
    terminal.sees("deployed").sees("faulty 0 of 1").press("c").sees("faulty 1 of 1");
    assert_eq!(nodes[0].exit_code(), Some(1));
    nodes[0] = start(&shell, 0, "staying down");
    shell.awaits("0.txt", "faults=\"crash 0\"");
    shell.fails("banyan log c --replica 0", 1, "an operator holds it down");
    terminal.press(":restart 0 amnesia\r").sees("faulty 0 of 1");
    shell.awaits("0.txt", "wiping the store");

    drop(nodes.remove(2));
    terminal.sees("faulty 1 of 1");
    nodes.push(start(&shell, 2, "read the store"));
    terminal.sees("faulty 0 of 1").press("q");
    assert_eq!(terminal.exit_code(), 0);
    all_have_one_log(&shell, "c", 1);
}

/// Where replica 0 serves its metrics.
fn metrics_address(shell: &Shell) -> String {
    shell.read("0.txt").split("http://").nth(1).unwrap().split('/').next().unwrap().to_owned()
}

fn response_to(address: &str, request: &str) -> String {
    let mut stream = TcpStream::connect(address).unwrap();
    let mut response = String::new();
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn a_replica_that_meets_a_fork_is_at_once_not_ready() {
    let shell = deployed("", "");
    let witness = start(&shell, 0, "read the store");
    let others = [1, 2].map(|id| start(&shell, id, "read the store"));
    shell.ok("banyan submit c --timeout 2m first");
    let address = metrics_address(&shell);
    let ready = || response_to(&address, "GET /ready HTTP/1.1\r\n\r\n");
    eventually("readiness", || ready().starts_with("HTTP/1.1 200").then_some(()));

    // While replica 0 is stopped, two that have lost their stores help to finalize a longer chain.
    drop(others);
    let height =
        number(&shell.json("banyan attach c --duration 100ms --report -")["finalized_height"]);
    signal(witness.0.id(), Signal::STOP);
    shell.ok("rm -r c/replica-[12]/store");
    let _others = [1, 2, 3].map(|id| start(&shell, id, "read the store"));
    eventually("a longer chain", || {
        let receipt = shell.json("banyan submit c --timeout 2m --json second");
        (number(&receipt["round"]) > height + 2).then_some(())
    });
    signal(witness.0.id(), Signal::CONT);
    shell.awaits("0.txt", "two finalized blocks conflict");
    let response = ready();
    assert!(response.starts_with("HTTP/1.1 503") && response.contains("conflict"), "{response}");
}

#[test]
fn the_metrics_endpoint_counts_and_survives_nonsense() {
    let shell = deployed("", "");
    let _first = start(&shell, 0, "read the store");
    let address = &metrics_address(&shell);
    let get = |request: &str| response_to(address, request);
    assert!(
        get("\0\0\r\n\r\n").starts_with("HTTP/1.1 400")
            && get("GET / HTTP/1.1\r\n\r\n").starts_with("HTTP/1.1 404")
    );
    let head = get("HEAD /metrics HTTP/1.1\r\n\r\n");
    assert!(head.starts_with("HTTP/1.1 200") && head.ends_with("\r\n\r\n"), "{head}");
    assert!(get("POST /metrics HTTP/1.1\r\n\r\n").starts_with("HTTP/1.1 405"));

    let ready = || get("GET /ready HTTP/1.1\r\n\r\n");
    assert!(ready().starts_with("HTTP/1.1 503"));
    let _others = [1, 2, 3].map(|id| start(&shell, id, "read the store"));
    shell.ok("banyan submit c --timeout 2m a b c");
    eventually("readiness", || ready().starts_with("HTTP/1.1 200").then_some(()));

    // The oldest idle connections give way, and the others are still open when the answer has come.
    let idle: Vec<_> = (0..100).map(|_| TcpStream::connect(address).unwrap()).collect();
    assert!(get("GET /metrics HTTP/1.1\r\n\r\n").starts_with("HTTP/1.1 200"));
    idle[90].set_nonblocking(true).unwrap();
    assert_eq!(idle[90].peek(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);

    let lines = ["\nbanyan_log_transactions 3\n", "# TYPE banyan_latency_seconds histogram"];
    let counts_blocks = |line: &str| {
        line.starts_with("banyan_blocks_finalized_total{path=") && !line.ends_with(" 0")
    };
    eventually("the figures", || {
        Some(get("GET /metrics HTTP/1.1\r\n\r\n"))
            .filter(|text| lines.iter().all(|line| text.contains(line)))
            .filter(|text| text.lines().any(counts_blocks))
    });
}

#[test]
fn each_replica_gets_its_own_fresh_key_which_nobody_else_can_read() {
    let shell = Shell::new();
    write_stand_in_program(&shell);
    for target in ["hosts", "compose", "swarm", "kubernetes"] {
        shell.ok(&format!(
            "banyan deploy minimal --to {target} --out {target} --binary static-linux"
        ));
        shell.fails("banyan deploy minimal --to hosts --out .", 2, "keys are never overwritten");
    }
    let secrets = shell.ok("grep -rhE '(_secret|_seed):' . | tr -d ' '");
    assert_eq!(
        secrets.lines().collect::<std::collections::BTreeSet<_>>().len(),
        secrets.lines().count()
    );
    // Either a key or the folder that it is in keeps everyone else out.
    assert_eq!(shell.ok("for key in $(find $(grep -rl link_secret .) ! -perm 600); do find ${key%/*} -prune ! -perm 700; done"), "");
    assert_eq!(
        shell.ok("grep -rl signing_seed hosts | sort").lines().collect::<Vec<_>>(),
        [0, 1, 2, 3].map(|id| format!("hosts/replica-{id}/replica.key"))
    );
    shell.fails(
        "banyan deploy minimal --to hosts --hosts a,b --out x",
        2,
        "4 replicas need 4 hosts",
    );
    shell.fails(
        "banyan deploy minimal --to hosts --hosts 'a,b,c,d\"e' --out x",
        2,
        "is not an address",
    );
}

/// Never regenerate these fixtures: they stand for the files that users have.
#[test]
fn a_version_1_store_and_its_configuration_open_whole() {
    let shell = Shell::new();
    let port = free_port();
    // Its peers are not there, and no port but the test's own may be dialled.
    shell.ok(&format!(
        "cp -R $FIXTURES/deployment-v1 c && chmod 600 c/operator.key c/replica-0/replica.key && ln -s ../cluster.yaml c/replica-0/ && \
         sed -i.old -e s/:7100/:{port}/ -e 's/:8100/:0/' -e 's/address: .*:710[123].$/address:/' c/cluster.yaml c/replica-0/node.yaml"
    ));
    // The first start upgrades the ledger, and the second reads what that left.
    for _ in 0..2 {
        let _node = start(&shell, 0, "read the store");
        assert!(shell.read("0.txt").contains(shell.read("c/started.txt").trim()));
        assert_eq!(shell.ok("banyan log c --replica 0 --json"), shell.read("c/log.jsonl"));
    }
}

/// Never regenerate this fixture. Its signatures fix how a deployment goes into the identity.
#[test]
fn a_version_3_recording_verifies() {
    let verified = Shell::new().ok("banyan verify $FIXTURES/recording-v3.banyan");
    assert!(verified.contains("ok: 380 events") && verified.contains(" 6 valid"), "{verified}");
}

#[test]
fn deployed_replicas_drop_and_delay_messages_and_report_them_without_arrivals() {
    let shell = deployed("", "--allow-faults");
    let _nodes = start_all(&shell);
    shell.ok("banyan submit c --timeout 2m before");
    let faults = "--fault 'drop all->0 fast,certificate' --fault 'delay 1->2 30ms relay'";
    let mut attached = shell.spawn(&format!("banyan attach c --duration 5m {faults} --record r.banyan --report - > live.json 2> summary.txt"));
    let events = eventually("a dropped vote, and relays before and after it", || {
        let text = shell.run("banyan export r.banyan --to jsonl").out;
        let events: Vec<serde_json::Value> =
            text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
        let dropped = events.iter().filter(|event| {
            event["kind"] == "fast"
                && event["replica"] == 1
                && event["lost"] == serde_json::json!([0])
        });
        (dropped.count() > 3).then_some(events)
    });
    assert_eq!(attached.terminate(), Some(0), "{}", shell.read("summary.txt"));
    assert_eq!(shell.json("cat live.json")["faults_not_matched"], serde_json::json!([]));
    let mut arrivals = events
        .iter()
        .filter(|event| event["event"] == "sent")
        .flat_map(|event| event["arrives_us"].as_array().unwrap());
    assert!(arrivals.all(|arrival| arrival.is_null()));

    shell.fails("banyan attach c --headless --fault 'delay all 11s fast'", 2, "up to 10s");
    shell.fails("banyan attach c --headless --fault 'twin 0'", 2, "needs `--mode sim`");
    shell.ok("banyan submit c --timeout 2m after");
}
