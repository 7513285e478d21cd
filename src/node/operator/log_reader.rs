//! Reads several replicas' logs at once, over connections that are made again when they are lost.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::Poll;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};

use super::connection::{Connection, RETRY_PAUSE};
use super::messages::{Reply, Request};
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::ledger::{Agreement, Entry, LIFETIME};

/// How many of one replica's entries may wait to be used.
const ENTRIES_BUFFERED: usize = 16;

/// How many failures in a row make a source count as failing or broken. A single one may be a
/// restart.
const REPEATED_FAILURES: u32 = 2;

/// A function that opens a connection to a replica.
pub type Dial = Arc<dyn Fn(ReplicaId) -> BoxFuture<'static, io::Result<Connection>> + Send + Sync>;

/// What the task that reads one replica's log passes to the [`LogReader`].
enum SourceUpdate {
    /// A connection has opened, and the replica has this finalized height.
    Connected(Round),
    Entry(Entry),
    /// The replica has sent every entry up to this round.
    Through(Round),
    /// The connection has failed, for this reason.
    Lost(String),
}

/// What is known of one replica as a source of the log.
pub struct Source {
    updates: mpsc::Receiver<SourceUpdate>,
    task: AbortHandle,
    /// The finalized height that it gave on the first connection.
    pub height: Option<Round>,
    pub is_connected: bool,
    pub last_error: Option<String>,
    /// How many attempts have failed since the replica last sent a block or reached its log's end.
    failures: u32,
    /// How many of those attempts had connected before they failed.
    broken_reads: u32,
}

impl Source {
    /// Whether it has failed twice in a row.
    pub fn is_failing(&self) -> bool {
        self.failures >= REPEATED_FAILURES
    }

    /// Whether it has twice in a row answered and then failed, as it does if its log is damaged.
    pub fn is_broken(&self) -> bool {
        self.broken_reads >= REPEATED_FAILURES
    }
}

/// Feeds several replicas' logs into an [`Agreement`], with one task for each replica.
pub struct LogReader {
    pub agreement: Agreement,
    sources: BTreeMap<ReplicaId, Source>,
    dial: Dial,
    /// The agreement's settled round, above which a new connection reads.
    settled: Arc<AtomicU64>,
    /// The reading tasks. Dropping the set ends their connections.
    tasks: JoinSet<()>,
    /// The replica heard last. They take turns, so that none can drown the others out.
    last_heard: ReplicaId,
}

impl LogReader {
    /// Starts reading from each of `replicas`, above the round that `agreement` has settled.
    pub fn start(dial: Dial, replicas: ReplicaSet, agreement: Agreement) -> Self {
        let settled = Arc::new(AtomicU64::new(agreement.settled()));
        let mut reader = Self {
            agreement,
            sources: BTreeMap::new(),
            dial,
            settled,
            tasks: JoinSet::new(),
            last_heard: 0,
        };
        for replica in replicas.iter() {
            reader.ask(replica);
        }
        reader
    }

    /// Starts reading `replica`'s log above the settled round, and forgets what it has said so far.
    pub fn ask(&mut self, replica: ReplicaId) {
        let (sender, updates) = mpsc::channel(ENTRIES_BUFFERED);
        let task = self.tasks.spawn(keep_reading(
            self.dial.clone(),
            replica,
            self.settled.clone(),
            sender,
        ));
        let earlier = self.sources.remove(&replica);
        if let Some(earlier) = &earlier {
            earlier.task.abort();
        }
        let height = earlier.and_then(|earlier| earlier.height);
        self.agreement.forget(replica);
        let source = Source {
            updates,
            task,
            height,
            is_connected: false,
            last_error: None,
            failures: 0,
            broken_reads: 0,
        };
        self.sources.insert(replica, source);
    }

    pub fn sources(&self) -> impl Iterator<Item = (ReplicaId, &Source)> {
        self.sources.iter().map(|(&replica, source)| (replica, source))
    }

    /// The replicas whose sources pass `test`.
    pub fn replicas_where(&self, test: impl Fn(&Source) -> bool) -> ReplicaSet {
        self.sources().filter(|(_, source)| test(source)).map(|(replica, _)| replica).collect()
    }

    /// Takes in one update from a replica that has not yet told of the next round, or gives up
    /// after `time_limit`.
    pub async fn listen(&mut self, time_limit: Duration) {
        self.settled.store(self.agreement.settled(), Ordering::Relaxed);
        let wanted = self.replicas_where(|_| true) - self.agreement.spoken();
        let (earlier, later): (Vec<_>, Vec<_>) =
            wanted.iter().partition(|&id| id <= self.last_heard);
        let any_update = poll_fn(|context| {
            for &replica in later.iter().chain(&earlier) {
                if let Some(source) = self.sources.get_mut(&replica)
                    && let Poll::Ready(Some(update)) = source.updates.poll_recv(context)
                {
                    return Poll::Ready((replica, update));
                }
            }
            Poll::Pending
        });
        if let Ok((replica, update)) = tokio::time::timeout(time_limit, any_update).await {
            self.last_heard = replica;
            self.apply(replica, update);
        }
    }

    /// Updates the source and the agreement with what `replica`'s task has passed on.
    fn apply(&mut self, replica: ReplicaId, update: SourceUpdate) {
        let Some(source) = self.sources.get_mut(&replica) else { return };
        let is_useful = match &update {
            SourceUpdate::Through(_) => true,
            SourceUpdate::Entry(entry) => matches!(entry, Entry::Block(..)),
            SourceUpdate::Connected(_) | SourceUpdate::Lost(_) => false,
        };
        if is_useful {
            source.failures = 0;
            source.broken_reads = 0;
        }
        match update {
            SourceUpdate::Connected(height) => {
                source.is_connected = true;
                source.height.get_or_insert(height);
                self.agreement.forget(replica);
            }
            SourceUpdate::Entry(entry) => self.agreement.hear(replica, entry),
            SourceUpdate::Through(round) => self.agreement.hear_through(replica, round),
            SourceUpdate::Lost(reason) => {
                source.failures += 1;
                source.broken_reads += u32::from(source.is_connected);
                source.is_connected = false;
                source.last_error = Some(reason);
            }
        }
    }
}

/// Reads one replica's log and reconnects after each failure, until nobody takes the updates.
async fn keep_reading(
    dial: Dial,
    replica: ReplicaId,
    settled: Arc<AtomicU64>,
    updates: mpsc::Sender<SourceUpdate>,
) {
    loop {
        let Err(error) = read(&dial, replica, &settled, &updates).await;
        if updates.send(SourceUpdate::Lost(error.to_string())).await.is_err() {
            return;
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}

/// Passes on one replica's log above the `settled` round, until the connection fails.
async fn read(
    dial: &Dial,
    replica: ReplicaId,
    settled: &AtomicU64,
    updates: &mpsc::Sender<SourceUpdate>,
) -> io::Result<Infallible> {
    let pass_on =
        async |item| updates.send(item).await.map_err(|_| io::Error::other("nobody is listening"));
    let mut connection = dial(replica).await?;
    let above = settled.load(Ordering::Relaxed);
    let speaks_follow = connection.version.knows_following();
    let request = if speaks_follow { Request::Follow(above) } else { Request::Read(above) };
    connection.send(&request).await?;
    pass_on(SourceUpdate::Connected(connection.hello.height)).await?;
    loop {
        match connection.next().await? {
            // A replica of the first release does not say where it has left transactions out after
            // a gap, so every round within a transaction's lifetime of the gap counts as partial.
            Reply::Entry(gap @ Entry::Gap(_, last)) if !speaks_follow => {
                pass_on(SourceUpdate::Entry(Entry::Partial(last, last.saturating_add(LIFETIME))))
                    .await?;
                pass_on(SourceUpdate::Entry(gap)).await?;
            }
            Reply::Entry(entry) => pass_on(SourceUpdate::Entry(entry)).await?,
            Reply::Through(round) => pass_on(SourceUpdate::Through(round)).await?,
            Reply::UpToDate => pass_on(SourceUpdate::Through(connection.hello.height)).await?,
            _ => {}
        }
    }
}
