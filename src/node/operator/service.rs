//! A replica's end of an operator's connection. It also serves peers that read its log.

use std::collections::HashMap;
use std::future::pending;
use std::io;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, broadcast, watch};
use tokio::time::{Instant, sleep_until, timeout};

use super::Controls;
use super::controls::ImposedFaults;
use super::log_stream::{LogStream, StreamMode};
use super::messages::{ASKING_PING, Hello, Reply, Request, Restart, SILENCE_TIMEOUT};
use crate::consensus::Round;
use crate::crypto::Hash;
use crate::event::{Event, What};
use crate::fault::{Action, Behaviour, Conditions, ReleasedConditions};
use crate::ledger::{Ledger, Progress, Refusal};
use crate::node::transport::{Channel, Version};

/// The most operators' connections that a replica serves at once.
pub const MAX_OPERATORS: usize = 32;
/// The most transactions whose result one connection waits for: a full mempool, and as many again
/// that the mempool had no room for.
const MAX_AWAITED: usize = 2 * crate::ledger::MEMPOOL_LEN;

/// Answers operators' requests from the replica's ledger and controls.
#[derive(Clone)]
pub struct OperatorService {
    /// The replica's ledger, or `None` while the replica is held down.
    pub ledger: Option<Arc<Ledger>>,
    /// A deployed replica's controls. In a local run there are none, since the launcher gets the
    /// events and sets the faults.
    pub controls: Option<Arc<Controls>>,
}

/// One connection, and all that has been asked for over it.
struct ServedConnection {
    service: OperatorService,
    channel: Channel,
    /// False for a peer, which may only ping and follow the log.
    is_operator: bool,
    /// The other end's version. One that has stated none has the first, until it shows the second.
    version: Version,
    progress: watch::Receiver<Progress>,
    /// The replica's events, once the operator has asked to watch them.
    events: Option<broadcast::Receiver<Vec<Event>>>,
    /// The faults that this operator has set, which are lifted when the connection ends.
    imposed_faults: Option<ImposedFaults>,
    /// Transactions in the mempool whose result this operator waits for, and when each was issued.
    awaited: HashMap<Hash, Round>,
    log_stream: Option<LogStream>,
}

impl OperatorService {
    /// Serves an operator until the connection ends. Without a `permit` the replica is full and
    /// turns the newcomer away, since making room could end a `banyan attach` and lift its faults.
    pub async fn serve_operator(self, mut channel: Channel, permit: Option<OwnedSemaphorePermit>) {
        if permit.is_none() {
            let refusal =
                Reply::Refused(format!("it serves {MAX_OPERATORS} commands at once, and is full"));
            let _ = timeout(SILENCE_TIMEOUT, channel.send_value(&refusal)).await;
            return;
        }
        self.serve(channel, true).await;
    }

    /// Serves a peer that reads the log, until the connection ends.
    pub async fn serve_peer(self, channel: Channel) {
        self.serve(channel, false).await;
    }

    async fn serve(self, channel: Channel, is_operator: bool) {
        let progress = match &self.ledger {
            Some(ledger) => ledger.progress.subscribe(),
            None => {
                // A replica that is held down makes no progress, so nothing is ever sent.
                let (_, unchanging) = watch::channel(Progress::default());
                unchanging
            }
        };
        let mut connection = ServedConnection {
            service: self,
            version: channel.version.unwrap_or(Version::FIRST),
            channel,
            is_operator,
            progress,
            events: None,
            imposed_faults: None,
            awaited: HashMap::new(),
            log_stream: None,
        };
        let Err(error) = connection.run().await;
        tracing::debug!("an operator's connection ended: {error}");
        // Say why the connection ends, except after a timeout: a send that timed out may have left
        // half a message behind.
        if error.kind() != io::ErrorKind::TimedOut {
            let _ = connection.reply(Reply::Refused(error.to_string())).await;
        }
    }

    fn ledger(&self) -> io::Result<&Ledger> {
        self.ledger.as_deref().ok_or_else(|| io::Error::other("an operator holds it down"))
    }

    fn controls(&self) -> io::Result<&Arc<Controls>> {
        self.controls
            .as_ref()
            .ok_or_else(|| io::Error::other("it belongs to a `banyan run`, which shows it already"))
    }
}

/// Waits for the next batch of events, or for ever if the operator is not watching.
async fn next_events(
    events: &mut Option<broadcast::Receiver<Vec<Event>>>,
) -> io::Result<Vec<Event>> {
    let Some(events) = events else { return pending().await };
    events
        .recv()
        .await
        .map_err(|_| io::Error::other("its events came faster than they could be sent"))
}

impl ServedConnection {
    async fn reply(&mut self, reply: Reply) -> io::Result<()> {
        timeout(SILENCE_TIMEOUT, self.channel.send_value(&reply)).await?
    }

    /// Says hello, and then answers requests and sends what they asked for until the connection
    /// fails.
    async fn run(&mut self) -> io::Result<std::convert::Infallible> {
        let Progress { height, has_gap, .. } = *self.progress.borrow();
        let accepts_faults =
            self.service.controls.as_ref().is_some_and(|controls| controls.accepts_faults);
        self.reply(Reply::Hello(Hello {
            is_running: self.service.ledger.is_some(),
            accepts_faults,
            height,
            has_gap,
        }))
        .await?;
        let mut last_heard = Instant::now();
        loop {
            let has_more_to_read =
                self.log_stream.as_ref().is_some_and(|log_stream| !log_stream.is_at_end);
            tokio::select! {
                request = self.channel.receive_value() => {
                    last_heard = Instant::now();
                    self.handle(request?).await?;
                }
                events = next_events(&mut self.events) => self.send_events(events?).await?,
                Ok(()) = self.progress.changed() => self.on_ledger_progress().await?,
                () = tokio::task::yield_now(), if has_more_to_read => self.send_next_entry().await?,
                () = sleep_until(last_heard + SILENCE_TIMEOUT) => return Err(io::ErrorKind::TimedOut.into()),
            }
        }
    }

    async fn handle(&mut self, request: Request) -> io::Result<()> {
        if !self.is_operator && !matches!(request, Request::Ping(_) | Request::Follow(_)) {
            return Err(io::Error::other("a peer may only read the log"));
        }
        match request {
            Request::Ping(ASKING_PING) => {
                self.version = self.version.max(Version::SECOND);
                self.reply(Reply::HasSecondVersion).await?;
            }
            Request::Ping(sent) => {
                let now = self
                    .service
                    .controls
                    .as_ref()
                    .map(|controls| controls.now())
                    .unwrap_or_default();
                let height = self.progress.borrow().height;
                self.reply(Reply::Pong { sent, now, height }).await?;
            }
            Request::Watch => {
                let controls = self.service.controls()?;
                let (position, events) = controls.watch();
                let conditions = Conditions::clone(&controls.orders.borrow().conditions);
                // The position has no room for this behaviour, so an event follows it.
                let garbling = conditions.behaving(Behaviour::Garble) & [controls.id].into();
                let garbles = What::Fault(Action::Misbehave(garbling, Behaviour::Garble));
                let garbles = Event::new(controls.now(), garbles);
                self.events = Some(events);
                self.reply(Reply::Position(position, ReleasedConditions::of(conditions))).await?;
                if !garbling.is_empty() {
                    self.send_events(vec![garbles]).await?;
                }
            }
            Request::Impose(conditions, restart) => {
                self.impose(conditions.into_conditions(), restart).await?
            }
            Request::ImposeAll(conditions, restart) => {
                self.impose(conditions.into_conditions(), restart).await?
            }
            Request::ImposeWithGarbling(conditions, restart) => {
                self.impose(*conditions, restart).await?
            }
            Request::Submit(transaction) => {
                let id = transaction.id();
                let issued = transaction.issued;
                let result = self.service.ledger()?.submit(transaction);
                // A transaction that this mempool had no room for is awaited too, since another
                // replica may have taken it.
                if matches!(result, None | Some(Err(Refusal::MempoolFull)))
                    && self.awaited.len() < MAX_AWAITED
                {
                    self.awaited.insert(id, issued);
                }
                if let Some(result) = result {
                    self.reply(Reply::Result(id, result)).await?;
                }
            }
            Request::Read(above) | Request::Follow(above) => {
                let mode = match request {
                    Request::Follow(_) => StreamMode::Follow,
                    _ => StreamMode::ReadCatchingUp,
                };
                self.log_stream = Some(LogStream::new(self.service.ledger()?, above, mode));
            }
        }
        Ok(())
    }

    /// Puts the operator's faults in force, if the replica was deployed to accept any.
    async fn impose(&mut self, conditions: Conditions, restart: Option<Restart>) -> io::Result<()> {
        let controls = self.service.controls()?.clone();
        if !controls.accepts_faults {
            tracing::warn!("refused an operator's faults");
            return Err(io::Error::other("it was not deployed to accept faults"));
        }
        if restart.is_some() {
            self.reply(Reply::Restarting).await?;
        }
        // Only the simulator runs twins, so a replica has no link to one.
        let mut conditions = conditions;
        conditions.twinned = Default::default();
        self.imposed_faults = Some(controls.impose(conditions, restart));
        Ok(())
    }

    /// Sends those of `events` that the operator's release can read.
    async fn send_events(&mut self, mut events: Vec<Event>) -> io::Result<()> {
        events.retain(|event| self.version.can_read_event(&event.what));
        self.reply(Reply::Events(events)).await
    }

    /// Resumes the log stream, and sends the results that the ledger's progress has settled.
    async fn on_ledger_progress(&mut self) -> io::Result<()> {
        if let Some(log_stream) = &mut self.log_stream {
            log_stream.is_at_end = false;
        }
        let ledger = self.service.ledger()?;
        let mut settled = Vec::new();
        self.awaited.retain(|id, issued| {
            let result = ledger.result_of(id, *issued);
            if let Some(result) = result {
                settled.push(Reply::Result(*id, result));
            }
            result.is_none()
        });
        for reply in settled {
            self.reply(reply).await?;
        }
        Ok(())
    }

    /// Reads one entry of the ledger and sends it if it was asked for. Taking one at a time means
    /// that a long ledger keeps neither pings nor the replica waiting.
    async fn send_next_entry(&mut self) -> io::Result<()> {
        let progress = *self.progress.borrow();
        let Some(log_stream) = &mut self.log_stream else { return Ok(()) };
        // The first release's `log` would print a bundle as it is. A peer needs it unopened, for
        // its own ledger.
        let opens_bundles = self.is_operator && !self.version.knows_bundles();
        let Some(reply) = log_stream.next_reply(progress, opens_bundles)? else { return Ok(()) };
        self.reply(reply).await
    }
}
