//! The web server of a deployed replica, which answers `/metrics` and `/ready`.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::metrics::Metrics;
use super::readiness::Readiness;
use crate::node::transport::listener::{self, NewestTasks};
use crate::os::monotonic;

/// The most connections that are open at once. At the limit, the oldest gives way to a new one.
const MAX_CONNECTIONS: usize = 64;
/// How long one request and its answer may take.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
/// A request that is still incomplete after this many bytes is dropped.
const MAX_REQUEST_LEN: usize = 8192;
const MAX_REQUEST_HEADERS: usize = 64;

/// What the server tells of the replica.
#[derive(Clone)]
pub struct Pages {
    pub metrics: Metrics,
    pub readiness: Readiness,
}

impl Pages {
    /// Serves them for as long as the runtime lives.
    pub async fn serve(self, address: SocketAddr) -> io::Result<()> {
        let listener = listener::bind(address).await.map_err(|error| {
            io::Error::other(format!("cannot serve metrics on {address}: {error}"))
        })?;
        tracing::info!("metrics at http://{}/metrics", listener.local_addr()?);
        tokio::spawn(async move {
            let mut connections = NewestTasks::default();
            loop {
                let (stream, _) = listener::accept(&listener).await;
                // A request that fails or takes too long only loses its own connection.
                let task = tokio::spawn(timeout(REQUEST_TIMEOUT, self.clone().answer(stream)));
                connections.admit(task.abort_handle(), MAX_CONNECTIONS);
                // A request that has arrived is answered before a flood of later ones can displace
                // it.
                tokio::task::yield_now().await;
            }
        });
        Ok(())
    }

    /// The status and the body of the answer to a request.
    fn page(&self, method: &str, path: &str) -> io::Result<(&'static str, String)> {
        let (status, body) = match (method, path.split('?').next()) {
            ("GET" | "HEAD", Some("/metrics")) => return Ok(("200 OK", self.metrics.text()?)),
            ("GET" | "HEAD", Some("/ready")) => match self.readiness.check(monotonic()) {
                Ok(()) => ("200 OK", "Ready."),
                Err(why) => return Ok(("503 Service Unavailable", format!("{why}\n"))),
            },
            (_, Some("/metrics" | "/ready")) => ("405 Method Not Allowed", "Use GET."),
            _ => ("404 Not Found", "There are only /metrics and /ready."),
        };
        Ok((status, format!("{body}\n")))
    }

    /// Reads one request and answers it.
    async fn answer(self, mut stream: TcpStream) -> io::Result<()> {
        let mut bytes = Vec::new();
        let ((status, body), wants_body) = loop {
            if bytes.len() > MAX_REQUEST_LEN || stream.read_buf(&mut bytes).await? == 0 {
                return Ok(());
            }
            let mut headers = [httparse::EMPTY_HEADER; MAX_REQUEST_HEADERS];
            let mut request = httparse::Request::new(&mut headers);
            match (request.parse(&bytes), request.method, request.path) {
                (Ok(httparse::Status::Partial), ..) => {}
                (Ok(_), Some(method), Some(path)) => {
                    break (self.page(method, path)?, method != "HEAD");
                }
                _ => break (("400 Bad Request", String::new()), false),
            }
        };
        let format = prometheus::TEXT_FORMAT;
        let len = body.len();
        let body = if wants_body { &body } else { "" };
        let response = format!(
            "HTTP/1.1 {status}\r\nContent-Type: {format}\r\nContent-Length: {len}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n{body}"
        );
        stream.write_all(response.as_bytes()).await
    }
}
