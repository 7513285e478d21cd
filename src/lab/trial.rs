//! Runs many clusters without a dashboard. Simulated ones run in parallel, and those in real time
//! one after another.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::cluster::{Cluster, Mode, Options, StartError};
use crate::observe::Observed;
use crate::os::Stop;
use crate::session::Session;
use crate::topology::Topology;

/// One run that is to be made.
pub struct Trial<'a> {
    pub topology: &'a Topology,
    pub options: Options,
    pub duration: Duration,
}

/// Hands each trial's index and result to `take` as it ends. Once `stop` is set, the trials under
/// way are dropped and no more are begun.
pub fn run_all<E: From<StartError> + Send>(
    trials: &[Trial<'_>],
    stop: &Stop,
    take: impl FnMut(usize, Observed) -> Result<(), E> + Send,
) -> Result<(), E> {
    let next = AtomicUsize::new(0);
    let take = Mutex::new(take);
    let run = |index: usize| {
        let Trial { topology, options, duration } = &trials[index];
        let cluster = Cluster::start((*topology).clone(), options.clone())?;
        let mut session = Session::new(&cluster, None);
        session.watch(cluster, *duration, stop, |_| {});
        if stop.is_requested() {
            return Ok(());
        }
        take.lock().expect("no thread panics with a result in hand")(index, session.observed)
    };
    // Clusters that run in real time would slow each other down.
    let is_virtual = trials.iter().all(|trial| trial.options.mode == Mode::Sim);
    let threads = if is_virtual { super::cores() } else { 1 };
    super::in_parallel(threads, || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            if index >= trials.len() || stop.is_requested() {
                return Ok(());
            }
            if let Err(error) = run(index) {
                // Keep the other threads from beginning more trials.
                next.store(trials.len(), Ordering::Relaxed);
                return Err(error);
            }
        }
    })
}
