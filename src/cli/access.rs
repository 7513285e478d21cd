//! Naming a running cluster on the command line.

use std::path::PathBuf;

use crate::InputError;
use crate::cluster::access::Access;

#[derive(clap::Args)]
pub struct ClusterName {
    /// A folder that `banyan deploy` wrote, or `local` for the `banyan run` on this machine
    #[arg(default_value = "local", value_name = "DIR")]
    cluster: PathBuf,
    /// The operator key [default: DIR/operator.key]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
}

impl ClusterName {
    pub fn open(&self) -> Result<Access, InputError> {
        Access::open(&self.cluster, self.key.as_deref())
    }
}
