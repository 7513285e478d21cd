//! Many headless runs, as many at once as does not distort them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crate::cluster::{Cluster, Mode, Options, StartError};
use crate::observe::Observed;
use crate::session::Witness;
use crate::stop::Stop;
use crate::topology::Topology;

pub struct Trial<'a> {
    pub topology: &'a Topology,
    pub options: Options,
    pub duration: Duration,
}

/// Hands each trial's index and result to `take` as it ends. Once `stop` is set, the trials under way
/// are dropped and no more are begun.
pub fn run_all<E: From<StartError> + Send>(
    trials: &[Trial<'_>],
    stop: &Stop,
    take: impl FnMut(usize, Observed) -> Result<(), E> + Send,
) -> Result<(), E> {
    let (next, take) = (AtomicUsize::new(0), Mutex::new(take));
    let run = |index: usize| {
        let Trial { topology, options, duration } = &trials[index];
        let cluster = Cluster::start((*topology).clone(), options.clone())?;
        let mut witness = Witness::of(&cluster, None);
        witness.watch(cluster, *duration, stop, |_| {});
        if stop.is_requested() {
            return Ok(());
        }
        take.lock().expect("no thread panics with a result in hand")(index, witness.observed)
    };
    // Clusters that run in real time would slow each other down.
    let is_virtual = trials.iter().all(|trial| trial.options.mode == Mode::Sim);
    super::in_parallel(if is_virtual { super::cores() } else { 1 }, || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            if index >= trials.len() || stop.is_requested() {
                return Ok(());
            }
            run(index).inspect_err(|_| next.store(trials.len(), Ordering::Relaxed))?;
        }
    })
}
