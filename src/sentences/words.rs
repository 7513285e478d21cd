//! The sentences and labels that a protocol supplies to the dashboard, and the view of a round from
//! which it makes them.

use super::glossary::Term;
use super::rulebook::Rulebook;
use crate::consensus::tables::Proves;
use crate::consensus::{MessageKind, Path, Round, VoteKind};
use crate::crypto::ReplicaId;
use crate::facts::fork::objection::{Objection, PastSkip, PastVote};
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::observe::model::flights::FlightStatus;
use crate::observe::model::lock::{LockReading, LockWords};
use crate::observe::model::tree::{BlockView, RoundView};
use crate::observe::model::trouble::Trouble;

/// A protocol's own sentences.
#[derive(Clone, Copy)]
pub struct Words {
    /// Why a round that has a block went as it did, or what the block is waiting for.
    pub explain: fn(&Story<'_>) -> String,
    /// The protocol in a paragraph, for the help.
    pub primer: fn(&Rulebook) -> String,
    /// How its lock is shown, if it has one.
    pub lock: Option<LockWords>,
    /// Why its rules forbid a vote for a child of a notarized block, if they do.
    pub objection: fn(&PastVote<'_>) -> Option<Objection>,
    /// Why its rules forbid a vote to skip a round, given the votes that the voter had heard.
    pub skip_objection: fn(&PastSkip<'_>) -> Option<Objection>,
    /// Its own terms, beyond those that all protocols share.
    pub glossary: fn(&Rulebook) -> Vec<Term>,
    /// What a replica's lock demands of a block's parent, if replicas have locks. It fits after "a
    /// block that".
    pub lock_demand: Option<&'static str>,
}

/// One round from one replica's point of view.
#[derive(Clone, Copy)]
pub struct Story<'a> {
    pub observed: &'a Observed,
    /// The replica whose point of view it is.
    pub viewer: ReplicaId,
    pub round: Round,
    /// What the viewer knows of the round.
    pub view: &'a RoundView,
    /// The round's finalized block, or else the one that has come furthest.
    pub block: &'a BlockView,
}

impl Story<'_> {
    /// The path by which the viewer finalized the block, if it has.
    pub fn path(&self) -> Option<Path> {
        self.block.finalized.map(|(path, _)| path)
    }

    /// How the lock of `block` stands at the viewer, if the protocol has locks.
    pub fn lock(&self, block: &BlockView) -> Option<LockReading> {
        self.observed.model().lock(self.view, block)
    }

    /// The block with its proposer, as in `r1's block A`.
    pub fn block_name(&self) -> String {
        format!("r{}'s block {}", self.block.proposer, self.observed.block_name(self.block.id))
    }

    /// The block's latency in brackets after a space, or nothing if its proposer has not finalized
    /// it. The latency is the proposer's, so it says so where the proposer took another path than
    /// the viewer.
    pub fn took(&self) -> String {
        let at_proposer = self.observed.tree(self.block.proposer).block(self.block.id);
        let Some((latency, (path, _))) =
            at_proposer.and_then(|block| block.latency.zip(block.finalized))
        else {
            return String::new();
        };
        if Some(path) == self.path() {
            format!(" ({})", rounded(latency))
        } else {
            format!(" at r{} ({path} in {} at its proposer)", self.viewer, rounded(latency))
        }
    }

    /// How many signers the certificate that `proves` this takes. Without such a certificate, it is
    /// more than there are replicas.
    pub fn threshold(&self, proves: Proves) -> usize {
        let params = self.observed.params();
        self.observed.tables().threshold(proves, params).unwrap_or(params.n() + 1)
    }

    /// Whether a fault dropped or holds back the message that bore the vote of `voter` for the
    /// block to the viewer.
    pub fn was_intercepted(&self, voter: ReplicaId, kind: VoteKind) -> bool {
        let is_in_block =
            voter == self.block.proposer && self.observed.tables().leaders_vote == Some(kind);
        let kind = if is_in_block { MessageKind::Block } else { kind.into() };
        let first =
            self.observed.model().flights().between(voter, self.viewer, kind, self.block.id).next();
        first.is_some_and(|flight| {
            matches!(flight.status, FlightStatus::Dropped(_) | FlightStatus::Held(_))
        })
    }

    /// Whether a fault dropped a certificate of the round on its way to the viewer.
    pub fn lost_a_certificate(&self) -> bool {
        let messages = self.observed.model().flights().of_rounds(self.round..=self.round);
        let certificates =
            messages.filter(|message| message.sending.envelope.kind == MessageKind::Certificate);
        certificates
            .filter_map(|message| message.flight_to(self.viewer))
            .any(|flight| matches!(flight.status, FlightStatus::Dropped(_)))
    }

    /// The word for the worst trouble of `replica` in this round that `explains` what is being
    /// told.
    pub fn trouble(
        &self,
        replica: ReplicaId,
        explains: impl Fn(Trouble) -> bool,
    ) -> Option<&'static str> {
        let mut troubles = self.observed.model().troubles_in(self.round, replica);
        troubles.find(|&trouble| explains(trouble)).map(Trouble::word)
    }
}
