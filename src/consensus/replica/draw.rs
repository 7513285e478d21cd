//! Who has which rank: by rotation, or as the beacon draws it.
//!
//! A replica releases its share for a round on entering the one before. The value is then known by
//! the time it is needed, and not before an honest replica is one round away.

use super::Replica;
use crate::consensus::{Message, Rank, Ranking, Rejection, Report, Round};
use crate::crypto::{ReplicaId, Signature};

impl Replica {
    fn outcome(&self, round: Round) -> Option<&(Signature, Ranking)> {
        self.pools.get(&round)?.draw.outcome.as_ref()
    }

    pub(super) fn beacon_value(&self, round: Round) -> Option<Signature> {
        Some(self.outcome(round)?.0)
    }

    /// `None` while the beacon has not drawn the round, or if there is no such rank.
    pub(super) fn proposer(&self, round: Round, rank: Rank) -> Option<ReplicaId> {
        let params = self.config().params;
        match self.committee().beacon() {
            Some(_) => self.outcome(round)?.1.proposer(rank),
            None => (usize::from(rank) < params.n()).then(|| params.proposer(round, rank)),
        }
    }

    pub(super) fn own_rank(&self) -> Option<Rank> {
        match self.committee().beacon() {
            Some(_) => self.outcome(self.round())?.1.rank(self.me()),
            None => Some(self.config().params.rank(self.round(), self.me())),
        }
    }

    /// After a jump or a restart that includes the share for the round it is in.
    pub(super) fn release_shares(&mut self) {
        let round = self.round();
        self.current.shares.retain(|(shared, _)| *shared >= round);
        for round in round + self.current.shares.len() as Round..=round + 1 {
            let Some(share) = self.signer.beacon_share(round) else { return };
            self.current.shares.push((round, share));
            self.broadcast(Message::Share(round, share));
            self.admit_share(self.me(), round, share).expect("it has a beacon");
        }
    }

    pub(super) fn admit_share(
        &mut self,
        from: ReplicaId,
        round: Round,
        share: Signature,
    ) -> Result<(), Rejection> {
        let committee = self.committee().clone();
        let beacon = committee.beacon().ok_or(Rejection::Malformed)?;
        let Some(draw) = self.pool(round).map(|pool| &mut pool.draw) else { return Ok(()) };
        if draw.outcome.is_some() || !draw.heard.insert(from) {
            return Ok(());
        }
        draw.shares.push((from, share));
        let statement = committee.beacon_statement(round);
        match (committee.rules.combine_shares)(beacon, &statement, &draw.shares) {
            Ok(value) => self.adopt_value(round, value),
            Err(forgers) => {
                draw.shares.retain(|(id, _)| !forgers.contains(*id));
                forgers.iter().for_each(|forger| self.reject(forger, Rejection::BadSignature));
            }
        }
        Ok(())
    }

    /// Checks the value that came with a block of a round in the window.
    pub(super) fn admit_value(
        &mut self,
        round: Round,
        value: Option<Signature>,
    ) -> Result<(), Rejection> {
        match (value, self.beacon_value(round)) {
            _ if value.is_some() != self.committee().beacon().is_some() => {
                Err(Rejection::Malformed)
            }
            (Some(value), None) if self.committee().is_beacon_value(round, value) => {
                self.adopt_value(round, value);
                Ok(())
            }
            (value, known) => (value == known).then_some(()).ok_or(Rejection::BadSignature),
        }
    }

    fn adopt_value(&mut self, round: Round, value: Signature) {
        let ranking = Ranking::drawn(&value, self.config().params.replicas());
        let draw = &mut self.pools.entry(round).or_default().draw;
        (draw.outcome, draw.shares) = (Some((value, ranking)), Vec::new());
        self.report(Report::Drew { round, value });
    }
}
