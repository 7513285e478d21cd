//! A load as the commands report, record and refuse it.

use crate::common::figure_at;
use crate::common::shell::Shell;

const EVERYTHING: &str = "\
replicas: [{region: us-east-1, count: 3}, {region: eu-west-1, count: 3, bandwidth: 100Mbps}]
signatures: simulated
leaders: shuffled
delta: tight
payload: 50KB
load: {rate: 1000, size: 250B}
network: {p90: 1.5x, packet_loss: 1%, bandwidth: 1Gbps}
faults: [at 2s crash 1 for 2s]
";

#[test]
fn a_seed_gives_the_same_run_and_its_recording_the_same_report() {
    let shell = Shell::new();
    shell.write("t.yaml", EVERYTHING);
    let run = |seed, name: &str| {
        let flags = format!("--seed {seed} --record {name} --report -");
        shell.json(&format!("banyan run t.yaml --mode sim --duration 10s {flags}"))
    };
    let report = run(4, "a.banyan");
    assert_eq!(run(4, "b.banyan"), report);
    shell.ok("cmp a.banyan b.banyan && banyan verify a.banyan");
    assert_ne!(run(5, "c.banyan")["load"], report["load"]);
    assert_eq!(shell.json("banyan replay a.banyan --report -"), report);

    let [offered, finalized, backlog] = ["offered_per_s", "finalized_per_s", "backlog"]
        .map(|key| figure_at(&report, &format!("/load/{key}")));
    assert!((950.0..1050.0).contains(&offered), "{offered}");
    assert_eq!((10.0 * (offered - finalized)).round(), backlog);
    assert_eq!(report["transaction_latency_ms"], report["load"]["latency_ms"]);
}

#[test]
fn a_summary_and_a_comparison_say_who_is_saturated() {
    let shell = Shell::new();
    // On these links Banyan makes a block every 100 ms, and Minimmit's leaders are quicker.
    let write = |rate| {
        let keys = format!("payload: 100KB\nload: {{rate: {rate}}}");
        shell.write("t.yaml", &format!("replicas: 4\nsignatures: simulated\n{keys}"));
    };
    write(3000);
    let run = "banyan run t.yaml --mode sim --headless --duration 10s";
    let summary = shell.ok(run);
    assert!(
        summary.contains("senders    wait p50 18") && !summary.contains("saturated"),
        "{summary}"
    );
    write(6000);
    let summary = shell.ok(run);
    assert!(summary.contains("wait p50 ≥") && summary.contains("saturated"), "{summary}");
    let table = shell.ok("banyan compare t.yaml --protocol banyan,minimmit --duration 10s");
    assert!(table.contains("Banyan is saturated: it finalizes 39"), "{table}");
    assert!(!table.contains("Minimmit is saturated"), "{table}");
    shell.fails("banyan deploy t.yaml --to hosts --out d", 2, "`load` is modelled on one machine");
}

#[test]
fn an_experiment_plots_latency_against_the_load_and_marks_saturation() {
    let shell = Shell::new();
    shell.write(
        "e.yaml",
        "topology: {replicas: 4, signatures: simulated, payload: 100KB}\nduration: 5s\nseeds: 2\n\
         sweep: {load.rate: [100, 1000, 10000]}\n\
         plots: [log transaction_p99 against log offered, log abandoned against log load.rate]",
    );
    shell.ok("banyan experiment e.yaml --out .");
    let (csv, lines) = (shell.read("runs.csv"), shell.read("runs.jsonl"));
    let mut rows = csv.lines().map(|row| row.split(',').collect::<Vec<_>>());
    let heading = rows.next().unwrap();
    assert_eq!(rows.clone().count(), 6);
    for (row, line) in rows.zip(lines.lines()) {
        let report = &serde_json::from_str::<serde_json::Value>(line).unwrap()["report"];
        for (column, pointer) in [
            ("latency_count", "/latency_ms/count"),
            ("transaction_latency_p50_ms", "/load/latency_ms/p50"),
            ("transaction_latency_p99_ms", "/load/latency_ms/p99"),
            ("transaction_latency_count", "/load/latency_ms/count"),
            ("load_finalized_per_s", "/load/finalized_per_s"),
            ("saturated", "/load/saturated"),
        ] {
            let cell = row[heading.iter().position(|name| *name == column).unwrap()];
            assert_eq!(cell, report.pointer(pointer).unwrap().to_string());
        }
        assert_eq!(row.last() == Some(&"true"), row[1] == "10000");
    }
    let summary = shell.read("summary.md");
    let marked =
        summary.lines().filter(|row| row.contains("| ≥ ") && row.contains(", saturated |"));
    assert_eq!(Vec::from_iter(marked.map(|row| &row[..9])), ["| 10000 |"]);

    // The loads are a factor of ten apart, and so are equally far apart on the page.
    let svg = shell.read("e.1.svg");
    let centres = svg.split("<circle cx=\"").skip(1).map(|tag| tag.split('"').next().unwrap());
    let [low, middle, high] = centres.map(|x| x.parse::<f64>().unwrap()).collect::<Vec<_>>()[..]
    else {
        panic!("{svg}")
    };
    assert!((0.9..1.1).contains(&((high - middle) / (middle - low))), "{svg}");
    assert!(svg.contains("Arrow: saturated") && svg.contains("log scale"), "{svg}");
    assert!(shell.read("e.2.svg").contains("zero at 100, 1000, 10000"));
}

/// A recording has no event for a transaction, so the way from the seed to their times must never
/// change.
#[test]
fn a_stored_recording_keeps_the_figures_of_its_load() {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/load.banyan");
    let report = Shell::new().json(&format!("banyan replay '{fixture}' --report -"));
    let wanted = serde_json::json!({
        "offered_per_s": 976.5, "finalized_per_s": 594.0, "backlog": 765, "saturated": true,
        "latency_ms": {
            "count": 1188, "mean": 467.676, "min": 149.608, "p50": 480.767, "p99": 798.719, "max": 817.272,
        },
    });
    assert_eq!(report["load"], wanted);
}
