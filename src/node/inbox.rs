//! Messages that have come in, until they are due and handled.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::sync::mpsc;

use super::inbound::Arrival;
use super::monotonic;
use crate::crypto::MAX_REPLICAS;

pub const MESSAGES_PER_STEP: usize = 256;

/// This many messages at once from one peer, several rounds' worth, suggest that more are piled up.
const BURST: usize = 16;
/// Of a peer's messages that are due, older ones than these are dropped. A replica that was stopped
/// then jumps to the present and fetches the chain, rather than voting through every round it missed.
const NEWEST_KEPT: usize = 128;
/// It reads ahead for at most the first time within each second one, so a flood cannot keep it from voting.
const READ_AHEAD: [Duration; 2] = [Duration::from_millis(400), Duration::from_secs(8)];

pub struct Inbox {
    arrivals: mpsc::Receiver<Arrival>,
    /// By due time, and then in the order received.
    waiting: BTreeMap<(Duration, u64), Arrival>,
    received: u64,
    /// When its allowance for reading ahead was last renewed, and how much of that is spent.
    renewed_at: Duration,
    spent: Duration,
}

impl Inbox {
    pub fn new(arrivals: mpsc::Receiver<Arrival>) -> Self {
        let (waiting, renewed_at, spent) = Default::default();
        Self { arrivals, waiting, received: 0, renewed_at, spent }
    }

    fn file(&mut self, arrival: Arrival) {
        self.received += 1;
        self.waiting.insert((arrival.due, self.received), arrival);
    }

    /// Waits for one more message. It may be cancelled.
    pub async fn receive(&mut self) {
        match self.arrivals.recv().await {
            Some(arrival) => self.file(arrival),
            None => std::future::pending().await,
        }
    }

    /// Takes in what the links have passed on, and returns the most that came from one peer.
    fn take_batch(&mut self) -> usize {
        let (mut counts, mut most) = ([0u16; MAX_REPLICAS], 0);
        for _ in 0..MESSAGES_PER_STEP {
            let Ok(arrival) = self.arrivals.try_recv() else { break };
            counts[usize::from(arrival.from)] += 1;
            most = most.max(counts[usize::from(arrival.from)]);
            self.file(arrival);
        }
        most.into()
    }

    /// Takes in all that is at hand. After a burst it reads on to the end of what has piled up.
    pub async fn take_in(&mut self) {
        if self.take_batch() < BURST {
            return;
        }
        let ([allowance, period], start) = (READ_AHEAD, monotonic());
        if start > self.renewed_at + period {
            (self.renewed_at, self.spent) = (start, Duration::ZERO);
        }
        let mut idle_turns = 0;
        while idle_turns < 3 && self.spent + (monotonic() - start) < allowance {
            self.drop_stale();
            tokio::task::yield_now().await;
            idle_turns = if self.take_batch() == 0 { idle_turns + 1 } else { 0 };
        }
        self.drop_stale();
        self.spent += monotonic() - start;
    }

    fn drop_stale(&mut self) {
        let mut newer = [0; MAX_REPLICAS];
        let due = self.waiting.range(..=(monotonic(), u64::MAX)).rev();
        let stale = due.filter(|(_, arrival)| {
            newer[usize::from(arrival.from)] += 1;
            newer[usize::from(arrival.from)] > NEWEST_KEPT
        });
        for key in stale.map(|(key, _)| *key).collect::<Vec<_>>() {
            self.waiting.remove(&key);
        }
    }

    pub fn next_due(&self) -> Option<Duration> {
        self.waiting.keys().next().map(|(due, _)| *due)
    }

    /// One step's worth of the messages that are due at the clock's `reading`.
    pub fn take_due(&mut self, reading: Duration) -> Vec<Arrival> {
        let next =
            || Some(self.waiting.first_entry().filter(|first| first.key().0 <= reading)?.remove());
        std::iter::from_fn(next).take(MESSAGES_PER_STEP).collect()
    }
}
