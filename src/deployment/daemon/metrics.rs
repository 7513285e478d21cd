//! A deployed replica's figures, for Prometheus.

use std::io;
use std::sync::Arc;

use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts, Registry, TextEncoder,
};

use crate::consensus::{Path, Report};
use crate::event::What;
use crate::node::operator::Controls;

/// The upper bound of the first latency bucket, in seconds. Each further one doubles it.
const FIRST_LATENCY_BUCKET: f64 = 0.001;
/// Enough buckets to reach from a millisecond to 16 seconds.
const LATENCY_BUCKETS: usize = 15;

/// A replica's gauges and counters. Clones share them, and [`new`](Self::new) says what each means.
#[derive(Clone)]
pub struct Metrics {
    registry: Registry,
    controls: Arc<Controls>,
    round: IntGauge,
    height: IntGauge,
    waiting: IntGauge,
    logged: IntGauge,
    blocks: IntCounterVec,
    latency: Histogram,
    messages: IntCounter,
    bytes: IntCounter,
    rejected: IntCounter,
    evidence: IntCounter,
    checkpoints: IntCounter,
}

/// Adds `metric` to `registry`, and returns it.
fn register<M: Collector + Clone + 'static>(
    registry: &Registry,
    metric: M,
) -> prometheus::Result<M> {
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}

impl Metrics {
    pub fn new(controls: Arc<Controls>) -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("banyan".to_owned()), None)?;
        let gauge = |name, help| register(&registry, IntGauge::new(name, help)?);
        let counter = |name, help| register(&registry, IntCounter::new(name, help)?);
        let blocks = IntCounterVec::new(
            Opts::new("blocks_finalized_total", "Blocks finalized, by path."),
            &["path"],
        )?;
        // Create each path's counter, so that it shows as zero before its first block.
        for path in Path::ALL {
            blocks.with_label_values(&[path.to_string()]).reset();
        }
        let latency =
            HistogramOpts::new("latency_seconds", "From proposing a block to finalizing it.");
        let latency = Histogram::with_opts(latency.buckets(prometheus::exponential_buckets(
            FIRST_LATENCY_BUCKET,
            2.0,
            LATENCY_BUCKETS,
        )?))?;
        Ok(Self {
            round: gauge("round", "The round that the replica is in.")?,
            height: gauge("finalized_height", "The last round that it finalized.")?,
            waiting: gauge("pool_transactions", "Transactions that wait to be finalized.")?,
            logged: gauge("log_transactions", "Transactions in its log.")?,
            blocks: register(&registry, blocks)?,
            latency: register(&registry, latency)?,
            messages: counter("messages_sent_total", "Messages sent to peers.")?,
            bytes: counter("sent_bytes_total", "Bytes sent to peers, before encryption.")?,
            rejected: counter(
                "rejections_total",
                "Peers' messages refused, once for each peer, reason and round.",
            )?,
            evidence: counter(
                "evidence_total",
                "Times that it caught a peer signing conflicting messages.",
            )?,
            checkpoints: counter(
                "checkpoints_total",
                "Times that it skipped rounds whose blocks it gave up fetching.",
            )?,
            registry,
            controls,
        })
    }

    /// Updates the metrics with one of the replica's events.
    pub fn count(&self, what: &What) {
        match what {
            What::Sent { to, bytes, .. } => {
                self.messages.inc_by(to.len() as u64);
                self.bytes.inc_by(to.len() as u64 * u64::from(*bytes));
            }
            What::Report(_, Report::Entered { parent }) => self.round.set(parent.round as i64 + 1),
            What::Report(_, Report::Finalized { path, latency, .. }) => {
                self.blocks.with_label_values(&[path.to_string()]).inc();
                if let Some(latency) = latency {
                    self.latency.observe(latency.as_secs_f64());
                }
            }
            What::Report(_, Report::Rejected { .. }) => self.rejected.inc(),
            What::Report(_, Report::Caught { .. }) => self.evidence.inc(),
            What::Report(_, Report::Checkpoint { .. }) => self.checkpoints.inc(),
            _ => {}
        }
    }

    /// Refreshes the gauges that come from the ledger, and returns all metrics in Prometheus's text
    /// format.
    pub fn text(&self) -> io::Result<String> {
        if let Some(ledger) = self.controls.ledger.get() {
            let progress = *ledger.progress.borrow();
            self.height.set(progress.height as i64);
            self.logged.set(progress.transactions as i64);
            self.waiting.set(ledger.waiting() as i64);
        }
        TextEncoder::new().encode_to_string(&self.registry.gather()).map_err(io::Error::other)
    }
}
