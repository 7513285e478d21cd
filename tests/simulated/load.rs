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
