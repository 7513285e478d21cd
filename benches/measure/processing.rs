//! Simulated signatures over TCP against the network's limit, and the processing model against real
//! BLS.

use crate::harness::{in_turns, run};

/// The latency that 50 ms links allow, in milliseconds.
const LIMIT: f64 = 100.0;

pub fn simulated_signatures() {
    for (n, mode) in [(4, "multi-process"), (19, "multi-process"), (64, "in-process")] {
        let [median, share, abandoned] = in_turns(|| {
            let measured = run(
                &format!("{{replicas: {n}, signatures: simulated}}"),
                &format!("--mode {mode} --duration 5s"),
            );
            ["/latency_ms/p50", "/fast_share", "/abandoned_blocks"].map(|key| measured.figure(key))
        });
        println!(
            "  n={n} {mode}: {median:.1} ms, {:.3} of the limit; {:.0}% fast, {abandoned} abandoned",
            median / LIMIT,
            100.0 * share
        );
    }
}

/// Each prediction times the machine anew, just before the run that it predicts.
pub fn model() {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    for (protocol, n) in [("banyan", 4), ("banyan", 19), ("icc", 4), ("icc", 19)] {
        let mean = |keys: &str, mode: &str| {
            run(
                &format!("{{replicas: {n}, protocol: {protocol}, {keys}}}"),
                &format!("--mode {mode} --duration 5s"),
            )
            .figure("/latency_ms/mean")
        };
        let [apart, predicted, real] = in_turns(|| {
            [
                mean("signatures: simulated, processing: measured", "sim"),
                mean(
                    &format!(
                        "signatures: simulated, processing: {{costs: measured, cores: {cores}}}"
                    ),
                    "sim",
                ),
                mean("signatures: bls", "multi-process"),
            ]
        });
        println!(
            "  {protocol} n={n} on {cores} cores: predicted {predicted:.1} ms, real BLS {real:.1} ms ({:+.1}%); on a core each {apart:.1} ms",
            100.0 * (predicted / real - 1.0)
        );
    }
    let costs = run(
        "{replicas: 4, signatures: simulated, processing: measured}",
        "--mode sim --duration 1s",
    );
    println!("  this machine's costs: {}", costs.json["processing"]);
}
