//! Reaches a host by name. A name can have several addresses, of which any may be silent, so they
//! are tried side by side, each a moment after the one before (RFC 8305).

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::{sleep, timeout};

/// How long looking up a name may take. The system waits 5 s for each dead name server before it
/// asks the next.
pub const LOOKUP_TIMEOUT: Duration = Duration::from_secs(30);
/// How long one address has to accept. A fresh attempt is better than a longer wait, since the
/// system's own retries grow far apart.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// How long an address is tried alone before the next joins in.
const HEAD_START: Duration = Duration::from_millis(250);

fn too_late(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("{what} did not answer in time"))
}

/// Connects to `address`, which is `host:port`, and returns what `greet` makes of the first
/// connection on which it succeeds. Each address has `time_limit` for both.
pub async fn dial<T, Greeting: Future<Output = io::Result<T>>>(
    address: &str,
    time_limit: Duration,
    greet: impl Fn(TcpStream) -> Greeting,
) -> io::Result<T> {
    let found = timeout(LOOKUP_TIMEOUT, lookup_host(address)).await;
    let found = found.map_err(|_| too_late("the name server"))??.collect();
    first_to_answer(found, time_limit, greet).await
}

async fn first_to_answer<T, Greeting: Future<Output = io::Result<T>>>(
    addresses: Vec<SocketAddr>,
    time_limit: Duration,
    greet: impl Fn(TcpStream) -> Greeting,
) -> io::Result<T> {
    let greet = &greet;
    let attempt = |address| async move {
        let connect_and_greet = async {
            let connected = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await;
            greet(connected.map_err(|_| too_late("it"))??).await
        };
        timeout(time_limit, connect_and_greet).await.map_err(|_| too_late("it"))?
    };
    let mut untried = addresses.into_iter();
    let mut attempts = FuturesUnordered::new();
    let mut failures = Vec::new();
    loop {
        attempts.extend(untried.next().map(attempt));
        tokio::select! {
            ended = attempts.next() => match ended {
                Some(Ok(greeted)) => return Ok(greeted),
                Some(Err(error)) => failures.push(error),
                None => break,
            },
            () = sleep(HEAD_START), if untried.len() > 0 => {}
        }
    }
    // Report the most informative error: a refusal tells the user more than silence does.
    let telling = failures.into_iter().max_by_key(|error| match error.kind() {
        io::ErrorKind::PermissionDenied | io::ErrorKind::Other => 2,
        io::ErrorKind::ConnectionRefused => 1,
        _ => 0,
    });
    Err(telling.unwrap_or_else(|| io::Error::other("the name has no address")))
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn silent_addresses_do_not_keep_a_later_one_from_being_reached() {
        let bind = async || TcpListener::bind("127.0.0.1:0").await.unwrap();
        let listeners = [bind().await, bind().await, bind().await];
        let addresses = listeners.iter().map(|listener| listener.local_addr().unwrap()).collect();
        let greet = |mut stream: TcpStream| async move { stream.read_u8().await };
        let answer = async { listeners[2].accept().await.unwrap().0.write_u8(7).await.unwrap() };
        let both = async { tokio::join!(first_to_answer(addresses, Duration::MAX, greet), answer) };
        let (greeted, ()) = timeout(Duration::from_secs(120), both).await.unwrap();
        assert_eq!(greeted.unwrap(), 7);
    }
}
