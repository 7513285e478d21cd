//! `banyan node`: runs one replica of a deployed cluster.

use std::io::Write;
use std::path::PathBuf;

use tracing::level_filters::LevelFilter;

use super::Failure;
use crate::deployment::daemon;
use crate::deployment::daemon::config::NodeConfig;
use crate::deployment::daemon::process_log::ProcessLog;
use crate::input::text::printable;
use crate::observe::Outcome;

#[derive(clap::Args)]
pub struct Arguments {
    /// A node.yaml, as `banyan deploy` writes them
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Keep the store here instead
    #[arg(long, value_name = "DIR")]
    store: Option<PathBuf>,
    /// How much to log: off, error, warn, info, or debug for every block
    #[arg(long, default_value = "info", value_name = "LEVEL")]
    log_level: LevelFilter,
}

/// Sets up logging to standard error, and runs the replica until it is stopped.
pub fn run(arguments: Arguments) -> Result<Outcome, Failure> {
    let mut config = NodeConfig::load(&arguments.config)?;
    config.store = arguments.store.unwrap_or(config.store);
    let mut log = ProcessLog::start(arguments.log_level)?;
    let ended = daemon::run(config);
    if let Err(error) = &ended {
        // This goes through the log too, or an unread standard error would keep the process alive.
        log.write_all(format!("error: {}\n", printable(&error.to_string())).as_bytes())?;
    }
    log.finish();
    ended.map(|()| Outcome::Passed).map_err(|_| Failure::Logged)
}
