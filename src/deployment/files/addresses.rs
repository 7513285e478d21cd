//! Works out where each replica of a deployment listens, and where it is reached.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::options::{DeployOptions, Target};
use super::{compose, kubernetes};
use crate::cluster::files::address::host_and_port;
use crate::input::InputError;

/// A replica's metrics are on the first free port from its own plus this.
const METRICS_OFFSET: u16 = 1000;
const THIS_MACHINE: &str = "127.0.0.1";

/// The addresses of one replica.
pub struct Addresses {
    pub for_peers: String,
    /// Where the operator reaches it, if that differs.
    pub for_operator: Option<String>,
    /// The host or swarm node that the user has named for it.
    pub named_host: Option<String>,
    pub listen: SocketAddr,
    pub metrics: SocketAddr,
}

fn as_ip(host: &str) -> Option<IpAddr> {
    host.trim_matches(['[', ']']).parse().ok()
}

/// Where a replica listens if its peers know it as `host`. On loopback it listens there alone, and
/// otherwise on every interface. A name may stand for IPv4 or IPv6, so it gets both.
fn listen_ip(host: &str) -> IpAddr {
    match as_ip(host) {
        Some(ip) if ip.is_loopback() => ip,
        Some(IpAddr::V4(_)) => Ipv4Addr::UNSPECIFIED.into(),
        _ if host.eq_ignore_ascii_case("localhost") => Ipv4Addr::LOCALHOST.into(),
        _ => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// The one spelling of `host` under which its ports are counted.
fn canonical(host: &str) -> String {
    match listen_ip(host) {
        ip if ip.is_loopback() => ip.to_string(),
        _ => host.to_lowercase(),
    }
}

/// A warning if the hosts that the user has named cannot all reach each other.
pub fn warning(options: &DeployOptions) -> Option<&'static str> {
    let hosts: Vec<_> =
        options.hosts.iter().filter_map(|text| Some(host_and_port(text).ok()?.0)).collect();
    let on_loopback = hosts.iter().filter(|host| listen_ip(host).is_loopback()).count();
    if hosts.iter().any(|host| as_ip(host).is_some_and(|ip| ip.is_unspecified())) {
        Some(
            "a host is where its peers reach a replica, and 0.0.0.0 or [::] leads each of them to itself",
        )
    } else if (1..hosts.len()).contains(&on_loopback) {
        Some("some hosts are on loopback, where replicas on other machines cannot reach them")
    } else {
        None
    }
}

/// The addresses of `n` replicas.
pub fn plan(options: &DeployOptions, n: usize) -> Result<Vec<Addresses>, InputError> {
    if ![0, n].contains(&options.hosts.len()) {
        return Err(InputError::new(format!(
            "{n} replicas need {n} hosts, not {}; a host may be named twice",
            options.hosts.len()
        )));
    }
    if usize::from(options.first_port) + n > usize::from(u16::MAX) {
        return Err(InputError::new(format!(
            "{n} ports from {} on do not exist",
            options.first_port
        )));
    }
    let mut places = Vec::new();
    let mut taken = BTreeSet::new();
    for id in 0..n {
        let named = options.hosts.get(id).map(|text| host_and_port(text)).transpose();
        let (named_host, port) = named.map_err(InputError::new)?.unzip();
        let port = port.flatten().unwrap_or(options.first_port + id as u16);
        let host = named_host.clone().unwrap_or(THIS_MACHINE.to_owned());
        if options.target == Target::Swarm
            && named_host.is_some()
            && as_ip(&canonical(&host)).is_some()
        {
            return Err(InputError::new(format!(
                "a swarm knows its nodes by name, so write `{host}` as `docker node ls` shows it"
            )));
        }
        if !taken.insert((canonical(&host), port)) {
            return Err(InputError::new(format!(
                "two replicas cannot both listen on {host}:{port}"
            )));
        }
        places.push((host, named_host, port));
    }
    let ports: BTreeSet<u16> = places.iter().map(|&(_, _, port)| port).collect();

    let addresses = |(id, (host, named_host, port)): (usize, (String, Option<String>, u16))| {
        let name = match options.target {
            Target::Hosts => host.clone(),
            Target::Compose | Target::Swarm => compose::host(id),
            Target::Kubernetes => kubernetes::host(id),
        };
        let ip = listen_ip(&name);
        let in_container = options.target != Target::Hosts;
        // Metrics have no authentication, so they stay on the host or the containers' own network.
        let metrics_ip =
            if in_container || ip.is_loopback() { ip } else { Ipv4Addr::LOCALHOST.into() };
        let wanted = match options.target {
            Target::Kubernetes => kubernetes::METRICS_PORT,
            _ => port.checked_add(METRICS_OFFSET).unwrap_or(port.saturating_sub(METRICS_OFFSET)),
        };
        let is_free = |port: &u16| {
            !ports.contains(port) && (in_container || taken.insert((canonical(&host), *port)))
        };
        let metrics_port = (wanted..=u16::MAX).chain((1..wanted).rev()).find(is_free);
        Addresses {
            for_peers: format!("{name}:{port}"),
            for_operator: in_container.then(|| format!("{host}:{port}")),
            named_host,
            listen: (ip, port).into(),
            metrics: (metrics_ip, metrics_port.expect("there are far more ports than replicas"))
                .into(),
        }
    };
    Ok(places.into_iter().enumerate().map(addresses).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn planned(target: Target, hosts: &str) -> Result<Vec<String>, InputError> {
        let hosts: Vec<_> = hosts.split_terminator(',').map(str::to_owned).collect();
        let n = hosts.len().max(2);
        let options = DeployOptions {
            target,
            hosts,
            members: None,
            first_port: 7100,
            allows_faults: false,
            models_network: false,
            image: String::new(),
            binary: Default::default(),
        };
        Ok(plan(&options, n)?.iter().map(|own| format!("{} {}", own.listen, own.metrics)).collect())
    }

    #[test]
    fn no_two_sockets_of_one_host_collide_and_names_are_served_over_both_families() {
        let cases = [
            (
                "127.0.0.1:7100,127.0.0.2:7100",
                ["127.0.0.1:7100 127.0.0.1:8100", "127.0.0.2:7100 127.0.0.2:8100"],
            ),
            ("a:7100,a:8100", ["[::]:7100 127.0.0.1:8101", "[::]:8100 127.0.0.1:9100"]),
            ("a:63000,A:65000", ["[::]:63000 127.0.0.1:64000", "[::]:65000 127.0.0.1:64001"]),
            ("192.0.2.1,[::1]", ["0.0.0.0:7100 127.0.0.1:8100", "[::1]:7101 [::1]:8101"]),
        ];
        for (hosts, expected) in cases {
            assert_eq!(planned(Target::Hosts, hosts).unwrap(), expected);
        }
        assert_eq!(
            planned(Target::Kubernetes, "").unwrap(),
            ["[::]:7100 [::]:9100", "[::]:7101 [::]:9100"]
        );
        let twice = planned(Target::Hosts, "localhost:7,127.0.0.1:7").unwrap_err();
        assert!(twice.message.contains("cannot both listen"));
    }
}
