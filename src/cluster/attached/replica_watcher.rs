//! Keeps a connection to one deployed replica, passes on its events and sends it the operator's
//! faults.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, watch};

use super::access::Access;
use crate::codec;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Behaviour, Conditions, ReleasedConditions, SecondConditions};
use crate::node::operator::ChainPosition;
use crate::node::operator::connection::{Connection, RETRY_PAUSE};
use crate::node::operator::messages::{Reply, Request, Restart};
use crate::node::transport::Version;
use crate::os::monotonic;

/// Events of more bytes than this are dropped. No honest event comes near it, and one of twice the
/// size would not fit in a recording's frame.
const LONGEST_EVENT: usize = 1 << 20;

/// All the faults and restarts that this operator has ordered.
#[derive(Clone, Default)]
pub struct OrderedFaults {
    pub conditions: Conditions,
    /// Each replica's latest order to restart.
    pub restarts: BTreeMap<ReplicaId, RestartOrder>,
}

/// An order to restart one replica.
#[derive(Clone, Copy)]
pub struct RestartOrder {
    /// Later orders have higher numbers, so that each is carried out only once.
    pub number: u64,
    pub how: Restart,
}

/// Something that a watcher has learnt about its replica.
pub enum Observation {
    /// The replica is running, and its events follow.
    Found {
        position: ChainPosition,
        /// The faults in force on it.
        conditions: Box<Conditions>,
        accepts_faults: bool,
        version: Version,
        /// The order to restart that it has carried out since it was last found, if any.
        restarted: Option<Restart>,
    },
    /// The replica has reported an event.
    Event(What),
    /// The replica is out of reach or held down, for this reason.
    Lost(String),
    /// The shortest recent round trip to the replica.
    RoundTrip(Duration),
}

/// An observation with its time and the replica that it is about.
pub struct TimedObservation {
    /// When it happened, on this machine's monotonic clock.
    pub time: Duration,
    pub replica: ReplicaId,
    pub observation: Observation,
}

/// The task that watches one replica of an attached cluster.
pub struct ReplicaWatcher {
    pub replica: ReplicaId,
    pub access: Arc<Access>,
    /// What the operator has ordered. It is `None` until the first fault, so that merely watching
    /// leaves another operator's faults in force.
    pub ordered_faults: watch::Receiver<Option<OrderedFaults>>,
    pub sender: mpsc::Sender<Vec<TimedObservation>>,
}

/// What a watcher remembers from one connection to the next.
#[derive(Default)]
struct WatchState {
    /// The time of the last observation. No later one is dated before it, so that a better estimate
    /// of the replica's clock reorders nothing.
    last_time: Duration,
    /// The order to restart that went with the faults last sent, if any.
    restart_sent: Option<RestartOrder>,
    /// The number of the last order to restart that the replica accepted.
    restart_done: Option<u64>,
    /// How that order had it restart, until [`Observation::Found`] reports it.
    restarted: Option<Restart>,
}

impl ReplicaWatcher {
    /// Watches the replica, and reconnects whenever the connection is lost.
    pub async fn run(mut self) {
        let mut state = WatchState::default();
        loop {
            let Err(error) = self.watch_until_lost(&mut state).await;
            let reason = if error.kind() == io::ErrorKind::UnexpectedEof {
                "it closed the connection".to_owned()
            } else {
                error.to_string()
            };
            self.pass_on(&mut state, [(monotonic(), Observation::Lost(reason))]).await;
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    /// Sends `observations` to the backend, each dated no earlier than the last and not in the
    /// future.
    async fn pass_on(
        &self,
        state: &mut WatchState,
        observations: impl IntoIterator<Item = (Duration, Observation)>,
    ) {
        let now = monotonic();
        let mut dated = Vec::new();
        for (time, observation) in observations {
            state.last_time = time.min(now).max(state.last_time);
            dated.push(TimedObservation {
                time: state.last_time,
                replica: self.replica,
                observation,
            });
        }
        // Sending fails only if the backend has been dropped, which ends this task too.
        let _ = self.sender.send(dated).await;
    }

    /// Sends the ordered faults, with any order to restart that the replica has not accepted yet.
    /// It sends nothing to a replica that refuses faults.
    async fn send_faults(
        &mut self,
        connection: &mut Connection,
        state: &mut WatchState,
    ) -> io::Result<()> {
        let ordered = self.ordered_faults.borrow_and_update().clone();
        let Some(ordered) = ordered else { return Ok(()) };
        if !connection.hello.accepts_faults {
            return Ok(());
        }
        let latest_restart = ordered.restarts.get(&self.replica).copied();
        state.restart_sent = latest_restart
            .filter(|order| state.restart_done.is_none_or(|done| order.number > done));
        let restart = state.restart_sent.map(|order| order.how);
        let request = if !ordered.conditions.behaving(Behaviour::Garble).is_empty() {
            Request::ImposeWithGarbling(Box::new(ordered.conditions), restart)
        } else if connection.version.knows_messages() {
            Request::ImposeAll(SecondConditions::of(ordered.conditions), restart)
        } else {
            Request::Impose(ReleasedConditions::of(ordered.conditions), restart)
        };
        connection.send(&request).await
    }

    /// Connects, and passes on what the replica says until the connection fails.
    async fn watch_until_lost(
        &mut self,
        state: &mut WatchState,
    ) -> io::Result<std::convert::Infallible> {
        let mut connection = self.access.connect(self.replica).await?;
        self.send_faults(&mut connection, state).await?;
        // Events are asked for only after the first ping is answered, since they cannot be dated
        // before that.
        let mut is_to_watch = connection.hello.is_running && state.restart_sent.is_none();
        if let Err(held) = connection.hello.ensure_running() {
            self.pass_on(state, [(monotonic(), Observation::Lost(held.to_string()))]).await;
        }
        loop {
            let reply = tokio::select! {
                reply = connection.next() => reply?,
                Ok(()) = self.ordered_faults.changed() => {
                    self.send_faults(&mut connection, state).await?;
                    continue;
                }
            };
            match (reply, connection.best_clock_sample()) {
                (Reply::Pong { .. }, Some(sample)) => {
                    // Dating it at zero keeps it from moving `last_time` on.
                    let round_trip = Observation::RoundTrip(sample.round_trip());
                    self.pass_on(state, [(Duration::ZERO, round_trip)]).await;
                    if is_to_watch {
                        is_to_watch = false;
                        connection.send(&Request::Watch).await?;
                    }
                }
                (Reply::Position(position, conditions), _) => {
                    let found = Observation::Found {
                        position,
                        conditions: Box::new(conditions.into_conditions()),
                        accepts_faults: connection.hello.accepts_faults,
                        version: connection.version,
                        restarted: state.restarted.take(),
                    };
                    self.pass_on(state, [(monotonic(), found)]).await;
                }
                (Reply::Events(events), Some(sample)) => {
                    let own: Vec<_> = events
                        .into_iter()
                        .filter(|event| speaks_for_itself(self.replica, event))
                        .filter(|event| codec::encoded_len(event) <= LONGEST_EVENT)
                        .map(|event| {
                            (sample.on_operator_clock(event.at), Observation::Event(event.what))
                        })
                        .collect();
                    self.pass_on(state, own).await;
                }
                (Reply::Restarting, _) => {
                    if let Some(RestartOrder { number, how }) = state.restart_sent {
                        state.restart_done = Some(number);
                        state.restarted = Some(how);
                    }
                }
                _ => {}
            }
        }
    }
}

/// Whether `event` is about `replica` alone. Other events are dropped, so that a host that has been
/// taken over can lie about itself but not in another's name.
fn speaks_for_itself(replica: ReplicaId, event: &Event) -> bool {
    match event.what {
        What::Sending(ref sending) => sending.from == replica && !sending.is_from_twin,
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
