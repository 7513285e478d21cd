//! `banyan node`: runs one replica of a deployed cluster.

use std::path::PathBuf;

use tracing::level_filters::LevelFilter;

use super::Failure;
use crate::deployment::config::NodeConfig;
use crate::deployment::daemon;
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
    // Errors in writing the log are ignored, since they are no reason for a replica to stop.
    let logger = tracing_subscriber::fmt().with_max_level(arguments.log_level).with_target(false);
    logger.with_writer(std::io::stderr).log_internal_errors(false).init();
    daemon::run(config).map_err(|error| Failure::CouldNotRun(error.to_string()))?;
    Ok(Outcome::Passed)
}
