//! The beacon's draw of each round's ranks, from the replicas' shares.
//!
//! A replica releases its share for a round on entering the one before. The value is then known by
//! the time it is needed, and not before an honest replica is one round away.

use super::Replica;
use crate::consensus::round_state::Drawn;
use crate::consensus::{Message, Ranking, Rejection, Report, Round};
use crate::crypto::{ReplicaId, Signature};

impl Replica {
    /// The beacon's value for `round`, once it is known.
    pub(super) fn beacon_value(&self, round: Round) -> Option<Signature> {
        Some(self.rounds.get(&round)?.draw.drawn.as_ref()?.value)
    }

    /// Sends its share for the next round, and after a jump or a restart also that for the round it
    /// is in.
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

    /// Adds a share, and draws the round once there are enough valid ones.
    pub(super) fn admit_share(
        &mut self,
        from: ReplicaId,
        round: Round,
        share: Signature,
    ) -> Result<(), Rejection> {
        let committee = self.committee().clone();
        let beacon = committee.beacon().ok_or(Rejection::Malformed)?;
        let Some(draw) = self.round_state(round).map(|state| &mut state.draw) else {
            return Ok(());
        };
        if draw.drawn.is_some() || !draw.heard.insert(from) {
            return Ok(());
        }
        draw.shares.push((from, share));
        let statement = committee.beacon_statement(round);
        match (committee.rules.safeguards.combine_shares)(beacon, &statement, &draw.shares) {
            Ok(value) => self.adopt_value(round, value),
            Err(forgers) => {
                draw.shares.retain(|(id, _)| !forgers.contains(*id));
                for forger in forgers.iter() {
                    self.reject(forger, Rejection::BadSignature);
                }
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
        if value.is_some() != self.committee().beacon().is_some() {
            return Err(Rejection::Malformed);
        }
        match (value, self.beacon_value(round)) {
            (Some(value), None) if self.committee().is_beacon_value(round, value) => {
                self.adopt_value(round, value);
                Ok(())
            }
            (value, known) if value == known => Ok(()),
            _ => Err(Rejection::BadSignature),
        }
    }

    fn adopt_value(&mut self, round: Round, value: Signature) {
        let ranking = Ranking::drawn(&value, self.config().params.replicas());
        let draw = &mut self.rounds.entry(round).or_default().draw;
        draw.drawn = Some(Drawn { value, ranking });
        draw.shares = Vec::new();
        self.report(Report::Drew { round, value });
    }
}
