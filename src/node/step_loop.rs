//! The main loop of a connected node: it waits until something is due, steps the replica, reports
//! the events and sends the messages.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{mpsc, watch};

use super::launcher_messages::launcher_gone;
use super::links::inbound::Arrival;
use super::links::inbox::Inbox;
use super::links::outbound::Queue;
use super::{Notice, NoticeSender, Orders};
use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::fault::{Conditions, State};
use crate::ledger::Ledger;
use crate::member::{Member, Outbox, PlannedArrival, SentMessage};
use crate::os::{Alarm, PauseDetector, monotonic};

/// The shortest time between two reports of lag.
const LAG_REPORT_INTERVAL: Duration = Duration::from_millis(250);

/// How late the replica has handled messages since its last report of lag.
#[derive(Default)]
struct Lag {
    since: Time,
    messages: u32,
    /// The sum, over those messages, of the time from when one was due until it was handled.
    total: Duration,
}

/// A replica with all that it needs to run in real time.
pub struct StepLoop {
    id: ReplicaId,
    member: Member,
    /// The reading of the monotonic clock at the start of the run.
    epoch: Duration,
    orders: watch::Receiver<Orders>,
    inbox: Inbox,
    /// The outgoing queue of each link, by replica.
    queues: Vec<Queue>,
    /// Whether the peers read the same monotonic clock, as they do in a local run.
    shares_clock: bool,
    ledger: Arc<Ledger>,
    lag: Lag,
    /// The reading of the clock until which the processing model keeps the replica busy.
    busy_until: Duration,
}

/// A replica's ends of its links.
pub struct Links {
    /// The messages from all peers.
    pub inbox: mpsc::Receiver<Arrival>,
    pub queues: Vec<Queue>,
    pub shares_clock: bool,
}

impl StepLoop {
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
            busy_until: epoch,
        }
    }

    /// Steps the replica whenever something is due, and stands still while a fault has it crashed
    /// or frozen. It returns only on a failure.
    pub async fn run(mut self, notice_sender: &mut NoticeSender) -> io::Result<Infallible> {
        let mut alarm = Alarm::new()?;
        // Only a replica with a process of its own looks out for pauses. One in the launcher's
        // process is paused with the launcher, which reports that itself.
        let has_own_process =
            !self.shares_clock || matches!(notice_sender, NoticeSender::Socket(_));
        let pauses = has_own_process.then(PauseDetector::start).transpose()?;
        loop {
            let is_up = |orders: &Orders| orders.conditions.state(self.id) == State::Up;
            let faults =
                self.orders.wait_for(is_up).await.map_err(|_| launcher_gone())?.conditions.clone();
            self.inbox.take_in().await;
            let mut events = Vec::new();
            let outgoing = self.step(&faults, &mut events, &mut alarm).await?;
            if let Some(pause) = pauses.as_ref().and_then(PauseDetector::take) {
                // The pause is reported ahead of the events that it held up.
                let at = match events.first() {
                    Some(first) => first.at,
                    None => pause.end.saturating_sub(self.epoch),
                };
                let paused = What::Paused { replica: self.id, length: pause.end - pause.start };
                events.insert(0, Event::new(at, paused));
            }
            if !events.is_empty() {
                notice_sender.send(Notice::Events(events)).await?;
            }
            if !outgoing.is_empty() {
                for sent in outgoing {
                    self.dispatch(sent);
                }
                // Let the links write before the next signature check takes the thread.
                tokio::task::yield_now().await;
            }
            self.member.prepare_payload();
            alarm.sleep_until(self.busy_until).await?;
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

    /// Steps the replica with the messages that are due, waits out the modelled cost of that, and
    /// returns what it sends.
    async fn step(
        &mut self,
        faults: &Conditions,
        events: &mut Vec<Event>,
        alarm: &mut Alarm,
    ) -> io::Result<Vec<SentMessage>> {
        let epoch = self.epoch;
        let start = monotonic();
        let now = move || monotonic().saturating_sub(epoch);
        let arrivals = self.inbox.take_due(start);
        let received = arrivals.iter().map(|arrival| (arrival.from, &arrival.message));
        let handled = self.member.work(now, received, faults).map_err(io::Error::other)?;
        let Some(handled) = handled else { return Ok(Vec::new()) };
        let handling = handled.cost;
        alarm.sleep_until(start + handling).await?;
        let reserve = |peer, bytes| self.queues[usize::from(peer)].reserve(bytes);
        let Outbox { messages, cost: sending } =
            self.member.send(now(), handled, faults, events, reserve);
        // Lag is counted only in steps that send something. Most messages cost nothing and lead to
        // nothing, and counting them would hide those that latency depends on.
        if !messages.is_empty() {
            self.count_lag(&arrivals, handling, events);
        }
        if !(handling + sending).is_zero() {
            self.busy_until = start + handling + sending;
        }
        Ok(messages)
    }

    /// Adds the `handled` messages to the lag, and reports the lag if it is time to. The lag runs
    /// to the end of the step, since a replica can also lose the processor during a signature
    /// check. It measures this machine, so it leaves out the `modelled` time and any wait for
    /// modelled work.
    fn count_lag(&mut self, handled: &[Arrival], modelled: Duration, events: &mut Vec<Event>) {
        let reading = monotonic();
        for arrival in handled {
            self.lag.messages += 1;
            self.lag.total += reading.saturating_sub(arrival.due.max(self.busy_until) + modelled);
        }
        let now = reading.saturating_sub(self.epoch);
        if now >= self.lag.since + LAG_REPORT_INTERVAL && self.lag.messages > 0 {
            let Lag { messages, total, .. } = self.lag;
            self.lag = Lag { since: now, ..Lag::default() };
            events.push(Event::new(now, What::Lag { replica: self.id, messages, total }));
        }
    }

    /// Queues a message for each of its recipients. It is stamped with its time of arrival if the
    /// peers share this clock, and otherwise with its delay.
    fn dispatch(&self, sent: SentMessage) {
        let message = Bytes::from(sent.message.encode());
        for PlannedArrival { to, at, held_for } in sent.arrivals {
            let queue = &self.queues[usize::from(to)];
            let stamp = if self.shares_clock { self.epoch + at } else { at - held_for - sent.sent };
            match held_for {
                Duration::ZERO => queue.push(stamp, message.clone()),
                // It waits here, since at the peer it would use up room that later messages need.
                wait => queue.push_after(wait, stamp, message.clone()),
            }
        }
    }
}
