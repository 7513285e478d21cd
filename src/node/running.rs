//! A connected replica's loop: wait for what is due, step, report, send.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{mpsc, watch};

use super::clock::{self, Alarm};
use super::inbound::Arrival;
use super::inbox::Inbox;
use super::outbound::Queue;
use super::serve::launcher_gone;
use super::{Member, Notice, Orders, Outlet, Parcel, PauseDetector};
use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::fault::{Conditions, State};
use crate::ledger::Ledger;
use crate::store::StoreError;

const LAG_REPORT_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Default)]
struct Lag {
    since: Time,
    messages: u32,
    total: Duration,
}

pub struct Running {
    id: ReplicaId,
    member: Member,
    epoch: Duration,
    orders: watch::Receiver<Orders>,
    inbox: Inbox,
    queues: Vec<Queue>,
    shares_clock: bool,
    ledger: Arc<Ledger>,
    lag: Lag,
}

/// A replica's ends of its links.
pub struct Links {
    pub inbox: mpsc::Receiver<Arrival>,
    pub queues: Vec<Queue>,
    pub shares_clock: bool,
}

impl Running {
    pub fn new(
        id: ReplicaId,
        member: Member,
        ledger: Arc<Ledger>,
        epoch: Duration,
        orders: watch::Receiver<Orders>,
        links: Links,
    ) -> Self {
        let Links { inbox, queues, shares_clock } = links;
        Self {
            id,
            member,
            epoch,
            orders,
            inbox: Inbox::new(inbox),
            queues,
            shares_clock,
            ledger,
            lag: Lag::default(),
        }
    }

    pub async fn run(mut self, outlet: &mut Outlet) -> io::Result<Infallible> {
        let mut alarm = Alarm::new()?;
        // A replica in the launcher's process is paused with it, and the launcher tells of that.
        let has_own_process = !self.shares_clock || matches!(outlet, Outlet::Socket(_));
        let pauses = has_own_process.then(PauseDetector::start).transpose()?;
        loop {
            let is_up = |orders: &Orders| orders.conditions.state(self.id) == State::Up;
            let faults =
                self.orders.wait_for(is_up).await.map_err(|_| launcher_gone())?.conditions.clone();
            self.inbox.take_in().await;
            let mut events = Vec::new();
            let parcels = self.step(&faults, &mut events).map_err(io::Error::other)?;
            if let Some(pause) = pauses.as_ref().and_then(PauseDetector::take) {
                let at = events
                    .first()
                    .map_or(pause.end.saturating_sub(self.epoch), |first: &Event| first.at);
                events.insert(
                    0,
                    Event::new(
                        at,
                        What::Paused { replica: self.id, length: pause.end - pause.start },
                    ),
                );
            }
            if !events.is_empty() {
                outlet.send(Notice::Events(events)).await?;
            }
            if !parcels.is_empty() {
                parcels.into_iter().for_each(|parcel| self.dispatch(parcel));
                // Let the links write before the next signature check takes the thread.
                tokio::task::yield_now().await;
            }
            self.member.prepare_payload();
            self.wait(&mut alarm).await?;
        }
    }

    /// Returns once a message or the replica's deadline is due, or a transaction has come.
    async fn wait(&mut self, alarm: &mut Alarm) -> io::Result<()> {
        let deadline = self.epoch + self.member.deadline();
        loop {
            self.inbox.take_in().await;
            let next = self.inbox.next_due().map_or(deadline, |due| deadline.min(due));
            tokio::select! {
                biased;
                rang = alarm.sleep_until(next) => return rang,
                () = self.inbox.receive() => {}
                () = self.ledger.submitted.notified() => return Ok(()),
            }
        }
    }

    fn step(
        &mut self,
        faults: &Conditions,
        events: &mut Vec<Event>,
    ) -> Result<Vec<Parcel>, StoreError> {
        let (epoch, arrivals) = (self.epoch, self.inbox.take_due(clock::monotonic()));
        let received = arrivals.iter().map(|arrival| (arrival.from, &arrival.message));
        let reserve = |peer, bytes| self.queues[usize::from(peer)].reserve(bytes);
        let parcels = self.member.step(
            || clock::monotonic().saturating_sub(epoch),
            received,
            faults,
            events,
            reserve,
        )?;
        // Most messages cost nothing and lead to nothing, and would hide those that latency waits for.
        if !parcels.is_empty() {
            self.count_lag(&arrivals, events);
        }
        Ok(parcels)
    }

    /// Until the step is done, since a replica also loses the processor in the middle of a check.
    fn count_lag(&mut self, handled: &[Arrival], events: &mut Vec<Event>) {
        let reading = clock::monotonic();
        for arrival in handled {
            self.lag.messages += 1;
            self.lag.total += reading.saturating_sub(arrival.due.max(self.epoch));
        }
        let now = reading.saturating_sub(self.epoch);
        if now >= self.lag.since + LAG_REPORT_INTERVAL && self.lag.messages > 0 {
            let Lag { messages, total, .. } =
                std::mem::replace(&mut self.lag, Lag { since: now, ..Lag::default() });
            events.push(Event::new(now, What::Lag { replica: self.id, messages, total }));
        }
    }

    fn dispatch(&self, parcel: Parcel) {
        let message = Bytes::from(parcel.message.encode());
        for (peer, arrival) in parcel.arrivals {
            let stamp =
                if self.shares_clock { self.epoch + arrival } else { arrival - parcel.sent };
            self.queues[usize::from(peer)].push(stamp, message.clone());
        }
    }
}
