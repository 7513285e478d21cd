//! What a replica puts in its blocks: transactions if any wait, and else made-up bytes. Under a
//! modelled load, those are as long as the transactions that they stand for.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::load_source::{LoadSource, Turn};
use super::transaction_log::TransactionLog;
use crate::consensus::{Payload, Round, Time};
use crate::crypto::{Hash, PrefixHasher};

/// How many bytes at the start of a made-up payload are random. Nothing compresses payloads, so
/// that is enough to make them distinct.
const RANDOM_PREFIX_LEN: usize = 16;

fn made_up_bytes(len: usize, rng: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill_bytes(&mut bytes[..len.min(RANDOM_PREFIX_LEN)]);
    bytes
}

/// A wait for a transaction before an empty block is proposed.
#[derive(Default)]
struct IdleWait {
    round: Round,
    until: Time,
}

/// A modelled load, and the made-up bytes that stand for its transactions.
struct Loaded {
    source: LoadSource,
    /// Each payload is the start of one buffer, so that a large one takes no longer to make.
    bytes: PrefixHasher,
    /// The length of a block without transactions.
    least_len: usize,
}

/// Gives a replica the payload for each block that it proposes.
pub struct PayloadSource {
    /// The length of a made-up payload, or under a load the most.
    len: usize,
    loaded: Option<Loaded>,
    rng: ChaCha8Rng,
    /// The next made-up payload, hashed already.
    ready: Option<Payload>,
    /// Whether the same made-up payload is used for every block.
    repeats: bool,
    /// Where transactions come from. The simulator has no ledger.
    pub(super) ledger: Option<Arc<dyn TransactionLog>>,
    /// The longest wait for a transaction in one round.
    idle_pause: Duration,
    /// The wait in the last round for which the ledger had no transactions.
    last_wait: IdleWait,
    /// Whether it has held a block back, and [`take_pause`](Self::take_pause) has yet to say so.
    is_pausing: bool,
}

impl PayloadSource {
    fn new(len: u32, seed: Hash) -> Self {
        let rng = ChaCha8Rng::from_seed(Hash::of(&[&seed.0]).0);
        Self {
            len: len as usize,
            loaded: None,
            rng,
            ready: None,
            repeats: false,
            ledger: None,
            idle_pause: Duration::ZERO,
            last_wait: IdleWait::default(),
            is_pausing: false,
        }
    }

    /// A source that gives the same made-up payload every time. It suits the simulator, where
    /// hashing a new one would take real time and no virtual time.
    pub fn repeating(len: u32, seed: Hash) -> Self {
        Self { repeats: true, ..Self::new(len, seed) }
    }

    /// A source that proposes the `ledger`'s transactions. With nothing at all to propose, it waits
    /// up to `idle_pause` for one.
    pub fn from_ledger(
        len: u32,
        seed: Hash,
        ledger: Arc<dyn TransactionLog>,
        idle_pause: Duration,
    ) -> Self {
        Self { ledger: Some(ledger), idle_pause, ..Self::new(len, seed) }
    }

    /// Makes its payloads follow a load if there is one, though none is shorter than `least_len`.
    pub fn under(mut self, load: Option<LoadSource>, least_len: usize) -> Self {
        let Some(source) = load else { return self };
        // Zeros are the quickest to code, which suits the simulator. A twin's bytes must differ.
        let bytes = match least_len {
            0 if self.repeats => vec![0; self.len],
            _ => made_up_bytes(self.len.max(least_len), &mut self.rng),
        };
        let bytes = PrefixHasher::new(bytes.into());
        Self { loaded: Some(Loaded { source, bytes, least_len }), ..self }
    }

    /// Makes the next payload ahead of its turn, so that hashing it does not hold up a round's
    /// votes.
    pub(super) fn prepare(&mut self) {
        if self.loaded.is_none() && self.ready.is_none() {
            self.ready = Some(made_up_bytes(self.len, &mut self.rng).into());
        }
    }

    fn made_up(&mut self) -> Payload {
        self.prepare();
        if self.repeats { self.ready.clone() } else { self.ready.take() }.unwrap_or_default()
    }

    /// The payload of a block that is to have nothing in it.
    pub(super) fn empty(&self, turn: Turn) -> io::Result<Payload> {
        if let Some(loaded) = &self.loaded {
            loaded.source.take(turn, 0)?;
        }
        Ok(Payload::default())
    }

    /// The payload for the block of this `turn`, or `None` while it waits for a transaction.
    pub(super) fn next(&mut self, turn: Turn) -> io::Result<Option<Payload>> {
        let Some(Loaded { source, bytes, least_len }) = &mut self.loaded else {
            return Ok(self.next_without_load(turn.slot.round, turn.now));
        };
        let len = source.take(turn, self.len as u32)?.max(*least_len);
        let batch = self.ledger.as_ref().and_then(|ledger| ledger.propose(turn.slot.round, len));
        Ok(Some(batch.unwrap_or_else(|| Payload::prefix(bytes, len))))
    }

    fn next_without_load(&mut self, round: Round, now: Time) -> Option<Payload> {
        if let Some(ledger) = &self.ledger {
            if let Some(batch) = ledger.propose(round, self.len) {
                return Some(batch);
            }
            if self.last_wait.round != round {
                self.last_wait = IdleWait { round, until: now + self.idle_pause };
            }
            // Do not wait while the mempool holds any transaction, since one in an earlier block
            // may need this block in order to be finalized.
            self.is_pausing = self.len == 0 && now < self.last_wait.until && ledger.waiting() == 0;
        }
        if self.is_pausing { None } else { Some(self.made_up()) }
    }

    /// When to ask again, if it has held a block back since this was last called.
    pub(super) fn take_pause(&mut self) -> Option<Time> {
        let ask_again_at = self.is_pausing.then_some(self.last_wait.until);
        self.is_pausing = false;
        ask_again_at
    }
}
