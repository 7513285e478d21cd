//! A run's result as JSON. docs/reports.md defines the figures.

use std::time::Duration;

use serde_json::{Value, json};

use super::Observed;
use super::figures::WaitStatistics;
use crate::event::run::Mode;
use crate::fault::{Fault, Trigger};
use crate::input::units::millis;
use crate::observe::figures::metrics::Counts;
use crate::observe::model::interruptions::{Halt, Pause};
use crate::observe::monitor::violation::Violation;
use crate::topology::{Costs, Processing};

/// A run is CPU-bound if the processing lag is more than a message's delay divided by this.
const CPU_BOUND_DIVISOR: u32 = 10;

fn blocks_json([fast, slow, implicit]: Counts) -> Value {
    json!({"fast": fast, "slow": slow, "implicit": implicit})
}

fn latency_json(latencies: &WaitStatistics<'_>) -> Value {
    json!({
        "count": latencies.count(),
        "mean": latencies.mean().map(millis),
        "min": latencies.min().map(millis),
        "p50": latencies.quantile(0.5).map(millis),
        "p99": latencies.quantile(0.99).map(millis),
        "max": latencies.max().map(millis),
    })
}

fn processing_json(Processing { costs, cores }: Processing, busy_shares: Value) -> Value {
    let Costs { sign, check, add, message, byte } = costs.unwrap_or_default();
    json!({
        "sign_ms": millis(sign),
        "check_ms": millis(check),
        "add_ms": millis(add),
        "message_ms": millis(message),
        "byte_ns": byte.as_nanos() as u64,
        "cores": cores,
        "busy_shares": busy_shares,
    })
}

impl Observed {
    /// The report of the run so far.
    pub fn report(&self) -> Value {
        let topology = &self.run.topology;
        let options = &self.run.options;
        let state = &self.state;
        let metrics = &state.metrics;
        let traffic = state.metrics.traffic();
        let figures = self.figures();
        let replica = |id| {
            let tree = self.tree(id);
            let own_metrics = &metrics.replicas[usize::from(id)];
            json!({
                "id": id,
                "state": state.conditions.state(id),
                "byzantine": self.byzantine().contains(id),
                "round": tree.round,
                "finalized_height": tree.tip.round,
                "blocks": blocks_json(own_metrics.blocks),
                "latency_ms": latency_json(&figures.latency_of(id)),
            })
        };
        let leaders = match (topology.has_beacon, topology.leader_schedule.is_empty()) {
            (true, _) => "beacon",
            (false, true) => "round-robin",
            (false, false) => "schedule",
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
            "leaders": leaders,
            "signatures": topology.signatures,
            "verify": options.verify,
            "sabotage": options.sabotage,
            "start_ms": metrics.origin.as_millis() as u64,
            "elapsed_ms": state.now.saturating_sub(metrics.origin).as_millis() as u64,
            "safety": self.safety_verdict().to_string(),
            "violation": state.safety.violation().map(Violation::with_hashes_only),
            "liveness": self.liveness_verdict().to_string(),
            "beyond_f": state.ever_beyond_f,
            "finalized_height": metrics.height,
            "blocks": blocks_json(metrics.blocks()),
            "abandoned_blocks": metrics.abandoned,
            "fast_share": figures.fast_share(),
            "latency_ms": latency_json(&figures.latency()),
            "limit_ms": self.knows_the_limit().then(|| millis(self.limit())),
            "processing_lag_ms": metrics.lag.mean().map(millis),
            "cpu_bound": metrics.lag.mean().is_some_and(|lag| self.is_cpu_bound(lag)),
            "block_interval_ms": figures.block_interval().map(millis),
            "longest_gap_ms": millis(metrics.longest_gap(state.now)),
            "throughput_bytes_per_s": metrics.throughput(state.now).map(|rate| rate.round() as u64),
            "messages": traffic.messages,
            "bytes": traffic.bytes,
            "checkpoints": metrics.rare.checkpoints,
            "evidence": metrics.rare.evidence,
            "faults_not_struck": self.faults_not_struck().map(ToString::to_string).collect::<Vec<_>>(),
            "replicas": topology.params.replicas().iter().map(replica).collect::<Vec<_>>(),
        });
        let interruptions = &state.interruptions;
        let halt = |halt: &Halt| json!({"replica": halt.replica, "reason": halt.reason, "at_ms": millis(halt.at)});
        let pause = |pause: &Pause| json!({"replica": pause.replica, "at_ms": millis(pause.at), "for_ms": millis(pause.length)});
        report["faults_not_matched"] = self.faults_not_matched().collect();
        report["everywhere_ms"] = latency_json(&figures.everywhere());
        report["transaction_latency_ms"] = latency_json(&figures.transaction());
        report["transaction_latency_ms"]["count"] = metrics.waits.transaction_blocks.into();
        let busy_shares = || {
            topology.params.replicas().iter().map(|id| metrics.busy_share(id, state.now)).collect()
        };
        report["processing"] =
            self.processing().map(|model| processing_json(model, busy_shares())).into();
        report["unchecked"] = self.unchecked().into();
        report["halts"] = interruptions.halts.iter().map(halt).collect();
        report["pauses"] = interruptions.pauses.iter().map(pause).collect();
        report["ended_early"] = interruptions.ended_by.is_some().into();
        report["ended_by"] = interruptions.ended_by.clone().into();
        // The expectations keep their place before the keys that follow, which they are judged by.
        report["expectations"] = Value::Null;
        report["stopped"] = figures.has_stopped.into();
        report["open_blocks"] = figures.open_blocks().into();
        let judged = topology.expect.iter().map(|expectation| {
            let (actual, met) = expectation.judge(&report);
            json!({"expect": expectation.to_string(), "actual": actual, "met": met})
        });
        report["expectations"] = judged.collect();
        report
    }

    /// The scheduled faults whose time or round has not come.
    pub(crate) fn faults_not_struck(&self) -> impl Iterator<Item = &Fault> {
        self.run.topology.faults.iter().filter(|fault| match fault.trigger {
            Some(Trigger::Time(time)) => time >= self.state.now,
            Some(Trigger::Round(round)) => round > self.state.highest_round,
            None => false,
        })
    }

    /// The faults on messages that have struck and have matched no message, as text.
    pub(crate) fn faults_not_matched(&self) -> impl Iterator<Item = String> {
        self.state
            .message_faults
            .unmatched
            .iter()
            .map(|action| action.named(self.params().n()).to_string())
    }

    /// Whether waiting `lag` for a processor is a sizeable part of a message's delay. That delay is
    /// the mean over the modelled links, or without a model half of a block's mean latency.
    pub(crate) fn is_cpu_bound(&self, lag: Duration) -> bool {
        let network = &self.run.topology.network;
        let n = network.delays.len() as u32;
        let modelled = network.delays.iter().flatten().sum::<Duration>() / (n * (n - 1));
        let measured =
            self.state.metrics.latency.mean().map_or(Duration::MAX, |latency| latency / 2);
        let message_delay = if self.knows_the_limit() { modelled } else { measured };
        lag > message_delay / CPU_BOUND_DIVISOR
    }

    /// Whether the lowest latency that the network allows can be predicted. It cannot between real
    /// hosts, unless the topology models their delays.
    pub(crate) fn knows_the_limit(&self) -> bool {
        self.run.options.mode != Mode::Deployed
            || !self.run.topology.network.longest_delay().is_zero()
    }

    /// A sentence for each of the topology's expectations that the report does not meet.
    pub(crate) fn unmet_expectations(&self) -> Vec<String> {
        let report = self.report();
        let unmet = self.run.topology.expect.iter().filter_map(|expectation| {
            let (_, is_met) = expectation.judge(&report);
            (!is_met).then(|| {
                format!("expected {expectation}, but it is {}", expectation.actual(&report))
            })
        });
        unmet.collect()
    }
}
