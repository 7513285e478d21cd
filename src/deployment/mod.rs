//! Clusters on hosts of their own: the files that set one up, the daemon that runs one replica, and
//! the clients that submit transactions and read the log.

pub mod addresses;
mod compose;
pub mod config;
pub mod daemon;
mod hosts;
mod http;
mod image;
mod kubernetes;
pub mod members;
mod metrics;
pub mod options;
pub mod plan;
mod planned_files;
pub mod process_log;
pub mod read_log;
mod readiness;
pub mod receipts;
pub mod submit;
mod swarm;

/// Runs `work` to its end on this thread. It then returns without waiting for background work, such
/// as a name lookup that hangs.
fn block_on<T, E: From<std::io::Error>>(work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}
