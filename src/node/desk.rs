//! A replica's end of an operator's connection, or of that of a peer which reads its log.

use std::collections::HashMap;
use std::future::pending;
use std::io;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, broadcast, watch};
use tokio::time::{Instant, sleep_until, timeout};

use super::Controls;
use super::controls::Imposition;
use super::operator::{Hello, Reply, Request, SILENCE};
use super::secure::Channel;
use crate::consensus::Round;
use crate::crypto::Hash;
use crate::event::Event;
use crate::fault::Conditions;
use crate::ledger::{Cursor, Entry, Ledger, Progress, Refusal};

/// Operators' connections at once.
pub const SEATS: usize = 32;
/// A full pool, and as many again that it refused.
const AWAITED: usize = 2 * crate::ledger::POOL_LEN;

/// What there is to ask for.
#[derive(Clone)]
pub struct Desk {
    /// Absent while the replica is held down.
    pub ledger: Option<Arc<Ledger>>,
    /// Absent in a local run, whose launcher has the events and gives the faults.
    pub controls: Option<Arc<Controls>>,
}

struct Reader {
    cursor: Cursor,
    /// The ledger's repairs when the cursor was made.
    repairs: u64,
    above: Round,
    /// Whether it asked with [`Request::Follow`] rather than [`Request::Read`].
    follows: bool,
    is_at_end: bool,
    has_been_at_end: bool,
}

struct Session {
    desk: Desk,
    channel: Channel,
    is_operator: bool,
    progress: watch::Receiver<Progress>,
    events: Option<broadcast::Receiver<Vec<Event>>>,
    imposition: Option<Imposition>,
    /// Transactions in the pool whose fate this operator waits for, and when each was issued.
    awaited: HashMap<Hash, Round>,
    reader: Option<Reader>,
}

impl Desk {
    /// Without a `seat` the newcomer is turned away, so that it never ends an `attach` and its faults.
    pub async fn attend(self, mut channel: Channel, seat: Option<OwnedSemaphorePermit>) {
        if seat.is_none() {
            let refusal =
                Reply::Refused(format!("it serves {SEATS} commands at once, and is full"));
            let _ = timeout(SILENCE, channel.tell(&refusal)).await;
            return;
        }
        self.serve(channel, true).await;
    }

    pub async fn attend_peer(self, channel: Channel) {
        self.serve(channel, false).await;
    }

    async fn serve(self, channel: Channel, is_operator: bool) {
        let progress = self.ledger.as_ref().map_or_else(
            || watch::channel(Progress::default()).1,
            |ledger| ledger.progress.subscribe(),
        );
        let mut session = Session {
            desk: self,
            channel,
            is_operator,
            progress,
            events: None,
            imposition: None,
            awaited: HashMap::new(),
            reader: None,
        };
        let Err(error) = session.run().await;
        tracing::debug!("an operator's connection ended: {error}");
        // A send that timed out may have left half a message behind.
        if error.kind() != io::ErrorKind::TimedOut {
            let _ = session.reply(Reply::Refused(error.to_string())).await;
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

async fn next_events(
    events: &mut Option<broadcast::Receiver<Vec<Event>>>,
) -> io::Result<Vec<Event>> {
    let Some(events) = events else { return pending().await };
    events
        .recv()
        .await
        .map_err(|_| io::Error::other("its events came faster than they could be sent"))
}

impl Session {
    async fn reply(&mut self, reply: Reply) -> io::Result<()> {
        timeout(SILENCE, self.channel.tell(&reply)).await?
    }

    async fn run(&mut self) -> io::Result<std::convert::Infallible> {
        let Progress { height, has_gap, .. } = *self.progress.borrow();
        let accepts_faults =
            self.desk.controls.as_ref().is_some_and(|controls| controls.accepts_faults);
        self.reply(Reply::Hello(Hello {
            is_running: self.desk.ledger.is_some(),
            accepts_faults,
            height,
            has_gap,
        }))
        .await?;
        let mut last_heard = Instant::now();
        loop {
            let has_more_to_read = self.reader.as_ref().is_some_and(|reader| !reader.is_at_end);
            tokio::select! {
                request = self.channel.hear() => {
                    last_heard = Instant::now();
                    self.handle(request?).await?;
                }
                events = next_events(&mut self.events) => self.reply(Reply::Events(events?)).await?,
                Ok(()) = self.progress.changed() => self.follow_ledger().await?,
                () = tokio::task::yield_now(), if has_more_to_read => self.read_on().await?,
                () = sleep_until(last_heard + SILENCE) => return Err(io::ErrorKind::TimedOut.into()),
            }
        }
    }

    async fn handle(&mut self, request: Request) -> io::Result<()> {
        if !self.is_operator && !matches!(request, Request::Ping(_) | Request::Follow(_)) {
            return Err(io::Error::other("a peer may only read the log"));
        }
        match request {
            Request::Ping(sent) => {
                let now =
                    self.desk.controls.as_ref().map(|controls| controls.now()).unwrap_or_default();
                let height = self.progress.borrow().height;
                self.reply(Reply::Pong { sent, now, height }).await?;
            }
            Request::Watch => {
                let controls = self.desk.controls()?;
                let (standing, events) = controls.watch();
                let conditions = Conditions::clone(&controls.orders.borrow().conditions);
                self.events = Some(events);
                self.reply(Reply::Standing(standing, Box::new(conditions))).await?;
            }
            Request::Impose(conditions, restart) => {
                let controls = self.desk.controls()?.clone();
                if !controls.accepts_faults {
                    tracing::warn!("refused an operator's faults");
                    return Err(io::Error::other("it was not deployed to accept faults"));
                }
                if restart.is_some() {
                    self.reply(Reply::Restarting).await?;
                }
                self.imposition = Some(controls.impose(*conditions, restart));
            }
            Request::Submit(transaction) => {
                let (id, issued) = (transaction.id(), transaction.issued);
                let fate = self.desk.ledger()?.submit(transaction);
                // Another replica may have had room for it.
                if matches!(fate, None | Some(Err(Refusal::PoolFull)))
                    && self.awaited.len() < AWAITED
                {
                    self.awaited.insert(id, issued);
                }
                if let Some(fate) = fate {
                    self.reply(Reply::Fate(id, fate)).await?;
                }
            }
            Request::Read(above) | Request::Follow(above) => {
                let (cursor, repairs) = self.desk.ledger()?.cursor();
                self.reader = Some(Reader {
                    cursor,
                    repairs,
                    above,
                    follows: matches!(request, Request::Follow(_)),
                    is_at_end: false,
                    has_been_at_end: false,
                });
            }
        }
        Ok(())
    }

    async fn follow_ledger(&mut self) -> io::Result<()> {
        self.reader.iter_mut().for_each(|reader| reader.is_at_end = false);
        let (ledger, mut settled) = (self.desk.ledger()?, Vec::new());
        self.awaited.retain(|id, issued| {
            let fate = ledger.fate(id, *issued);
            settled.extend(fate.map(|fate| Reply::Fate(*id, fate)));
            fate.is_none()
        });
        for reply in settled {
            self.reply(reply).await?;
        }
        Ok(())
    }

    /// One entry at a time, so that a long ledger keeps neither pings nor the replica waiting.
    async fn read_on(&mut self) -> io::Result<()> {
        let (progress, Some(reader)) = (*self.progress.borrow(), &mut self.reader) else {
            return Ok(());
        };
        if progress.repairs != reader.repairs {
            return Err(io::Error::other("it has filled a gap in its log"));
        }
        let entry = reader.cursor.next(progress.end)?;
        reader.is_at_end = entry.is_none();
        let reply = match (entry, reader.follows) {
            (Some(entry), true) if entry.round() > reader.above => Reply::Entry(entry),
            (None, true) => Reply::Through(progress.height),
            (Some(entry), false) if entry.bears_on_rounds_above(reader.above) => match entry {
                Entry::Partial(after, last) => Reply::Entry(Entry::Gap(after, last)),
                entry => Reply::Entry(entry),
            },
            (None, false) if !reader.has_been_at_end => {
                reader.has_been_at_end = true;
                Reply::UpToDate
            }
            _ => return Ok(()),
        };
        self.reply(reply).await
    }
}
