//! Clusters on hosts of their own: the files that set one up, the daemon that runs one replica, and
//! the clients that submit transactions and read the log.

pub mod client;
pub mod daemon;
pub mod files;

/// Runs `work` to its end on this thread. It then returns without waiting for background work, such
/// as a name lookup that hangs.
fn block_on<T, E: From<std::io::Error>>(work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(work);
    runtime.shutdown_background();
    result
}
