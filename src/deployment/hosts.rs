//! The files for plain machines: a folder for each replica, with a systemd unit.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

use super::config;
use super::planned_files::{FileContent, PlannedReplica};
use crate::cluster::manifest;

/// Where a replica listens if its peers know it by `address`, which must be valid. With a loopback
/// address it listens there alone, and otherwise on every interface.
pub fn listen_address(address: &str) -> SocketAddr {
    let (host, port) = address.rsplit_once(':').expect("an address has a port");
    let ip = match host.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(ip) if ip.is_loopback() => ip,
        Ok(IpAddr::V6(_)) => Ipv6Addr::UNSPECIFIED.into(),
        _ if host.eq_ignore_ascii_case("localhost") => Ipv4Addr::LOCALHOST.into(),
        _ => Ipv4Addr::UNSPECIFIED.into(),
    };
    SocketAddr::new(ip, port.parse().expect("a port is a number"))
}

/// Each replica's configuration, manifest, key and unit.
pub fn files(replicas: &[PlannedReplica]) -> Vec<(PathBuf, FileContent)> {
    let mut files = Vec::new();
    for replica in replicas {
        let in_folder = |name: &str| Path::new(&replica.folder()).join(name);
        let unit_name = format!("banyan-{}.service", replica.id);
        files.extend([
            (in_folder(config::FILE), FileContent::Public(replica.config.clone())),
            (in_folder(manifest::FILE), FileContent::Public(replica.manifest.clone())),
            (in_folder(config::KEY_FILE), FileContent::Secret(replica.key.clone())),
            (in_folder(&unit_name), FileContent::Public(unit(replica))),
        ]);
    }
    files
}

/// The text of a replica's systemd unit. It loads the files as credentials, so that they stay
/// root's alone while the replica runs as a user with no rights.
fn unit(replica: &PlannedReplica) -> String {
    let (id, folder, node) = (replica.id, replica.folder(), config::FILE);
    let credentials = replica
        .files()
        .map(|(name, _)| format!("LoadCredential={name}:/etc/banyan/{folder}/{name}"))
        .join("\n");
    format!(
        "\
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
