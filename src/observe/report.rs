//! A run's result as JSON, and the verdict on it. docs/reports.md defines the figures.

use std::time::Duration;

use serde_json::{Value, json};

use super::liveness::Prospect;
use super::metrics::Counts;
use super::{Latencies, Observed};
use crate::cluster::Mode;
use crate::fault::{Fault, Trigger};
use crate::input::units::millis;

/// How a run ended, worst last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Outcome {
    /// Safe, live where that was promised, and as expected.
    Passed,
    /// An expectation or the liveness check failed.
    Failed,
    /// Safety was violated.
    Unsafe,
}

fn blocks([fast, slow, implicit]: Counts) -> Value {
    json!({"fast": fast, "slow": slow, "implicit": implicit})
}

fn latency(latencies: &Latencies) -> Value {
    json!({
        "count": latencies.count(),
        "mean": latencies.mean().map(millis),
        "min": latencies.min().map(millis),
        "p50": latencies.quantile(0.5).map(millis),
        "p99": latencies.quantile(0.99).map(millis),
        "max": latencies.max().map(millis),
    })
}

impl Observed {
    /// The report of the run so far.
    pub fn report(&self) -> Value {
        let (topology, options, state) = (&self.run.topology, &self.run.options, &self.state);
        let (metrics, traffic) = (&state.metrics, state.metrics.traffic());
        let replica = |id| {
            let (tree, own) = (self.tree(id), &metrics.replicas[usize::from(id)]);
            json!({
                "id": id,
                "state": state.conditions.state(id),
                "byzantine": self.byzantine().contains(id),
                "round": tree.round,
                "finalized_height": tree.tip.round,
                "blocks": blocks(own.blocks),
                "latency_ms": latency(&own.latency),
            })
        };
        let mut report = json!({
            "version": 1,
            "name": topology.name,
            "protocol": topology.protocol,
            "mode": options.mode,
            "n": topology.params.n(),
            "f": topology.params.f(),
            "p": topology.params.p(),
            "seed": options.seed,
            "delta_ms": millis(topology.delta),
            "adapted_delta_ms": topology.adapts_delta.then(|| millis(self.delta())),
            "leaders": if topology.has_beacon { "beacon" } else { "round-robin" },
            "signatures": topology.signatures,
            "verify": options.verify,
            "sabotage": options.sabotage,
            "start_ms": metrics.origin.as_millis() as u64,
            "elapsed_ms": state.now.saturating_sub(metrics.origin).as_millis() as u64,
            "safety": if self.is_safe() { "ok" } else { "violated" },
            "violation": state.safety.violation().map(|violation| violation.to_string()),
            "liveness": self.liveness_verdict(),
            "beyond_f": state.ever_beyond_f,
            "finalized_height": metrics.height,
            "blocks": blocks(metrics.blocks()),
            "abandoned_blocks": metrics.abandoned,
            "fast_share": metrics.fast_share(),
            "latency_ms": latency(&metrics.latency),
            "limit_ms": self.knows_the_limit().then(|| millis(topology.own_limit())),
            "processing_lag_ms": metrics.lag.mean().map(millis),
            "cpu_bound": metrics.lag.mean().is_some_and(|lag| self.is_cpu_bound(lag)),
            "block_interval_ms": metrics.block_interval().map(millis),
            "longest_gap_ms": millis(metrics.longest_gap(state.now)),
            "throughput_bytes_per_s": metrics.throughput(state.now).map(|rate| rate.round() as u64),
            "messages": traffic.messages,
            "bytes": traffic.bytes,
            "checkpoints": metrics.rare.checkpoints,
            "evidence": metrics.rare.evidence,
            "faults_not_struck": self.faults_not_struck().map(ToString::to_string).collect::<Vec<_>>(),
            "replicas": topology.params.replicas().iter().map(replica).collect::<Vec<_>>(),
        });
        let judged = topology.expect.iter().map(|expectation| {
            let (actual, met) = expectation.judge(&report);
            json!({"expect": expectation.to_string(), "actual": actual, "met": met})
        });
        report["expectations"] = judged.collect();
        report
    }

    /// The scheduled faults whose time or round has not come.
    pub(super) fn faults_not_struck(&self) -> impl Iterator<Item = &Fault> {
        self.run.topology.faults.iter().filter(|fault| match fault.trigger {
            Some(Trigger::Time(time)) => time >= self.state.now,
            Some(Trigger::Round(round)) => round > self.state.highest_round,
            None => false,
        })
    }

    fn liveness_verdict(&self) -> &'static str {
        match (self.state.liveness.failure, self.stalled_for(), self.prospect()) {
            (Some(_), ..) => "failed",
            (_, None, _) | (_, _, Prospect::Promised(_)) => "ok",
            _ => "expected-stall",
        }
    }

    /// Whether waiting `lag` for a processor is a sizeable part of a message's journey.
    pub(crate) fn is_cpu_bound(&self, lag: Duration) -> bool {
        let network = &self.run.topology.network;
        let n = network.delays.len() as u32;
        let modelled = network.delays.iter().flatten().sum::<Duration>() / (n * (n - 1));
        let measured =
            self.state.metrics.latency.mean().map_or(Duration::MAX, |latency| latency / 2);
        lag > if self.knows_the_limit() { modelled } else { measured } / 10
    }

    /// The delays between real hosts are not known, unless the model stands in for them.
    pub(crate) fn knows_the_limit(&self) -> bool {
        self.run.options.mode != Mode::Deployed
            || !self.run.topology.network.longest_delay().is_zero()
    }

    /// The verdict on the run so far.
    pub fn outcome(&self) -> Outcome {
        if !self.is_safe() {
            Outcome::Unsafe
        } else if self.state.liveness.failure.is_some() || !self.unmet_expectations().is_empty() {
            Outcome::Failed
        } else {
            Outcome::Passed
        }
    }

    pub(super) fn unmet_expectations(&self) -> Vec<String> {
        let report = self.report();
        let unmet = self.run.topology.expect.iter().filter_map(|expectation| {
            match expectation.judge(&report) {
                (_, true) => None,
                (actual, false) => Some(format!("expected {expectation}, but it is {actual}")),
            }
        });
        unmet.collect()
    }
}
