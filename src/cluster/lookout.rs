//! Keeps a connection to one deployed replica: its events in, the operator's faults out.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};

use super::access::Access;
use crate::codec;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions};
use crate::node::operator::{Connection, RETRY_PAUSE, Reply, Request, Restart};
use crate::node::{Standing, monotonic};

/// No honest event comes near this, and one of twice the size would not fit in a recording's frame.
const LONGEST_EVENT: usize = 1 << 20;

/// All that the operator has asked for. There are none until the first fault.
#[derive(Clone, Default)]
pub struct Wishes {
    pub conditions: Conditions,
    /// Each replica's latest order to restart, and its number.
    pub restarts: std::collections::BTreeMap<ReplicaId, (u64, Restart)>,
}

pub enum Sighting {
    /// With the order to restart that it has carried out since it was last seen, if any.
    Found {
        standing: Standing,
        conditions: Box<Conditions>,
        accepts_faults: bool,
        restarted: Option<Restart>,
    },
    Event(What),
    Lost(String),
    RoundTrip(Duration),
}

/// When it happened on this machine's monotonic clock, to whom, and what.
pub type Seen = (Duration, ReplicaId, Sighting);

pub struct Lookout {
    pub replica: ReplicaId,
    pub access: Arc<Access>,
    pub wishes: watch::Receiver<Option<Wishes>>,
    pub seen: mpsc::Sender<Vec<Seen>>,
}

/// What is known across connections.
#[derive(Default)]
struct Memory {
    /// No sighting is dated before this, so that a better reading of the clock reorders nothing.
    last_time: Duration,
    restart_sent: Option<(u64, Restart)>,
    restart_done: Option<u64>,
    restarted: Option<Restart>,
}

impl Lookout {
    pub async fn run(mut self) {
        let mut memory = Memory::default();
        loop {
            let Err(error) = self.follow(&mut memory).await;
            let reason = if error.kind() == io::ErrorKind::UnexpectedEof {
                "it closed the connection".to_owned()
            } else {
                error.to_string()
            };
            self.pass_on(&mut memory, [(monotonic(), Sighting::Lost(reason))]).await;
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    async fn pass_on(
        &self,
        memory: &mut Memory,
        sightings: impl IntoIterator<Item = (Duration, Sighting)>,
    ) {
        let now = monotonic();
        let dated = sightings.into_iter().map(|(time, sighting)| {
            memory.last_time = time.min(now).max(memory.last_time);
            (memory.last_time, self.replica, sighting)
        });
        // The receiver goes only when this task is about to.
        let _ = self.seen.send(dated.collect()).await;
    }

    async fn impose(&mut self, connection: &mut Connection, memory: &mut Memory) -> io::Result<()> {
        let Some(wishes) =
            self.wishes.borrow_and_update().clone().filter(|_| connection.hello.accepts_faults)
        else {
            return Ok(());
        };
        memory.restart_sent = wishes
            .restarts
            .get(&self.replica)
            .copied()
            .filter(|(number, _)| Some(*number) > memory.restart_done);
        connection
            .send(&Request::Impose(
                Box::new(wishes.conditions),
                memory.restart_sent.map(|(_, how)| how),
            ))
            .await
    }

    async fn follow(&mut self, memory: &mut Memory) -> io::Result<std::convert::Infallible> {
        let mut connection = self.access.connect(self.replica).await?;
        self.impose(&mut connection, memory).await?;
        // Events cannot be dated before the first ping is answered.
        let mut is_to_watch = connection.hello.is_running && memory.restart_sent.is_none();
        if let Err(held) = connection.hello.ensure_running() {
            self.pass_on(memory, [(monotonic(), Sighting::Lost(held.to_string()))]).await;
        }
        loop {
            let reply = tokio::select! {
                reply = connection.next() => reply?,
                Ok(()) = self.wishes.changed() => {
                    self.impose(&mut connection, memory).await?;
                    continue;
                }
            };
            match (reply, connection.best_sounding()) {
                (Reply::Pong { .. }, Some(sounding)) => {
                    self.pass_on(
                        memory,
                        [(Duration::ZERO, Sighting::RoundTrip(sounding.round_trip()))],
                    )
                    .await;
                    if std::mem::take(&mut is_to_watch) {
                        connection.send(&Request::Watch).await?;
                    }
                }
                (Reply::Standing(standing, conditions), _) => {
                    let found = Sighting::Found {
                        standing,
                        conditions,
                        accepts_faults: connection.hello.accepts_faults,
                        restarted: memory.restarted.take(),
                    };
                    self.pass_on(memory, [(monotonic(), found)]).await;
                }
                (Reply::Events(events), Some(sounding)) => {
                    let own: Vec<_> = events
                        .into_iter()
                        .filter(|event| speaks_for_itself(self.replica, event))
                        .filter(|event| codec::encoded_len(event) <= LONGEST_EVENT)
                        .collect();
                    self.pass_on(
                        memory,
                        own.into_iter().map(|event| {
                            (sounding.translate(event.at), Sighting::Event(event.what))
                        }),
                    )
                    .await;
                }
                (Reply::Restarting, _) => {
                    if let Some((number, how)) = memory.restart_sent {
                        (memory.restart_done, memory.restarted) = (Some(number), Some(how));
                    }
                }
                _ => {}
            }
        }
    }
}

/// A host that has been taken over can lie about itself, but not in another's name.
fn speaks_for_itself(replica: ReplicaId, event: &Event) -> bool {
    match event.what {
        What::Report(id, _)
        | What::Sent { from: id, .. }
        | What::Lag { replica: id, .. }
        | What::Paused { replica: id, .. } => id == replica,
        What::Fault(
            Action::Misbehave(who, _)
            | Action::Honest(who, _)
            | Action::Freeze(who)
            | Action::Thaw(who),
        ) => who == ReplicaSet::only(replica),
        _ => false,
    }
}
