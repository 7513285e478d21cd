//! Events from a cluster into the observed state and a recording.

use std::sync::mpsc;

use crate::cluster::Cluster;
use crate::consensus::Time;
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::recording::Recorder;
use crate::stop::Stop;

/// Batches of events that may wait between the cluster and its witness.
const BACKLOG: usize = 32;

/// A run's last events: what ended it before its time, if anything did, and its `end`.
pub fn ending(end: Event, cause: Option<&str>) -> Vec<Event> {
    let early =
        cause.map(|cause| Event::new(end.at, What::Interrupted { cause: cause.to_owned() }));
    early.into_iter().chain([end]).collect()
}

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

    /// Runs `cluster` to `until`, until a safety violation has played out, or until `stop` is requested.
    /// `progress` is told the time now and then.
    pub fn watch(
        &mut self,
        mut cluster: Cluster,
        until: Time,
        stop: &Stop,
        mut progress: impl FnMut(Time),
    ) {
        let (batches, received) = mpsc::sync_channel(BACKLOG);
        // Two threads, so that folding and compressing take nothing from the cluster.
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while cluster.now() < until && !stop.is_requested() {
                    batches.send(cluster.advance(until))?;
                }
                let signal = stop.signal().filter(|_| cluster.now() < until);
                batches.send(ending(cluster.stop(), signal))
            });
            for batch in received {
                for event in &batch {
                    // The rest of the instant is kept: it shows what else the fork touched.
                    if event.at > self.observed.now() && self.observed.has_settled_violation() {
                        let end = Event::new(self.observed.now(), What::End);
                        let last_events = ending(end, Some("the violation of safety"));
                        return last_events.iter().for_each(|event| self.take(event));
                    }
                    self.take(event);
                }
                progress(self.observed.now());
            }
        });
    }
}
