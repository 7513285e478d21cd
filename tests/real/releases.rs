//! Files that the second release wrote open whole, and mean what they did. Never regenerate these
//! fixtures, nor the results beside them: they stand for the files that users have.

use serde_json::Value;

use crate::common::shell::Shell;
use crate::common::{eventually, number};
use crate::support::background::Background;
use crate::support::deployment::{free_port, start};

const RELEASE: &str = "$FIXTURES/release-2";

/// Asserts that `now` has all that `then` had. An object may have gained keys.
#[track_caller]
fn assert_keeps(now: &Value, then: &Value, path: &str) {
    match (now, then) {
        (Value::Object(_), Value::Object(keys)) => {
            for (key, then) in keys {
                assert!(now.get(key).is_some(), "{path}.{key} is gone");
                assert_keeps(&now[key], then, &format!("{path}.{key}"));
            }
        }
        (Value::Array(now), Value::Array(then)) if now.len() == then.len() => {
            for (index, (now, then)) in now.iter().zip(then).enumerate() {
                assert_keeps(now, then, &format!("{path}[{index}]"));
            }
        }
        _ => assert_eq!(now, then, "{path}"),
    }
}

/// Verifies and replays a recording, which must hold these many `events` and `certificates` and
/// end both commands with `status`. Returns its report of today, and that of the release.
fn reports(name: &str, [events, certificates]: [u32; 2], status: i32) -> (Value, Value) {
    let shell = Shell::new();
    let path = format!("{RELEASE}/recordings/{name}");
    let verified = shell.run(&format!("banyan verify {path}.banyan"));
    let replayed = shell.run(&format!("banyan replay {path}.banyan --report -"));
    let said = format!("{name}: {}{}{}", verified.out, verified.err, replayed.err);
    assert_eq!([verified.code, replayed.code], [status; 2], "{said}");
    assert!(said.contains(&format!("ok: {events} events\n")), "{said}");
    assert!(said.contains(&format!("certificates  {certificates} ")), "{said}");
    (serde_json::from_str(&replayed.out).unwrap(), shell.json(&format!("cat {path}.json")))
}

#[test]
fn recordings_verify_and_give_the_reports_that_they_gave() {
    // `attached` is of the deployment `banyan`, and `simplex` has seven replicas and f=1.
    for (name, counts) in [
        ("attached", [453, 5]),
        ("icc", [1417, 14]),
        ("streamlet", [1023, 13]),
        ("simplex", [1831, 10]),
        ("minimmit", [1108, 7]),
        ("votor", [674, 7]),
    ] {
        let (now, then) = reports(name, counts, 0);
        assert_keeps(&now, &then, name);
    }
}

#[test]
fn recordings_of_a_stall_and_of_a_fork_keep_their_verdicts() {
    // In the stall two of seven have crashed, with f lowered to 1. The release needed six votes, so
    // the five that are left could not go on, and that is no fault of theirs.
    for (name, counts, status) in
        [("simplex-stalled", [1299, 2], 0), ("votor-forked", [3540, 31], 3)]
    {
        let (now, then) = reports(name, counts, status);
        for key in ["safety", "violation", "liveness", "beyond_f", "finalized_height", "blocks"] {
            assert_keeps(&now[key], &then[key], &format!("{name}.{key}"));
        }
    }
}

#[test]
fn saved_cases_still_fork_and_only_by_their_sabotage() {
    let shell = Shell::new();
    let cases = shell.ok(&format!("ls {RELEASE}/cases"));
    assert_eq!(cases.lines().count(), 7);
    for case in cases.lines() {
        let ran = shell.run(&format!("banyan explore --case {RELEASE}/cases/{case} --true-rule"));
        let said = format!("{case}: {}{}", ran.out, ran.err);
        assert!(ran.code == 3 && said.contains("safety violated"), "{said}");
        assert!(said.contains("under the true rule: safety ok"), "{said}");
    }
}

/// Copies a deployment to `c`, and gives its replicas ports that are free. Also returns where each
/// replica stood when it was stopped.
fn copy_of(name: &str) -> (Shell, Vec<Value>) {
    let shell = Shell::new();
    shell.ok(&format!("cp -R {RELEASE}/deployments/{name} c && chmod 600 c/*.key c/*/*.key"));
    let replicas = shell.json("cat c/replicas.json").as_array().unwrap().clone();
    for id in replicas.iter().map(id_of) {
        let old = 7100 + id;
        let new = free_port();
        let folder = format!("c/replica-{id}");
        shell.ok(&format!(
            "ln -s ../cluster.yaml {folder} && \
             sed -i.old -e s/:{old}/:{new}/ -e /^metrics/d c/cluster.yaml {folder}/node.yaml"
        ));
    }
    // No port but the test's own may be dialled, and a sync can stall on a shared disk.
    shell.ok(
        "sed -i.old -e 's/address: .*:71...$/address:/' -e s/power-loss/process/ c/cluster.yaml",
    );
    (shell, replicas)
}

fn id_of(replica: &Value) -> usize {
    number(&replica["replica"]) as usize
}

/// Starts a replica whose peers are down, and checks that it is where it was.
fn assert_resumes_alone(shell: &Shell, replica: &Value) {
    let id = id_of(replica);
    let _node = start(shell, id, "read the store");
    let log = shell.ok(&format!("banyan log c --replica {id} --json"));
    assert!(log == shell.read("c/log.jsonl"), "r{id} has another log:\n{log}");
    let now = &shell.json("banyan attach c --duration 100ms --report -")["replicas"][id];
    for key in ["finalized_height", "round"] {
        assert_eq!(now[key], replica[key], "r{id}'s {key}");
    }
}

/// Checks that each replica of a deployment opens its store, and that together they extend the log.
fn goes_on(name: &str) {
    let (shell, replicas) = copy_of(name);
    replicas.iter().for_each(|replica| assert_resumes_alone(&shell, replica));

    let ids: Vec<_> = replicas.iter().map(id_of).collect();
    let _nodes: Vec<Background> =
        ids.iter().map(|&id| start(&shell, id, "read the store")).collect();
    let round = &shell.json("banyan submit c --timeout 2m --json today")["round"];
    let log = format!("{}{{\"round\":{round},\"text\":\"today\"}}\n", shell.read("c/log.jsonl"));
    for id in ids {
        let own = || shell.run(&format!("banyan log c --replica {id} --json")).out;
        eventually("the old log and one line more", || (own() == log).then_some(()));
        let said = shell.read(&format!("{id}.txt"));
        for trouble in ["refused a message", "signing twice", "conflict", "gap", "is empty"] {
            assert!(!said.contains(trouble), "r{id}: {said}");
        }
    }
}

#[test]
fn banyan_goes_on_from_a_deployment_that_was_made_from_members() {
    goes_on("banyan");
}

#[test]
fn hotstuff_goes_on_with_its_beacon_and_its_bundles() {
    goes_on("hotstuff");
}

#[test]
fn simplex_goes_on_with_seven_replicas_and_f_lowered_to_one() {
    goes_on("simplex");
}

/// Replicas 1 and 3 hold 149 skipped rounds since their last finalization. Replica 2 missed them
/// all, and is needed, since replica 0 is gone.
#[test]
fn simplex_goes_on_after_many_skipped_rounds() {
    goes_on("simplex-skipping");
}

#[test]
fn minimmit_goes_on() {
    goes_on("minimmit");
}

#[test]
fn votor_goes_on_with_its_bundles() {
    goes_on("votor");
}

#[test]
fn a_members_file_gives_the_members_that_it_gave() {
    let shell = Shell::new();
    let old = format!("{RELEASE}/deployments/banyan");
    shell.ok(&format!("banyan deploy minimal --to hosts --members {old}/members.yaml --out c"));
    let members = |folder: &str| {
        let text = shell.ok(&format!("cat {folder}/cluster.yaml"));
        text.split_once("members:").unwrap().1.to_owned()
    };
    assert_eq!(members("c"), members(&old));
}
