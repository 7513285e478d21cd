//! A run's result as JSON. docs/reports.md defines the figures.

use serde_json::{Value, json};

use super::Observed;
use super::figures::WaitStatistics;
use super::figures::load_figures::LoadFigures;
use super::figures::metrics::Counts;
use super::model::interruptions::{Halt, Pause};
use crate::input::units::millis;
use crate::topology::{Costs, Processing};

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

fn load_json(load: LoadFigures<'_>) -> Value {
    let in_thousandths = |rate: f64| (rate * 1000.0).round() / 1000.0;
    json!({
        "offered_per_s": load.offered_per_s().map(in_thousandths),
        "finalized_per_s": load.finalized_per_s().map(in_thousandths),
        "backlog": load.backlog,
        "saturated": load.is_saturated,
        "latency_ms": latency_json(&load.latency()),
    })
}

fn halt_json(halt: &Halt) -> Value {
    json!({"replica": halt.replica, "reason": halt.reason, "at_ms": millis(halt.at)})
}

fn pause_json(pause: &Pause) -> Value {
    json!({"replica": pause.replica, "at_ms": millis(pause.at), "for_ms": millis(pause.length)})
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
    /// The report of the run so far, with null for the sentences that say what was not checked.
    /// [`report`](Self::report) adds those.
    pub(crate) fn report_without_unchecked(&self) -> Value {
        let model = &self.model;
        let topology = &model.run().topology;
        let options = &model.run().options;
        let metrics = &self.metrics;
        let traffic = metrics.traffic();
        let figures = self.figures();
        let replica = |id| {
            let tree = self.tree(id);
            let own_metrics = &metrics.replicas[usize::from(id)];
            json!({
                "id": id,
                "state": model.conditions().state(id),
                "byzantine": model.byzantine().contains(id),
                "round": tree.round,
                "finalized_height": tree.tip.round,
                "blocks": blocks_json(own_metrics.blocks),
                "latency_ms": latency_json(&figures.latency_of(id)),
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
            "adapted_delta_ms": topology.adapts_delta.then(|| millis(model.delta())),
            "leaders": topology.leader_order().word(),
            "signatures": topology.signatures,
            "verify": options.verify,
            "sabotage": options.sabotage,
            "start_ms": model.progress().origin.as_millis() as u64,
            "elapsed_ms": model.elapsed().as_millis() as u64,
            "safety": self.safety_verdict().to_string(),
            "violation": self.safety.violation().map(|violation| violation.to_string()),
            "liveness": self.liveness_verdict().to_string(),
            "beyond_f": model.was_ever_beyond_f(),
            "finalized_height": model.progress().height,
            "blocks": blocks_json(metrics.blocks()),
            "abandoned_blocks": metrics.abandoned,
            "fast_share": figures.fast_share(),
            "latency_ms": latency_json(&figures.latency()),
            "limit_ms": model.knows_the_limit().then(|| millis(model.limit())),
            "processing_lag_ms": metrics.lag.mean().map(millis),
            "cpu_bound": metrics.lag.mean().is_some_and(|lag| metrics.is_cpu_bound(lag, model)),
            "block_interval_ms": figures.block_interval().map(millis),
            "longest_gap_ms": millis(model.longest_gap()),
            "throughput_bytes_per_s": metrics.throughput(model).map(|rate| rate.round() as u64),
            "messages": traffic.messages,
            "bytes": traffic.bytes,
            "checkpoints": metrics.rare.checkpoints,
            "evidence": metrics.rare.evidence,
            "faults_not_struck": model.faults_not_struck().map(ToString::to_string).collect::<Vec<_>>(),
            "replicas": topology.params.replicas().iter().map(replica).collect::<Vec<_>>(),
        });
        let interruptions = model.interruptions();
        report["faults_not_matched"] = model.faults_not_matched().collect();
        report["everywhere_ms"] = latency_json(&figures.everywhere());
        report["transaction_latency_ms"] = latency_json(&figures.transaction());
        if topology.load.is_none() {
            report["transaction_latency_ms"]["count"] = metrics.waits.transaction_blocks.into();
        }
        let busy_shares =
            || topology.params.replicas().iter().map(|id| metrics.busy_share(id, model)).collect();
        report["processing"] =
            model.processing().map(|processing| processing_json(processing, busy_shares())).into();
        report["unchecked"] = Value::Null;
        report["halts"] = interruptions.halts.iter().map(halt_json).collect();
        report["pauses"] = interruptions.pauses.iter().map(pause_json).collect();
        report["ended_early"] = interruptions.ended_by.is_some().into();
        report["ended_by"] = interruptions.ended_by.clone().into();
        // This reserves their place among the keys. They are judged last, since they read the keys
        // below.
        report["expectations"] = Value::Null;
        report["stopped"] = figures.has_stopped.into();
        report["open_blocks"] = figures.open_blocks().into();
        report["load"] = figures.load().map(load_json).into();
        let judged = topology.expect.iter().map(|expectation| {
            let (actual, met) = expectation.judge(&report);
            json!({"expect": expectation.to_string(), "actual": actual, "met": met})
        });
        report["expectations"] = judged.collect();
        report
    }
}
