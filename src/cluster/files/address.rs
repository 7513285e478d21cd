//! Checks the addresses of replicas, as they are written in files and flags.

use crate::input::text;

/// The longest name that DNS allows.
const MAX_HOST_LEN: usize = 253;

/// Checks that `text` is `host:port`, with nothing in it that a file or a shell would act on.
pub fn address(text: &str) -> Result<String, String> {
    let is_host = |host: &str| match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'))
    {
        Some(literal) => literal.parse::<std::net::Ipv6Addr>().is_ok(),
        None => {
            (1..=MAX_HOST_LEN).contains(&host.len())
                && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        }
    };
    match text.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse().is_ok_and(|port: u16| port > 0) => {
            Ok(text.to_owned())
        }
        _ => Err(format!(
            "`{}` is not an address such as node1.example.org:7100 or [::1]:7100",
            text::excerpt(text)
        )),
    }
}

/// Splits `HOST` or `HOST:PORT`, and checks both parts.
pub fn host_and_port(text: &str) -> Result<(String, Option<u16>), String> {
    let text = text.trim();
    match text.rsplit_once(':') {
        // The colons of a bare `[::1]` are part of the host.
        Some((host, port)) if !text.ends_with(']') => {
            address(text).map(|_| (host.to_owned(), port.parse().ok()))
        }
        _ => match address(&format!("{text}:1")) {
            Ok(_) => Ok((text.to_owned(), None)),
            // Without a port it is refused too, and then the message quotes what was typed.
            Err(error) => Err(address(text).err().unwrap_or(error)),
        },
    }
}
