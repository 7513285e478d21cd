//! Other projects' latency files, as they publish them.

use std::io::Write;
use std::path::Path;

use crate::common::number;
use crate::common::shell::Shell;

#[test]
fn published_files_run_a_cluster_unedited() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data/latency");
    let Ok(cities) = std::fs::read_to_string(folder.join("relab-wonderproxy.csv")) else {
        return writeln!(std::io::stderr(), "skipped: the published latency files are absent")
            .unwrap();
    };
    let cities: Vec<_> = cities.lines().next().unwrap().split(',').skip(1).collect();
    let shell = Shell::new();
    let place = |replicas: &str, file: &str, keys: &str| {
        let path = folder.join(file);
        shell.write("t.yaml", &format!("replicas: [{replicas}]\nsignatures: simulated\nnetwork: {{latency_file: '{}', {keys}}}", path.display()));
        shell.ok("banyan check t.yaml")
    };
    let latency = || {
        let report = shell.json("banyan run t.yaml --mode sim --duration 3s --report -");
        assert!(number(&report["finalized_height"]) > 3 && report["safety"] == "ok");
        report["latency_ms"]["min"].as_f64().unwrap()
    };

    assert!(
        place("N_Virginia, Mumbai", "cometbft-aws.csv", "")
            .contains("taken as round trips and halved")
    );
    let halved = latency();
    assert!(
        place("N_Virginia, Mumbai", "cometbft-aws.csv", "latency_file_holds: one-way")
            .contains("taken as one-way")
    );
    assert_eq!((halved, latency()), (93.0, 186.0));

    let checked =
        place("eu-west-1, Ireland, São Paulo, US East (Ohio) us-east-2", "relab-aws.csv", "");
    assert!(checked.contains("`ireland` is its `eu-(ireland)-eu-west-1`"), "{checked}");
    latency();
    shell.ok("banyan run t.yaml --mode sim --headless --duration 1s --fault 'crash São Paulo'");

    assert!(place(&cities.join(", "), "relab-wonderproxy.csv", "").contains("n=217"));
    place(&cities[..19].join(", "), "relab-wonderproxy.csv", "");
    latency();
}
