//! What the plan and its targets share: each replica's files, and how a file is to be written.

use std::path::PathBuf;

use super::config;
use crate::cluster::manifest;
use crate::crypto::ReplicaId;

/// The folder of a replica's store inside its container.
pub const CONTAINER_STORE: &str = "/var/lib/banyan";

/// One replica's ports and the texts of its files, which each target packages in its own way.
pub struct PlannedReplica {
    pub id: ReplicaId,
    pub port: u16,
    pub metrics_port: u16,
    pub config: String,
    pub manifest: String,
    pub key: String,
}

impl PlannedReplica {
    /// The name of the folder for this replica's files.
    pub fn folder(&self) -> String {
        format!("replica-{}", self.id)
    }

    /// The name and the text of each of its files.
    pub fn files(&self) -> [(&'static str, &str); 3] {
        [
            (config::FILE, &self.config),
            (manifest::FILE, &self.manifest),
            (config::KEY_FILE, &self.key),
        ]
    }
}

/// What a file of the deployment holds, and who may read it.
pub enum FileContent {
    /// Text with the usual permissions.
    Public(String),
    /// Text that only the user who deploys may read.
    Secret(String),
    /// Text that only the user with this id may read. A container that runs as that user reads it
    /// straight from this machine.
    SecretOf(u32, String),
    /// A copy of the file at this path.
    CopyOf(PathBuf),
}
