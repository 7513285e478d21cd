//! A folder for each machine, with a systemd unit.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

use super::config;
use super::plan::{Content, Seat};

/// A replica that is known by a loopback address listens there alone. `address` must be valid.
pub fn listening_for(address: &str) -> SocketAddr {
    let (host, port) = address.rsplit_once(':').expect("an address has a port");
    let ip = match host.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(ip) if ip.is_loopback() => ip,
        Ok(IpAddr::V6(_)) => Ipv6Addr::UNSPECIFIED.into(),
        _ if host.eq_ignore_ascii_case("localhost") => Ipv4Addr::LOCALHOST.into(),
        _ => Ipv4Addr::UNSPECIFIED.into(),
    };
    SocketAddr::new(ip, port.parse().expect("a port is a number"))
}

pub fn files(seats: &[Seat]) -> Vec<(PathBuf, Content)> {
    let mut files = Vec::new();
    for seat in seats {
        let in_folder = |name: &str| Path::new(&seat.folder()).join(name);
        let [node, cluster, (key_name, key)] = seat.files.clone();
        files.extend([node, cluster].map(|(name, text)| (in_folder(name), Content::Public(text))));
        files.push((in_folder(key_name), Content::Secret(key)));
        files
            .push((in_folder(&format!("banyan-{}.service", seat.id)), Content::Public(unit(seat))));
    }
    files
}

/// As credentials, the files stay root's alone while the replica runs as a user with no rights.
fn unit(seat: &Seat) -> String {
    let (id, folder, node) = (seat.id, seat.folder(), config::FILE);
    let credentials = seat
        .files
        .each_ref()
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
