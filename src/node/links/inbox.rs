//! Messages that have come in, until they are due and handled.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::sync::mpsc;

use super::inbound::Arrival;
use crate::crypto::MAX_REPLICAS;
use crate::os::monotonic;

/// The most messages that the replica handles in one step.
pub const MESSAGES_PER_STEP: usize = 256;

/// This many messages at once from one peer, several rounds' worth, suggest that more are piled up.
const BURST: usize = 16;
/// How many of a peer's due messages are kept after a burst; older ones are dropped. A replica that
/// was stopped then jumps to the present and fetches the chain, rather than voting through every
/// round that it missed.
const NEWEST_KEPT: usize = 128;
/// The most time spent reading ahead in each [`READ_AHEAD_PERIOD`], so that a flood cannot keep the
/// replica from voting.
const READ_AHEAD_ALLOWANCE: Duration = Duration::from_millis(400);
const READ_AHEAD_PERIOD: Duration = Duration::from_secs(8);
/// Reading ahead ends once the links have had this many turns in a row and passed on nothing.
const IDLE_TURNS: u32 = 3;

/// The messages from all peers, sorted by when they are due.
pub struct Inbox {
    arrivals: mpsc::Receiver<Arrival>,
    /// The messages, ordered by due time and then by the order in which they were received.
    waiting: BTreeMap<(Duration, u64), Arrival>,
    /// How many messages have been received.
    received: u64,
    /// When the allowance for reading ahead was last renewed.
    renewed_at: Duration,
    /// How much of that allowance is spent.
    spent: Duration,
}

impl Inbox {
    pub fn new(arrivals: mpsc::Receiver<Arrival>) -> Self {
        Self {
            arrivals,
            waiting: BTreeMap::new(),
            received: 0,
            renewed_at: Duration::ZERO,
            spent: Duration::ZERO,
        }
    }

    fn insert(&mut self, arrival: Arrival) {
        self.received += 1;
        self.waiting.insert((arrival.due, self.received), arrival);
    }

    /// Waits for one more message. It may be cancelled.
    pub async fn receive(&mut self) {
        match self.arrivals.recv().await {
            Some(arrival) => self.insert(arrival),
            None => std::future::pending().await,
        }
    }

    /// Takes in what the links have passed on, and returns the most that came from one peer.
    fn take_batch(&mut self) -> usize {
        let mut counts = [0u16; MAX_REPLICAS];
        let mut most = 0;
        for _ in 0..MESSAGES_PER_STEP {
            let Ok(arrival) = self.arrivals.try_recv() else { break };
            counts[usize::from(arrival.from)] += 1;
            most = most.max(counts[usize::from(arrival.from)]);
            self.insert(arrival);
        }
        most.into()
    }

    /// Takes in the messages that the links have passed on. After a burst it reads ahead to the end
    /// of what has piled up, and drops the stale messages.
    pub async fn take_in(&mut self) {
        if self.take_batch() < BURST {
            return;
        }
        let start = monotonic();
        if start > self.renewed_at + READ_AHEAD_PERIOD {
            self.renewed_at = start;
            self.spent = Duration::ZERO;
        }
        let mut idle_turns = 0;
        while idle_turns < IDLE_TURNS && self.spent + (monotonic() - start) < READ_AHEAD_ALLOWANCE {
            self.drop_stale();
            tokio::task::yield_now().await;
            idle_turns = if self.take_batch() == 0 { idle_turns + 1 } else { 0 };
        }
        self.drop_stale();
        self.spent += monotonic() - start;
    }

    /// Drops all but the [`NEWEST_KEPT`] of each peer's messages that are due.
    fn drop_stale(&mut self) {
        let mut newer = [0; MAX_REPLICAS];
        let mut stale = Vec::new();
        for (key, arrival) in self.waiting.range(..=(monotonic(), u64::MAX)).rev() {
            newer[usize::from(arrival.from)] += 1;
            if newer[usize::from(arrival.from)] > NEWEST_KEPT {
                stale.push(*key);
            }
        }
        for key in stale {
            self.waiting.remove(&key);
        }
    }

    /// When the earliest waiting message is due.
    pub fn next_due(&self) -> Option<Duration> {
        self.waiting.keys().next().map(|(due, _)| *due)
    }

    /// Removes and returns one step's worth of the messages that are due at the clock's `reading`.
    pub fn take_due(&mut self, reading: Duration) -> Vec<Arrival> {
        let mut due = Vec::new();
        while due.len() < MESSAGES_PER_STEP
            && let Some(first) = self.waiting.first_entry()
            && first.get().due <= reading
        {
            due.push(first.remove());
        }
        due
    }
}
