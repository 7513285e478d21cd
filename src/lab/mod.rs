//! Work that takes many runs: comparisons, experiments and the search for violations.

pub mod compare;
pub mod experiment;
pub mod explore;
pub mod forecast;
pub mod trial;

/// Runs `work` once on each of `threads` threads, and gives the first error.
fn in_parallel<E: Send>(threads: usize, work: impl Fn() -> Result<(), E> + Sync) -> Result<(), E> {
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(&work)).collect();
        workers.into_iter().try_for_each(|worker| {
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}

/// How many threads this machine can run at once.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
