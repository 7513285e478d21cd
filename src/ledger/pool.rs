//! Transactions that wait to be finalized. One stays until it is, so an abandoned block loses none.

use std::collections::HashSet;

use super::Refusal;
use super::transaction::{self, Transaction};
use crate::consensus::{Payload, Round};
use crate::crypto::Hash;

pub const POOL_LEN: usize = 4096;
pub const POOL_BYTES: usize = 32_000_000;

struct Waiting {
    id: Hash,
    transaction: Transaction,
    /// The round of a block that holds it. It is not proposed again until that round is decided.
    proposed_in: Option<Round>,
}

#[derive(Default)]
pub struct Pool(Vec<Waiting>);

impl Pool {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn add(&mut self, id: Hash, transaction: Transaction) -> Result<(), Refusal> {
        if self.0.iter().any(|waiting| waiting.id == id) {
            return Ok(());
        }
        let bytes: usize = self.0.iter().map(|waiting| waiting.transaction.body.len()).sum();
        if self.0.len() >= POOL_LEN || bytes + transaction.body.len() > POOL_BYTES {
            return Err(Refusal::PoolFull);
        }
        self.0.push(Waiting { id, transaction, proposed_in: None });
        Ok(())
    }

    /// The oldest transactions that may go into a block of `round`, if there are any.
    pub fn propose(&mut self, round: Round, decided: Round, padded_len: usize) -> Option<Payload> {
        let is_free = |waiting: &Waiting| {
            waiting.transaction.fits_round(round) && waiting.proposed_in <= Some(decided)
        };
        let mut free: Vec<_> = self.0.iter_mut().filter(|waiting| is_free(waiting)).collect();
        free.first()?;
        let (payload, count) =
            transaction::pack(free.iter().map(|waiting| &waiting.transaction), padded_len);
        free[..count].iter_mut().for_each(|waiting| waiting.proposed_in = Some(round));
        Some(payload)
    }

    /// Saves sending what another's block already holds. That block may be a lie, so it holds each
    /// transaction back only once.
    pub fn overhear(&mut self, round: Round, payload: &Payload) {
        if self.0.iter().any(|waiting| waiting.proposed_in.is_none()) {
            let held: HashSet<_> =
                transaction::unpack(payload).iter().map(Transaction::id).collect();
            for waiting in self.0.iter_mut().filter(|waiting| held.contains(&waiting.id)) {
                waiting.proposed_in.get_or_insert(round);
            }
        }
    }

    pub fn retain(&mut self, is_open: impl Fn(&Hash, Round) -> bool) {
        self.0.retain(|waiting| is_open(&waiting.id, waiting.transaction.issued));
    }
}
