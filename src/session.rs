//! Events from a cluster into the observed state and a recording.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;

use crate::cluster::Cluster;
use crate::consensus::Time;
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::recording::Recorder;

/// Batches of events that may wait between the cluster and its witness.
const BACKLOG: usize = 32;

pub struct Witness {
    pub observed: Observed,
    pub recorder: Option<Recorder>,
}

impl Witness {
    /// Before the cluster's first event.
    pub fn of(cluster: &Cluster, recorder: Option<Recorder>) -> Self {
        Self { observed: Observed::new(cluster.run().clone()), recorder }
    }

    pub fn take(&mut self, event: &Event) {
        self.observed.apply(event);
        if let Some(recorder) = &mut self.recorder {
            recorder.push(event, &self.observed);
        }
    }

    /// Runs `cluster` to `until`, to the instant of a safety violation, or until `stop` is set.
    /// `progress` is told the time now and then.
    pub fn watch(
        &mut self,
        mut cluster: Cluster,
        until: Time,
        stop: &AtomicBool,
        mut progress: impl FnMut(Time),
    ) {
        let (batches, received) = mpsc::sync_channel(BACKLOG);
        // Two threads, so that folding and compressing take nothing from the cluster.
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while cluster.now() < until && !stop.load(Ordering::Relaxed) {
                    batches.send(cluster.advance(until))?;
                }
                batches.send(vec![cluster.stop()])
            });
            for batch in received {
                for event in &batch {
                    // The rest of the instant is kept: it shows what else the fork touched.
                    if !self.observed.is_safe() && event.at > self.observed.now() {
                        return self.take(&Event::new(self.observed.now(), What::End));
                    }
                    self.take(event);
                }
                progress(self.observed.now());
            }
        });
    }
}
