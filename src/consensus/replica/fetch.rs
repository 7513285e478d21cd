//! Asking for missing blocks of recent rounds, and answering such questions.

use std::ops::RangeInclusive;

use super::Replica;
use crate::consensus::round_state::{Candidate, Fetch};
use crate::consensus::rules::Remembers;
use crate::consensus::{BlockId, Message, Query, Round, Time, limits};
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
        if candidate.lacks_payload() {
            candidate.fetch.get_or_insert(first_attempt);
        } else {
            candidate.fetch = None;
        }
    }

    /// The rounds whose missing blocks are asked for. Where a replica can vote for a block that it
    /// lacks, those include the rounds that it has left, or the chain could outrun its blocks.
    fn rounds_to_fetch(&self) -> RangeInclusive<Round> {
        let round = self.round();
        match self.rules().remembers {
            Remembers::Round | Remembers::Anchor { .. } => round..=round,
            Remembers::Certificates { .. } => self.oldest_round().min(round)..=round,
        }
    }

    /// The blocks that are being waited for. Of a round that it has left, it wants only notarized
    /// ones.
    fn awaited_blocks(&self) -> impl Iterator<Item = (&Candidate, Fetch)> {
        let candidates =
            self.rounds.range(self.rounds_to_fetch()).flat_map(|(_, state)| &state.candidates);
        let wanted = candidates.filter(|block| block.notarized || block.id.round == self.round());
        wanted.filter_map(|candidate| Some((candidate, candidate.fetch?)))
    }

    /// When it is next time to ask for a block.
    pub(super) fn next_fetch(&self) -> Option<Time> {
        self.awaited_blocks().map(|(_, fetch)| fetch.due).min()
    }

    /// Asks one peer for each block whose payload is overdue.
    pub(super) fn fetch_missing_blocks(&mut self) {
        let overdue = self.awaited_blocks().filter(|(_, fetch)| fetch.due <= self.now);
        let asks: Vec<_> = overdue
            .map(|(block, fetch)| (block.id, fetch.since, self.next_holder(block, fetch)))
            .collect();
        for (block, since, holder) in asks {
            let due = self.now + limits::query_timeout(self.delta());
            self.candidate_mut(block).fetch =
                holder.map(|last_asked| Fetch { since, due, last_asked });
            if let Some(holder) = holder {
                self.out
                    .sends
                    .push((ReplicaSet::only(holder), Message::Query(Query::Block(block))));
            }
        }
    }

    /// The peer to ask next for `block`. A replica starts with the holder after its own number,
    /// which spreads the askers over the holders. For a round that it has left, it starts with the
    /// leader.
    fn next_holder(&self, block: &Candidate, Fetch { last_asked, .. }: Fetch) -> Option<ReplicaId> {
        let holders = block.sources(&self.rules().tables) & self.peers();
        let starts_with_leader = last_asked == self.me() && block.id.round < self.round();
        if starts_with_leader
            && let Some(leader) = self.knowledge().proposer(block.id.round, 0)
            && leader != self.me()
        {
            return Some(leader);
        }
        holders.next_after(last_asked).or(self.peers().next_after(last_asked))
    }

    /// Ends each wait for a peer's answer no later than the present bound allows. A question that
    /// was lost under a bound of a minute would otherwise hold the chain up long after the bound
    /// has come down.
    pub(super) fn shorten_waits_for_answers(&mut self) {
        let latest = self.now + limits::query_timeout(self.delta());
        let candidates = self.rounds.values_mut().flat_map(|state| &mut state.candidates);
        let for_blocks = candidates.filter_map(|block| Some(&mut block.fetch.as_mut()?.due));
        let for_certificates = self.certificate_request.as_mut().map(|request| &mut request.due);
        let for_witnesses = self.witness_request.as_mut().map(|request| &mut request.due);
        let others = [for_certificates, for_witnesses, self.chain.next_query_mut()];
        let for_held = self.held.iter_mut().map(|held| &mut held.due);
        for due in for_blocks.chain(for_held).chain(others.into_iter().flatten()) {
            *due = latest.min(*due);
        }
    }

    pub(super) fn answer_query(&mut self, from: ReplicaId, query: &Query) {
        if !self.may_ask(from, 1) {
            return;
        }
        match *query {
            Query::Certificates { up_to } => self.send_certificates(from, up_to),
            Query::Skipped { up_to } => self.send_skipped(from, up_to),
            _ => self.out.lookups.push((from, query.clone())),
        }
    }

    /// Charges `cost` to a peer's allowance, and says whether that covers it. There is an allowance
    /// because answers are far larger than questions.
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
