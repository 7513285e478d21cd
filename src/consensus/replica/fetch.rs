//! Asking for missing blocks of the current round, and answering such questions.

use super::Replica;
use crate::consensus::pool::Fetch;
use crate::consensus::{BlockId, Message, Query, Time, limits};
use crate::crypto::{ReplicaId, ReplicaSet};

/// How much each peer has asked of this replica in the current `delta`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Allowance {
    until: Time,
    spent: Vec<u8>,
}

impl Replica {
    /// Starts or stops the wait for a block that is admitted or notarized.
    pub(super) fn want(&mut self, block: BlockId) {
        let due = self.now + limits::payload_grace(self.delta());
        let first_attempt = Fetch { since: self.now, due, last_asked: self.me() };
        let candidate = self.candidate_mut(block);
        candidate.fetch =
            candidate.payload.is_none().then(|| candidate.fetch.unwrap_or(first_attempt));
    }

    pub(super) fn next_fetch(&self) -> Option<Time> {
        self.current_candidates().iter().filter_map(|candidate| Some(candidate.fetch?.due)).min()
    }

    pub(super) fn fetch_missing_blocks(&mut self) {
        let (now, peers) = (self.now, self.peers());
        let retry = now + limits::query_timeout(self.delta());
        let round = self.round();
        for candidate in
            self.pools.get_mut(&round).into_iter().flat_map(|pool| &mut pool.candidates)
        {
            let Some(Fetch { since, last_asked, .. }) =
                candidate.fetch.filter(|fetch| fetch.due <= now)
            else {
                continue;
            };
            // Each takes its turn after its own id, which spreads the askers over the holders.
            let holders = (candidate.vouchers | candidate.notarizers()) & peers;
            let holder = holders.next_after(last_asked).or(peers.next_after(last_asked));
            candidate.fetch = holder.map(|last_asked| Fetch { since, due: retry, last_asked });
            let query = Message::Query(Query::Block(candidate.id));
            self.out.sends.extend(holder.map(|holder| (ReplicaSet::only(holder), query)));
        }
    }

    pub(super) fn answer_query(&mut self, from: ReplicaId, query: &Query) {
        if self.may_ask(from, 1) {
            self.out.lookups.push((from, query.clone()));
        }
    }

    /// Answers are far larger than questions, so each peer gets only so many.
    pub(super) fn may_ask(&mut self, peer: ReplicaId, cost: u8) -> bool {
        if self.now >= self.allowance.until {
            let config = self.config();
            self.allowance =
                Allowance { until: self.now + config.delta, spent: vec![0; config.params.n()] };
        }
        let spent = &mut self.allowance.spent[usize::from(peer)];
        *spent = spent.saturating_add(cost);
        *spent <= limits::QUERIES_PER_DELTA
    }
}
