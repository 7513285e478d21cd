//! The files for plain machines: a folder for each replica, with a systemd unit.

use super::planned_files::{FileContent, Files, PlannedReplica};
use crate::cluster::files::manifest;
use crate::deployment::daemon::config;

/// Each replica's configuration, manifest, key and unit.
pub fn files(replicas: &[PlannedReplica]) -> Files {
    let mut files = Vec::new();
    for replica in replicas {
        let unit_path = format!("{}/banyan-{}.service", replica.folder(), replica.id);
        files.extend(replica.files_in_folder());
        files.push((unit_path.into(), FileContent::Public(unit(replica))));
    }
    files
}

/// The text of a replica's systemd unit. It loads the files as credentials, so that they stay
/// root's alone while the replica runs as a user with no rights.
fn unit(replica: &PlannedReplica) -> String {
    let id = replica.id;
    let folder = replica.folder();
    let node = config::FILE;
    let credentials = [node, manifest::FILE, config::KEY_FILE]
        .map(|name| format!("LoadCredential={name}:/etc/banyan/{folder}/{name}"))
        .join("\n");
    format!(
        "\
# This needs systemd 247 or later, for LoadCredential.
[Unit]
Description=Banyan replica {id}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
ExecStart=/usr/local/bin/banyan node --config ${{CREDENTIALS_DIRECTORY}}/{node} --store ${{STATE_DIRECTORY}}
{credentials}
DynamicUser=yes
StateDirectory=banyan-{id}
Restart=always
RestartSec=1

[Install]
WantedBy=multi-user.target
"
    )
}
