//! Clusters on hosts of their own: the files that set one up, a replica that runs for good, and clients.

mod compose;
pub mod config;
pub mod daemon;
mod hosts;
mod image;
mod kubernetes;
mod metrics;
pub mod plan;
pub mod read_log;
pub mod receipts;
pub mod submit;

/// Runs `work` on this thread. A name lookup that hangs does not hold up its end.
fn block_on<T, E: From<std::io::Error>>(work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_background();
    outcome
}
