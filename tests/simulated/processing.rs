//! The processing model in the simulator.

use std::time::Duration;

use banyan_bft::cluster::Mode;
use banyan_bft::event::What;
use banyan_bft::topology::Topology;
use serde_json::Value;

use crate::common::shell::Shell;
use crate::common::{Watched, figure_at};

const COSTS: &str = "sign: 1ms, check: 10ms";

fn topology(processing: &str) -> String {
    format!("{{replicas: 4, signatures: simulated, processing: {{{processing}}}}}")
}

fn simulate(yaml: &str) -> Value {
    Watched::start(Mode::Sim, yaml).run_for(Duration::from_secs(5))
}

#[test]
fn each_piece_of_work_on_the_way_to_a_finalization_adds_its_cost() {
    let first_latency = |processing: &str| {
        let mut run = Watched::start(Mode::Sim, &topology(processing));
        figure_at(&run.until(|report| report["latency_ms"]["count"] == 1), "/latency_ms/mean")
    };
    // The leader signs, and a voter checks and signs. The leader then checks the sum, and signs its
    // finalization vote.
    assert_eq!(first_latency("sign: 1ms"), 103.0);
    assert_eq!(first_latency("check: 10ms"), 120.0);
    // It sums three votes, and then adds its own.
    assert_eq!(first_latency("add: 1ms"), 105.0);
    // A voter takes in the block, and the leader three relays and three votes.
    assert_eq!(first_latency("message: 1ms"), 107.0);
    // On one core the second vote comes one check later, and the leader waits for the third voter's
    // check at most.
    assert!(first_latency("check: 10ms, cores: 1") >= 130.0);
    assert_eq!(first_latency("check: 10ms, cores: 4"), 120.0);
}

#[test]
fn the_costs_are_the_same_under_either_scheme_and_with_a_beacon() {
    let yaml = |scheme| {
        format!(
            "{{replicas: 4, signatures: {scheme}, leaders: beacon, processing: {{{COSTS}, add: 0.1ms}}}}"
        )
    };
    let [real, simulated] = ["bls", "simulated"].map(|scheme| simulate(&yaml(scheme)));
    assert_eq!(real["latency_ms"], simulated["latency_ms"]);
    assert!(figure_at(&real, "/latency_ms/min") > 120.0);
}

#[test]
fn no_more_replicas_work_at_once_than_there_are_cores_also_through_crashes_and_freezes() {
    for protocol in crate::common::PROTOCOLS {
        let mut run = Watched::start(
            Mode::Sim,
            &format!(
                "{{replicas: 7, protocol: {protocol}, signatures: simulated, network: {{jitter: 9ms}}, processing: {{{COSTS}, message: 0.1ms, cores: 2}}}}"
            ),
        );
        for step in 0..40 {
            let verb = ["crash", "freeze"][step % 2];
            run.inject(&format!("at {}ms {verb} {} for 23ms", 107 * step, step % 7));
        }
        run.run_for(Duration::from_secs(5));
        let report = run.finalize(10);
        assert_eq!(report["liveness"], "ok", "{protocol}");
        assert!(run.events.is_sorted_by_key(|event| event.at));

        let mut changes = Vec::new();
        for event in &run.events {
            if let What::Worked { handling, sending, .. } = event.what {
                changes.extend([(event.at - handling, 1), (event.at + sending, -1)]);
            }
        }
        changes.sort_unstable();
        let working = changes.iter().scan(0, |count, (_, change)| {
            *count += change;
            Some(*count)
        });
        assert_eq!(working.max(), Some(2), "{protocol}");
    }
}

#[test]
fn work_that_outlasts_delta_is_named_as_the_cause_of_the_stall() {
    let mut run = Watched::start(
        Mode::Sim,
        "{replicas: 7, signatures: simulated, delta: 60ms, processing: {check: 400ms, cores: 1}}",
    );
    let report = run.run_for(Duration::from_secs(120));
    assert_eq!([&report["safety"], &report["liveness"]], ["ok", "expected-stall"]);
    assert!(run.observed.summary().contains("of processing take longer than delta"));
    let by_default =
        simulate("{replicas: 7, signatures: simulated, processing: {check: 100ms, cores: 1}}");
    assert_eq!(by_default["fast_share"], 1.0);
}

#[test]
fn measured_costs_are_recorded_and_repeat_the_run() {
    let shell = Shell::new();
    shell.write("t.yaml", "{replicas: 4, signatures: simulated, processing: measured}");
    let live = shell
        .json("banyan run t.yaml --mode sim --headless --duration 2s --record r.banyan --report -");
    assert!(figure_at(&live, "/processing/check_ms") > figure_at(&live, "/processing/sign_ms"));
    assert!(
        figure_at(&live, "/processing/message_ms") > 0.0
            && figure_at(&live, "/latency_ms/min") > 100.0
    );
    assert_eq!(shell.json("banyan replay r.banyan --headless --report -"), live);
    shell.ok("banyan export r.banyan --to topology -o again.yaml");
    assert!(!shell.read("again.yaml").contains("measured"));
    assert_eq!(
        shell.json("banyan run again.yaml --mode sim --headless --duration 2s --report -"),
        live
    );
}

#[test]
fn check_predicts_what_the_simulator_gives_and_the_views_show_the_work() {
    let shell = Shell::new();
    shell.write("t.yaml", &topology("check: 10ms"));
    let prediction = shell.ok("banyan check t.yaml");
    assert!(
        prediction.contains("check 10ms, on a core each")
            && prediction.contains("Banyan        120.0 ms, a block every 120.0 ms"),
        "{prediction}"
    );
    shell.ok("banyan run t.yaml --mode sim --headless --duration 1s --record r.banyan");
    assert!(shell.ok("banyan export r.banyan --to jsonl").contains(r#""handling_us":10000"#));
    let screen =
        shell.ok("banyan export r.banyan --to cast --at 900ms --view messages --ascii --no-color");
    assert!(screen.contains("working") && screen.contains("==="), "{screen}");
    assert!(shell.ok("banyan export r.banyan --to diagram --round 3").contains(">working<"));
    shell.ok("banyan explore t.yaml --seeds 40");
}

#[test]
fn neither_the_model_nor_simulated_signatures_are_ever_deployed() {
    let shell = Shell::new();
    shell.write("t.yaml", &topology(COSTS));
    assert!(
        shell
            .run("banyan deploy t.yaml --to hosts --out d")
            .err
            .contains("`signatures: simulated` is refused")
    );
    let manifest = shell.read("d/replica-0/cluster.yaml");
    assert!(manifest.contains("signatures: bls") && !manifest.contains("processing"));
    shell.write(
        "d/replica-0/cluster.yaml",
        &manifest.replace("signatures: bls", "signatures: simulated"),
    );
    shell.fails("banyan node --config d/replica-0/node.yaml", 2, "refuses `signatures: simulated`");
}

#[test]
fn mistakes_in_the_model_are_named() {
    for (processing, words) in [
        ("{chek: 1ms}", "did you mean `check`?"),
        ("{check: 1}", "needs a unit"),
        ("{check: 11s}", "limit of 10s"),
        ("{message: 500ns}", "whole number of microseconds"),
        ("{byte: 2ms}", "limit of 1ms"),
        ("{check: 1ms, cores: 0}", "at least one core"),
        ("{cores: 2}", "cores change nothing"),
        ("{costs: measured, sign: 1ms}", "no cost can be stated"),
        ("2ms", "or give costs"),
    ] {
        let error =
            Topology::from_yaml(&format!("{{replicas: 4, processing: {processing}}}")).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    let shell = Shell::new();
    shell.write("t.yaml", &topology("check: 1ms, cores: 2"));
    shell.fails("banyan run t.yaml --headless", 2, "`processing.cores` needs `--mode sim`");
    for processing in ["measured", "{costs: measured, cores: 3}", "{byte: 5ns, add: 30us}"] {
        let topology =
            Topology::from_yaml(&format!("{{replicas: 4, processing: {processing}}}")).unwrap();
        assert_eq!(Topology::from_yaml(&topology.to_yaml()).unwrap().to_yaml(), topology.to_yaml());
        assert!(topology.to_yaml().contains("processing: {"));
    }
}
