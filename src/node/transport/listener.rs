//! Listening sockets, which a replica's links and its metrics share.

use std::collections::VecDeque;
use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::AbortHandle;
use tokio::time::sleep;

/// The pause after a failure to accept a connection.
const ACCEPT_RETRY_PAUSE: Duration = Duration::from_millis(50);
/// How many connections may wait to be accepted.
const BACKLOG: u32 = 1024;

/// Listens at `address`. `[::]` stands for every interface of both IPv6 and IPv4, or of IPv4 alone
/// on a system that has no IPv6.
pub async fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    if address.ip() != Ipv6Addr::UNSPECIFIED {
        return TcpListener::bind(address).await;
    }
    let Ok(socket) = TcpSocket::new_v6() else {
        return TcpListener::bind((Ipv4Addr::UNSPECIFIED, address.port())).await;
    };
    // Systems differ in whether such a socket takes IPv4 by default.
    SockRef::from(&socket).set_only_v6(false)?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Waits for the next connection, and tries again after any error. It logs the first of a series.
pub async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    let mut has_warned = false;
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) if !has_warned => {
                has_warned = true;
                tracing::warn!("cannot accept a connection, and will keep trying: {error}");
            }
            Err(_) => {}
        }
        // The process is most likely out of file descriptors, which trying again at once would not
        // cure.
        sleep(ACCEPT_RETRY_PAUSE).await;
    }
}

/// Tasks of which only the newest few may live, so that idle connections cannot keep a new one out.
#[derive(Clone, Default)]
pub struct NewestTasks(VecDeque<AbortHandle>);

impl NewestTasks {
    /// Adds `task`, and aborts the oldest if more than `limit` are then running.
    pub fn admit(&mut self, task: AbortHandle, limit: usize) {
        self.0.retain(|task| !task.is_finished());
        self.0.push_back(task);
        if self.0.len() > limit
            && let Some(oldest) = self.0.pop_front()
        {
            oldest.abort();
        }
    }
}
