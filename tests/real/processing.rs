//! The processing model and simulated signatures over TCP.

use banyan_bft::cluster::Mode;
use serde_json::Value;

use crate::common::{Watched, figure_at};

#[test]
fn over_tcp_a_replica_waits_out_the_costs_and_every_output_says_so() {
    for mode in [Mode::InProcess, Mode::MultiProcess] {
        let yaml = "{replicas: 4, signatures: simulated, processing: {sign: 5ms, check: 50ms}}";
        let mut run = Watched::start(mode, yaml);
        let report = run.finalize(6);
        assert!(figure_at(&report, "/latency_ms/min") >= 210.0, "{report}");
        assert_eq!(report["signatures"], "simulated");
        assert_eq!(report["processing"]["check_ms"], 50.0);
        assert!(figure_at(&report, "/processing/busy_shares/0") > 0.0);
        assert!(run.observed.summary().contains("TCP, simulated signatures, modelled processing"));
        run.inject("restart 2");
        run.finalize(3);
    }
}

#[test]
fn with_bls_over_tcp_the_model_is_not_used_and_the_summary_says_so() {
    let mut run =
        Watched::start(Mode::InProcess, "{replicas: 4, processing: {check: 10s, cores: 1}}");
    assert_eq!(run.finalize(20)["processing"], Value::Null);
    assert!(run.observed.summary().contains("`processing` is not used"));
}
