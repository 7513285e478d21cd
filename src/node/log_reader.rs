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

use super::operator::{Connection, RETRY_PAUSE, Reply, Request};
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::ledger::{Agreement, Entry, LIFETIME};

/// Entries that a replica may be ahead of their use.
const ENTRIES_BUFFERED: usize = 16;

pub type Dial = Arc<dyn Fn(ReplicaId) -> BoxFuture<'static, io::Result<Connection>> + Send + Sync>;

enum News {
    /// With the replica's finalized height.
    Connected(Round),
    Entry(Entry),
    Through(Round),
    Lost(String),
}

/// What is known of one replica as a source of the log.
pub struct Source {
    news: mpsc::Receiver<News>,
    task: AbortHandle,
    /// The finalized height that it gave on the first connection.
    pub height: Option<Round>,
    pub is_connected: bool,
    pub last_error: Option<String>,
    /// Since it last told anything new: attempts that failed, and how many of them had got through.
    failures: u32,
    broken_reads: u32,
}

impl Source {
    /// Whether it has failed twice in a row.
    pub fn is_failing(&self) -> bool {
        self.failures >= 2
    }

    /// Whether it has twice in a row answered and then failed, as it does if its log is damaged.
    pub fn is_broken(&self) -> bool {
        self.broken_reads >= 2
    }
}

pub struct LogReader {
    pub agreement: Agreement,
    sources: BTreeMap<ReplicaId, Source>,
    dial: Dial,
    /// The agreement's settled round, above which a new connection reads.
    settled: Arc<AtomicU64>,
    /// Dropping the set ends the connections.
    tasks: JoinSet<()>,
    /// The replica heard last. They take turns, so that none can drown the others out.
    last_heard: ReplicaId,
}

impl LogReader {
    pub fn start(dial: Dial, replicas: ReplicaSet, agreement: Agreement) -> Self {
        let settled = Arc::new(AtomicU64::new(agreement.settled()));
        let (sources, tasks) = Default::default();
        let mut reader = Self { agreement, sources, dial, settled, tasks, last_heard: 0 };
        replicas.iter().for_each(|replica| reader.ask(replica));
        reader
    }

    /// Has `replica` give its account, or give it anew.
    pub fn ask(&mut self, replica: ReplicaId) {
        let (sender, news) = mpsc::channel(ENTRIES_BUFFERED);
        let task = self.tasks.spawn(keep_reading(
            self.dial.clone(),
            replica,
            self.settled.clone(),
            sender,
        ));
        let earlier = self.sources.remove(&replica).inspect(|earlier| earlier.task.abort());
        let height = earlier.and_then(|earlier| earlier.height);
        self.agreement.forget(replica);
        let source = Source {
            news,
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
    pub fn those(&self, test: impl Fn(&Source) -> bool) -> ReplicaSet {
        self.sources().filter(|(_, source)| test(source)).map(|(replica, _)| replica).collect()
    }

    /// Takes in one piece of news from a replica that has not spoken yet, or gives up after `patience`.
    pub async fn listen(&mut self, patience: Duration) {
        self.settled.store(self.agreement.settled(), Ordering::Relaxed);
        let wanted = self.those(|_| true) - self.agreement.spoken();
        let (earlier, later): (Vec<_>, Vec<_>) =
            wanted.iter().partition(|&id| id <= self.last_heard);
        let any_news = poll_fn(|context| {
            let ready = later.iter().chain(&earlier).find_map(|&replica| {
                match self.sources.get_mut(&replica)?.news.poll_recv(context) {
                    Poll::Ready(news) => Some((replica, news?)),
                    Poll::Pending => None,
                }
            });
            ready.map_or(Poll::Pending, Poll::Ready)
        });
        if let Ok((replica, news)) = tokio::time::timeout(patience, any_news).await {
            self.last_heard = replica;
            self.take(replica, news);
        }
    }

    fn take(&mut self, replica: ReplicaId, news: News) {
        let Some(source) = self.sources.get_mut(&replica) else { return };
        let is_useful = match &news {
            News::Through(_) => true,
            News::Entry(entry) => matches!(entry, Entry::Block(..)),
            News::Connected(_) | News::Lost(_) => false,
        };
        if is_useful {
            (source.failures, source.broken_reads) = (0, 0);
        }
        match news {
            News::Connected(height) => {
                source.is_connected = true;
                source.height.get_or_insert(height);
                self.agreement.forget(replica);
            }
            News::Entry(entry) => self.agreement.hear(replica, entry),
            News::Through(round) => self.agreement.hear_through(replica, round),
            News::Lost(reason) => {
                source.failures += 1;
                source.broken_reads += u32::from(source.is_connected);
                (source.is_connected, source.last_error) = (false, Some(reason));
            }
        }
    }
}

async fn keep_reading(
    dial: Dial,
    replica: ReplicaId,
    settled: Arc<AtomicU64>,
    news: mpsc::Sender<News>,
) {
    loop {
        let Err(error) = read(&dial, replica, &settled, &news).await;
        if news.send(News::Lost(error.to_string())).await.is_err() {
            return;
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}

async fn read(
    dial: &Dial,
    replica: ReplicaId,
    settled: &AtomicU64,
    news: &mpsc::Sender<News>,
) -> io::Result<Infallible> {
    let tell =
        async |item| news.send(item).await.map_err(|_| io::Error::other("nobody is listening"));
    let mut connection = dial(replica).await?;
    let (above, mut speaks_follow) = (settled.load(Ordering::Relaxed), true);
    connection.send(&Request::Follow(above)).await?;
    tell(News::Connected(connection.hello.height)).await?;
    let mut is_first_reply = true;
    loop {
        let reply = match connection.next().await {
            // A replica of an earlier release hangs up on a request that it does not know.
            Err(_) if is_first_reply && speaks_follow => {
                (connection, speaks_follow) = (dial(replica).await?, false);
                connection.send(&Request::Read(above)).await?;
                continue;
            }
            reply => reply?,
        };
        is_first_reply = false;
        match reply {
            // Nor does it say where it has left transactions out after a gap, so any round may be partial.
            Reply::Entry(gap @ Entry::Gap(_, last)) if !speaks_follow => {
                tell(News::Entry(Entry::Partial(last, last.saturating_add(LIFETIME)))).await?;
                tell(News::Entry(gap)).await?;
            }
            Reply::Entry(entry) => tell(News::Entry(entry)).await?,
            Reply::Through(round) => tell(News::Through(round)).await?,
            Reply::UpToDate => tell(News::Through(connection.hello.height)).await?,
            _ => {}
        }
    }
}
