//! Messages in the exports, and the commands' handling of faults on messages, twins and schedules.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::common::shell::Shell;

fn events(shell: &Shell, recording: &str) -> Vec<Value> {
    let text = shell.ok(&format!("banyan export {recording} --to jsonl"));
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn named<'a>(events: &'a [Value], name: &'a str) -> impl Iterator<Item = &'a Value> {
    events.iter().filter(move |event| event["event"] == name)
}

#[test]
fn a_sent_event_says_what_it_is_and_when_it_really_arrived() {
    let shell = Shell::new();
    let faults = "--fault 'drop 2->0 fast in round 1' --fault 'at 10ms deliver 1->3 block in round 1 sent 0ms' --fault 'at 380ms crash 2'";
    let report = shell.json(&format!(
        "banyan run minimal --mode sim --duration 1s {faults} --record r.banyan --report -"
    ));
    let events = events(&shell, "r.banyan");
    let find = |replica: u64, kind: &str, round: u64| {
        named(&events, "sent")
            .find(|sent| {
                sent["replica"] == replica && sent["kind"] == kind && sent["round"] == round
            })
            .unwrap()
    };
    let proposal = named(&events, "proposed").next().unwrap();
    let block = find(1, "block", 1);
    assert_eq!(
        (&block["block"], &block["letter"], &proposal["letter"]),
        (&proposal["block"], &json!("A"), &json!("A"))
    );
    assert_eq!(
        (&block["to"], &block["arrives_us"]),
        (&json!([0, 2, 3]), &json!([50_000, 50_000, 10_000]))
    );
    assert_eq!(
        (&find(2, "fast", 1)["lost"], &find(2, "fast", 1)["arrives_us"]),
        (&json!([0]), &json!([null, 100_000, 100_000]))
    );
    // The block of round 5 was on its way to r2 when that crashed.
    assert_eq!(find(1, "block", 5)["arrives_us"], json!([410_000, null, 410_000]));
    let copies: usize =
        named(&events, "sent").map(|sent| sent["to"].as_array().unwrap().len()).sum();
    assert_eq!(report["messages"], copies);

    let certificate = named(&events, "certificate").find(|event| event["replica"] == 0).unwrap();
    assert_eq!(
        certificate["votes"],
        json!([{"kind": "fast", "block": block["block"], "letter": "A", "signers": [0, 1, 3]}])
    );
    assert_eq!(
        [&certificate["from"], &certificate["finalizes"], &certificate["path"]],
        [&json!(null), &json!(1), &json!("fast")]
    );
}

#[test]
fn every_kind_occurs_and_old_recordings_have_the_keys_without_values() {
    let shell = Shell::new();
    shell.write(
        "t.yaml",
        "replicas: 7\nleaders: beacon\npayload: 1KB\nsignatures: simulated\nfaults: [equivocate 1, at 3s crash 4 for 2s]",
    );
    shell.ok("banyan run t.yaml --mode sim --headless --duration 9s --record r.banyan");
    let fresh = events(&shell, "r.banyan");
    for kind in ["block", "relay", "fast", "notarize", "finalize", "certificate", "share", "sync"] {
        assert!(named(&fresh, "sent").any(|sent| sent["kind"] == kind), "{kind}");
    }
    let csv = shell.ok("banyan export r.banyan --to csv");
    for proposal in named(&fresh, "proposed") {
        let row =
            csv.lines().find(|row| row.split(',').nth(2) == proposal["block"].as_str()).unwrap();
        assert_eq!(row.rsplit(',').next(), proposal["letter"].as_str());
    }
    assert!(named(&fresh, "proposed").any(|proposal| proposal["letter"] == "B"));

    let old = events(&shell, "$FIXTURES/recording-v1.banyan");
    let sent = named(&old, "sent").next().unwrap();
    assert!(
        sent.get("kind") == Some(&Value::Null)
            && sent["arrives_us"].as_array().unwrap().len() == sent["to"].as_array().unwrap().len()
    );
    assert_eq!(named(&old, "proposed").next().unwrap()["letter"], "A");
}

#[test]
fn a_trace_has_an_arrow_for_each_message_that_arrived() {
    let shell = Shell::new();
    shell.ok("banyan run minimal --mode sim --headless --duration 520ms --fault 'drop 2->0' --record r.banyan");
    let trace = shell.json("banyan export r.banyan --to perfetto");
    let entries = |phase: &'static str| {
        trace["traceEvents"].as_array().unwrap().iter().filter(move |entry| entry["ph"] == phase)
    };
    let starts: HashMap<_, _> = entries("s").map(|start| (&start["id"], start)).collect();
    for end in entries("f") {
        assert_eq!(
            end["ts"].as_u64().unwrap() - starts[&end["id"]]["ts"].as_u64().unwrap(),
            50_000
        );
        assert!(entries("X").any(|slice| slice["tid"] == end["tid"]
            && slice["ts"] == end["ts"]
            && slice["cat"] == "message"));
    }
    let events = events(&shell, "r.banyan");
    let arrivals = named(&events, "sent").flat_map(|sent| sent["arrives_us"].as_array().unwrap());
    let arrived = arrivals.filter(|time| time.as_u64().is_some_and(|time| time <= 520_000)).count();
    assert!(arrived > 100 && [starts.len(), entries("f").count()] == [arrived; 2]);
}

#[test]
fn an_exported_topology_repeats_twins_and_lifted_faults_on_messages() {
    let shell = Shell::new();
    let faults = [
        "drop all->3 fast for 1s",
        "twin 0",
        "partition 0,1|0b,2,3 in rounds 4-5 for 2s",
        "at 1s delay leader->all 70ms block for 1s",
        "at 3s crash 0b",
    ];
    shell.write("t.yaml", &format!("replicas: 4\nsignatures: simulated\nleaders: [0, 0, 1, 2]\nnetwork: {{delay: 50ms, jitter: 9ms}}\nfaults: {faults:?}"));
    let run = |file: &str, recording: &str| {
        shell.ok(&format!(
            "banyan run {file} --mode sim --headless --duration 4s --record {recording}"
        ))
    };
    run("t.yaml", "first.banyan");
    let topology = shell.ok("banyan export first.banyan --to topology | tee again.yaml");
    assert!(
        topology.contains("at 1s allow 0,1,2,3,0b->3 fast")
            && topology.contains("leaders: [0, 0, 1, 2]"),
        "{topology}"
    );
    run("again.yaml", "second.banyan");
    assert!(events(&shell, "first.banyan") == events(&shell, "second.banyan"));
    shell.ok("banyan verify first.banyan");
}

#[test]
fn twins_and_schedules_are_refused_with_a_reason_where_they_cannot_be() {
    let shell = Shell::new();
    shell.fails("banyan run minimal --headless --fault 'twin 0'", 2, "`twin 0` needs `--mode sim`");
    shell.fails(
        "banyan run minimal --mode sim --headless --fault 'crash 1b'",
        2,
        "there is no twin 1b; `twin 1` starts it",
    );
    for (keys, words) in [
        ("replicas: 4\nleaders: [0, 4]", "there is no replica 4"),
        ("replicas: 4\nleaders: []", "from 1 to 10000 leaders"),
        ("replicas: 4\nleaders: 0, 1", "in brackets"),
        ("replicas: 129\nfaults: [twin 0]", "up to 128 replicas"),
    ] {
        shell.write("t.yaml", keys);
        shell.fails("banyan check t.yaml", 2, words);
    }
}

#[test]
fn an_exported_topology_loads_whatever_its_faults_came_to_name() {
    let shell = Shell::new();
    let faults = [
        "at round 4 drop leader->1 fast",
        "at round 4 delay leader->1 5ms",
        "partition leader|1,2 in round 2",
        "at round 4 partition leader|1 for 1ms",
        "at 10s twin 0",
        "drop 0b->1 fast",
        "crash 0b",
    ];
    shell.write("t.yaml", &format!("replicas: 4\nsignatures: simulated\nfaults: {faults:?}"));
    let run = |file: &str| {
        shell.json(&format!(
            "banyan run {file} --mode sim --duration 2s --record r.banyan --force --report -"
        ))
    };
    let first = run("t.yaml");
    shell.ok("banyan export r.banyan --to topology > again.yaml");
    let second = run("again.yaml");
    assert!(
        ["bytes", "latency_ms", "finalized_height"].iter().all(|key| first[key] == second[key])
    );
}

#[test]
fn a_delay_is_not_blamed_for_a_block_that_retransmissions_alone_made_late() {
    let shell = Shell::new();
    let account = |keys: &str, round| {
        let cluster = "replicas: 4\nsignatures: simulated\nprotocol: simplex\ndelta: 100ms";
        shell.write("t.yaml", &format!("{cluster}\nnetwork: {{packet_loss: 3%}}\n{keys}"));
        let flags = "--seed 3 --duration 10s --record t.banyan --force";
        shell.ok(&format!("banyan run t.yaml --mode sim --headless {flags}"));
        shell.ok(&format!("banyan explain t.banyan --round {round}"))
    };
    // Each copy of this block is at least 80 ms late.
    let spoiled = account("faults: [delay 2 30ms]", 54);
    assert!(spoiled.contains("timed out") && !spoiled.contains("delay 2"), "{spoiled}");
    let delayed = account("faults: [delay 2 300ms]", 2);
    assert!(delayed.contains("goes back to `delay 2 300ms`"), "{delayed}");
}
