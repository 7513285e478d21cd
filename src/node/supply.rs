//! What a replica puts in its blocks: transactions if any wait, and else made-up bytes.

use std::sync::Arc;
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::consensus::{Payload, Round, Time};
use crate::crypto::Hash;
use crate::ledger::Ledger;

pub struct Supply {
    len: usize,
    rng: ChaCha8Rng,
    /// The next made-up payload, hashed already.
    ready: Option<Payload>,
    repeats: bool,
    pub(super) ledger: Option<Arc<Ledger>>,
    idle_pause: Duration,
    /// The last round in which it waited for a transaction, and until when.
    pause: (Round, Time),
    is_pausing: bool,
}

impl Supply {
    fn new(len: u32, seed: Hash) -> Self {
        let rng = ChaCha8Rng::from_seed(Hash::of(&[&seed.0]).0);
        Self {
            len: len as usize,
            rng,
            ready: None,
            repeats: false,
            ledger: None,
            idle_pause: Duration::ZERO,
            pause: (0, Time::ZERO),
            is_pausing: false,
        }
    }

    /// In virtual time hashing takes none, so there is no point in doing it for each block.
    pub fn repeating(len: u32, seed: Hash) -> Self {
        Self { repeats: true, ..Self::new(len, seed) }
    }

    /// With nothing at all to propose, it waits up to `idle_pause` for a transaction.
    pub fn from_ledger(len: u32, seed: Hash, ledger: Arc<Ledger>, idle_pause: Duration) -> Self {
        Self { ledger: Some(ledger), idle_pause, ..Self::new(len, seed) }
    }

    /// Makes the next payload ahead of its turn, so that hashing it does not hold up a round's votes.
    pub(super) fn prepare(&mut self) -> &Payload {
        self.ready.get_or_insert_with(|| {
            // Nothing compresses payloads, so a random start makes them distinct enough.
            let mut bytes = vec![0; self.len];
            self.rng.fill_bytes(&mut bytes[..self.len.min(16)]);
            bytes.into()
        })
    }

    fn made_up(&mut self) -> Payload {
        let payload = self.prepare().clone();
        self.ready.take_if(|_| !self.repeats);
        payload
    }

    pub(super) fn next(&mut self, round: Round, now: Time) -> Option<Payload> {
        if let Some(ledger) = &self.ledger {
            if let Some(batch) = ledger.propose(round, self.len) {
                return Some(batch);
            }
            if self.pause.0 != round {
                self.pause = (round, now + self.idle_pause);
            }
            // Transactions in earlier blocks may need this one to be finalized.
            self.is_pausing = self.len == 0 && now < self.pause.1 && ledger.waiting() == 0;
        }
        (!self.is_pausing).then(|| self.made_up())
    }

    /// When to ask again, if it has held a block back since this was last called.
    pub(super) fn take_pause(&mut self) -> Option<Time> {
        std::mem::take(&mut self.is_pausing).then_some(self.pause.1)
    }
}
