//! A session takes a cluster's events, applies them to the observed state, and records them if it
//! has a recorder.

use std::sync::mpsc;

use crate::cluster::Cluster;
use crate::consensus::Time;
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::recording::Recorder;

/// How many batches of events may be queued between the cluster and its session.
const BACKLOG: usize = 32;

/// Returns the events that close a run: the `interruption` that ended it early, if there was one,
/// and then `end`.
pub fn last_events(end: Event, interruption: Option<&str>) -> Vec<Event> {
    match interruption {
        Some(cause) => vec![Event::new(end.at, What::Interrupted { cause: cause.to_owned() }), end],
        None => vec![end],
    }
}

/// What is known of one run so far, and the recorder that its events go to.
pub struct Session {
    pub observed: Observed,
    pub recorder: Option<Recorder>,
}

impl Session {
    /// Starts a session for `cluster`, which must not have produced any events yet.
    pub fn new(cluster: &Cluster, recorder: Option<Recorder>) -> Self {
        Self { observed: Observed::new(cluster.run().clone()), recorder }
    }

    /// Applies the run's next event to the observed state, and records it.
    pub fn apply(&mut self, event: &Event) {
        self.observed.apply(event);
        if let Some(recorder) = &mut self.recorder {
            recorder.push(event, &self.observed);
        }
    }

    /// Runs `cluster` until the time `until`, until a safety violation has played out, or until
    /// `stop` is requested. `progress` is called with the run's time after each batch of events.
    #[cfg(unix)]
    pub fn watch(
        &mut self,
        mut cluster: Cluster,
        until: Time,
        stop: &crate::os::Stop,
        mut progress: impl FnMut(Time),
    ) {
        let (batches, received) = mpsc::sync_channel(BACKLOG);
        // The cluster gets its own thread, so that applying and compressing events do not slow it.
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while cluster.now() < until && !stop.is_requested() {
                    batches.send(cluster.advance(until))?;
                }
                let signal = if cluster.now() < until { stop.signal() } else { None };
                batches.send(last_events(cluster.stop(), signal))
            });
            for batch in received {
                for event in &batch {
                    // After a violation the run ends with the current instant, not at once, since
                    // the rest of that instant shows what else the fork touched.
                    if event.at > self.observed.now() && self.observed.has_settled_violation() {
                        let end = Event::new(self.observed.now(), What::End);
                        for event in last_events(end, Some("the violation of safety")) {
                            self.apply(&event);
                        }
                        // Returning closes the channel, which stops the cluster's thread.
                        return;
                    }
                    self.apply(event);
                }
                progress(self.observed.now());
            }
        });
    }
}
