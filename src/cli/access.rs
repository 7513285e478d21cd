//! Naming a running cluster on the command line.

use std::path::PathBuf;

use crate::InputError;
use crate::cluster::attached::access::Access;

// The arguments that name a cluster and its operator key. A doc comment here would become help
// text.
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
    /// Reads the named cluster's manifest and the operator key.
    pub fn open(&self) -> Result<Access, InputError> {
        Access::open(&self.cluster, self.key.as_deref())
    }
}
