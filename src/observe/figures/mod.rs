//! The figures of a run as they are given out, under one rule: a run never looks better because it
//! stopped.
//!
//! [`Metrics`] holds only the waits that have ended. In a run that stopped, the longest waits are
//! the ones that have not, so here they count at the length that they have reached.

pub(crate) mod latency;
mod load;
pub(crate) mod load_figures;
#[cfg(test)]
mod load_tests;
pub(crate) mod metrics;
pub(crate) mod recent;
#[cfg(test)]
mod tests;
mod trend;
mod waits;

use std::borrow::Cow;
use std::time::Duration;

use crate::consensus::{Path, Round, Time};
use crate::crypto::ReplicaId;
use crate::input::units::rounded;
use crate::observe::model::Model;
use crate::observe::model::interruptions::Pause;
use crate::observe::monitor::liveness::Liveness;
use crate::observe::monitor::safety::Safety;
use crate::observe::monitor::stalls::Stalls;
use crate::observe::monitor::verdict::LivenessVerdict;
use latency::Latencies;
use metrics::Metrics;
use waits::Proposal;

/// The figures of a run so far. Everything that shows or judges one takes it from here.
#[derive(Clone, Copy)]
pub struct Figures<'a> {
    model: &'a Model,
    metrics: &'a Metrics,
    /// Whether the run ends in a stall, or ended with a violation of safety. Its waits and its
    /// share of fast blocks are then lower bounds.
    pub has_stopped: bool,
}

/// The statistics of one kind of wait. Open waits count wherever they raise a statistic. They would
/// lower one only because they have just begun.
pub struct WaitStatistics<'a> {
    ended: Cow<'a, Latencies>,
    /// The waits that have ended together with the open ones, if those count.
    with_open: Option<Latencies>,
}

impl WaitStatistics<'_> {
    fn larger(&self, statistic: impl Fn(&Latencies) -> Option<Duration>) -> Option<Duration> {
        statistic(&self.ended).max(self.with_open.as_ref().and_then(statistic))
    }

    /// How many waits have ended.
    pub fn count(&self) -> u64 {
        self.ended.count()
    }

    /// The shortest wait that has ended.
    pub fn min(&self) -> Option<Duration> {
        self.ended.min()
    }

    pub fn mean(&self) -> Option<Duration> {
        self.larger(Latencies::mean)
    }

    pub fn max(&self) -> Option<Duration> {
        self.larger(Latencies::max)
    }

    /// The wait at `quantile`, from 0 to 1.
    pub fn quantile(&self, quantile: f64) -> Option<Duration> {
        self.larger(|latencies| latencies.quantile(quantile))
    }
}

/// The share of `fast` blocks among the `finalized` and the `open` ones, once any is finalized.
fn share(fast: u64, finalized: u64, open: u64) -> Option<f64> {
    (finalized > 0).then(|| fast as f64 / finalized.saturating_add(open) as f64)
}

impl<'a> Figures<'a> {
    pub(super) fn new(
        model: &'a Model,
        metrics: &'a Metrics,
        safety: &Safety,
        liveness: &Liveness,
    ) -> Self {
        // The verdict alone would also take in a cluster that goes on without a stuck replica, or
        // that failed the check and then recovered.
        let stalls = Stalls::new(model, liveness);
        let has_stalled = stalls.verdict() != LivenessVerdict::Ok && stalls.ends_in_stall();
        Self { model, metrics, has_stopped: has_stalled || model.has_ended() && !safety.is_safe() }
    }

    /// The latency of blocks at their proposers.
    pub fn latency(self) -> WaitStatistics<'a> {
        self.of_blocks(Cow::Borrowed(&self.metrics.latency), self.open_at_proposers())
    }

    /// The latency of the blocks that `replica` proposed.
    pub fn latency_of(self, replica: ReplicaId) -> WaitStatistics<'a> {
        let own = self.open_at_proposers().filter(|block| block.proposer == replica);
        self.of_blocks(Cow::Borrowed(&self.metrics.replicas[usize::from(replica)].latency), own)
    }

    /// The latency of blocks at each honest replica.
    pub fn everywhere(self) -> WaitStatistics<'a> {
        let honest = self.model.params().replicas() - self.model.byzantine();
        let open = self.awaited().flat_map(|(round, block)| {
            honest.iter().filter(move |&replica| self.lacks(replica, round)).map(move |_| block)
        });
        self.of_blocks(Cow::Borrowed(&self.metrics.waits.everywhere), open)
    }

    /// The latency of a transaction. Under a load that is what its senders see, since the next
    /// block may have no room.
    pub fn transaction(self) -> WaitStatistics<'a> {
        match (self.load(), self.model.run().topology.load) {
            (Some(load), _) => load.latency(),
            (None, Some(_)) => WaitStatistics { ended: Cow::default(), with_open: None },
            (None, None) => self.lone_transaction(),
        }
    }

    /// The latency of a transaction that comes at a random moment, and finds room in the next
    /// block.
    fn lone_transaction(self) -> WaitStatistics<'a> {
        let metrics = self.metrics;
        let now = self.model.now();
        let ended = &metrics.waits.transaction;
        let with_open = self.has_stopped.then(|| {
            let mut all = ended.clone();
            let waited = self.clock();
            for block in self.open_at_proposers() {
                if let Some(since) = block.takes_from {
                    all.record_evenly(waited(block.at), waited(since));
                }
            }
            // No block of the chain has taken what came after its top was proposed. If that was not
            // seen, the top's finalization stands in.
            let top_at = metrics.waits.top_proposed_at(self.model.progress().height);
            let since = top_at.unwrap_or(now.saturating_sub(self.model.waiting_for()));
            all.record_evenly(Duration::ZERO, waited(since));
            all
        });
        WaitStatistics { ended: Cow::Borrowed(ended), with_open }
    }

    /// The mean time between blocks. In a run that stopped, the wait for the next is one of them.
    pub fn block_interval(self) -> Option<Duration> {
        let progress = self.model.progress();
        if !self.has_stopped {
            return progress.block_interval();
        }
        let with_open = progress.span.and_then(|(first, _)| {
            let micros = self.clock()(first).as_micros();
            Some(
                Duration::from_micros(micros.checked_div(progress.finalized_blocks.into())? as u64),
            )
        });
        progress.block_interval().max(with_open)
    }

    /// The share of blocks that took the fast path, which the open ones have not.
    pub fn fast_share(self) -> Option<f64> {
        let blocks = self.metrics.blocks();
        share(blocks[Path::Fast as usize], blocks.iter().sum(), self.open_blocks())
    }

    /// The same among the blocks that `replica` proposed.
    pub fn fast_share_of(self, replica: ReplicaId) -> Option<f64> {
        let blocks = self.metrics.replicas[usize::from(replica)].own_blocks;
        let open = self.open_at_proposers().filter(|block| block.proposer == replica).count();
        share(blocks[Path::Fast as usize], blocks.iter().sum(), open as u64)
    }

    /// How many blocks their proposers still wait for. Only a run that stopped has any.
    pub fn open_blocks(self) -> u64 {
        self.open_at_proposers().count() as u64
    }

    /// The sign to write before a wait or a share, which is none unless that is a lower bound.
    pub fn sign(self) -> &'static str {
        if self.has_stopped { "≥" } else { "" }
    }

    /// A wait as text, after its [sign](Self::sign).
    pub fn written(self, wait: Duration) -> String {
        format!("{}{}", self.sign(), rounded(wait))
    }

    /// The statistics of the `ended` waits for blocks, and of one wait for each of the `open`
    /// blocks. Until one has ended there are none, since every open block may yet be passed over.
    fn of_blocks(
        self,
        ended: Cow<'a, Latencies>,
        open: impl Iterator<Item = &'a Proposal>,
    ) -> WaitStatistics<'a> {
        let with_open = (self.has_stopped && ended.count() > 0).then(|| {
            let mut all = Latencies::clone(&ended);
            let waited = self.clock();
            open.for_each(|block| all.record(waited(block.at)));
            all
        });
        WaitStatistics { ended, with_open }
    }

    /// The blocks for which a replica of a stopped run may still wait, with their rounds.
    fn awaited(self) -> impl Iterator<Item = (Round, &'a Proposal)> {
        let metrics = self.metrics;
        self.has_stopped
            .then(|| metrics.waits.not_passed_over(self.model.progress().height))
            .into_iter()
            .flatten()
    }

    fn open_at_proposers(self) -> impl Iterator<Item = &'a Proposal> {
        let open = self.awaited().filter(move |(round, block)| self.lacks(block.proposer, *round));
        open.map(|(_, block)| block)
    }

    /// Whether `replica` has yet to finalize `round`.
    fn lacks(self, replica: ReplicaId, round: Round) -> bool {
        let counted = self.metrics.replicas[usize::from(replica)].counted_height;
        round > counted.max(self.model.tree(replica).tip.round)
    }

    /// Gives the length of a wait that began at some time and is still open. It counts only from
    /// the end of the last pause, since no wait may include a time in which a process stood still.
    fn clock(self) -> impl Fn(Time) -> Duration {
        let now = self.model.now();
        let resumed_at =
            self.model.interruptions().pauses.iter().map(Pause::end).max().unwrap_or_default();
        move |since| now.saturating_sub(since.max(resumed_at))
    }
}
