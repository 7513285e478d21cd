//! The chain of messages that led a replica to finalize a block, followed back to the block's
//! proposal.
//!
//! It has every vote in the deciding certificate. Each finalization vote rests on a quorum of its
//! own, and only that of the vote which came last is followed, since it set the pace.

use std::collections::BTreeSet;

use super::Model;
use super::flights::{Flight, FlightId, FlightStatus};
use super::tree::{BlockView, HeldCertificate};
use crate::consensus::{BlockId, MessageKind, Round, Time, VoteKind};
use crate::crypto::ReplicaId;

/// Something that a replica came to have, which messages or other such things caused.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gain {
    /// The block itself.
    Block,
    /// The first certificate for the block, which lets the replica go on.
    FirstCertificate,
    /// The certificate for the block that finalizes it or an ancestor.
    Finalization,
}

/// The certificate by which a replica finalized a round, and the block that it is for.
pub struct DecidingCertificate<'a> {
    pub block: &'a BlockView,
    pub certificate: &'a HeldCertificate,
}

/// A search back through the trees and the messages.
struct Search<'a> {
    model: &'a Model,
    /// The round that was finalized. What led to earlier rounds is left out.
    first_round: Round,
    pending: Vec<(ReplicaId, BlockId, Gain)>,
    found: BTreeSet<FlightId>,
}

impl Model {
    /// The certificate by which `replica` finalized its block of `round`, if the events show it.
    pub fn deciding_certificate(
        &self,
        replica: ReplicaId,
        round: Round,
    ) -> Option<DecidingCertificate<'_>> {
        let rounds = &self.tree(replica).rounds;
        let (_, finalized_at) =
            rounds.get(&round)?.blocks.iter().find_map(|block| block.finalized)?;
        let is_enough = |held: &&HeldCertificate| {
            held.at <= finalized_at
                && held.finalizes.is_some_and(|(finalized, _)| finalized >= round)
        };
        let mut blocks = rounds.range(round..).flat_map(|(_, view)| &view.blocks);
        blocks.find_map(|block| {
            Some(DecidingCertificate {
                block,
                certificate: block.certificates.iter().find(is_enough)?,
            })
        })
    }

    /// The messages that led `replica` to finalize its block of `round`.
    pub fn causes(&self, replica: ReplicaId, round: Round) -> BTreeSet<FlightId> {
        let start = self
            .deciding_certificate(replica, round)
            .map(|decision| (replica, decision.block.id, Gain::Finalization));
        let pending = Vec::from_iter(start);
        let mut search =
            Search { model: self, first_round: round, pending, found: BTreeSet::new() };
        let mut followed = BTreeSet::new();
        while let Some(step @ (replica, block, gain)) = search.pending.pop() {
            if followed.insert(step) {
                search.follow(replica, block, gain);
            }
        }
        search.found
    }

    /// `flight` with its arrival taken from what the receiver reported, if the sender could not
    /// know it. Only the messages that told the receiver something new can be timed in this way.
    pub fn timed(&self, flight: Flight) -> Flight {
        let reported = || {
            let block = self.tree(flight.to()).block(flight.block?)?;
            let time = match flight.kind() {
                MessageKind::Block | MessageKind::Relay => {
                    if block.brought_by == Some(flight.from()) { block.seen_at } else { None }
                }
                MessageKind::Certificate => {
                    let mut times =
                        block.certificates.iter().filter(|held| held.from == Some(flight.from()));
                    times.next().map(|held| held.at)
                }
                kind => block.counted_at(kind.vote()?, flight.from()),
            };
            // The two hosts' clocks are matched only to within half a round trip.
            time.map(|time| FlightStatus::Arrives(time.max(flight.sent())))
        };
        match flight.status {
            FlightStatus::Unknown => {
                Flight { status: reported().unwrap_or(FlightStatus::Unknown), ..flight }
            }
            _ => flight,
        }
    }
}

impl Search<'_> {
    /// Adds the messages that gave `replica` this `gain`, and queues what those followed from.
    fn follow(&mut self, replica: ReplicaId, id: BlockId, gain: Gain) -> Option<()> {
        let block = self.model.state.trees.get(usize::from(replica))?.block(id)?;
        let held = match gain {
            Gain::Block => return self.follow_block(replica, block),
            Gain::FirstCertificate => block.certificates.first()?,
            Gain::Finalization => {
                block.certificates.iter().find(|held| held.finalizes.is_some())?
            }
        };
        if let Some(peer) = held.from {
            self.add(peer, replica, MessageKind::Certificate, id, held.at);
            self.pending.push((peer, id, gain));
            return Some(());
        }
        let finalizers = held.signers[VoteKind::Finalize as usize];
        let last_finalizer =
            finalizers.iter().max_by_key(|&voter| block.counted_at(VoteKind::Finalize, voter));
        for kind in VoteKind::ALL {
            for voter in held.signers[kind as usize].iter() {
                let is_own_message = self.add(voter, replica, kind.into(), id, held.at);
                // A leader's first vote may have come inside its block.
                if !is_own_message && voter == block.proposer {
                    self.pending.push((replica, id, Gain::Block));
                }
                match kind {
                    VoteKind::Finalize if Some(voter) == last_finalizer => {
                        self.pending.push((voter, id, Gain::FirstCertificate))
                    }
                    VoteKind::Finalize => {}
                    VoteKind::Fast | VoteKind::Notarize => {
                        self.pending.push((voter, id, Gain::Block))
                    }
                }
            }
        }
        Some(())
    }

    /// Follows a block back to its proposer, and a later round's block on to its parent's
    /// certificate.
    fn follow_block(&mut self, replica: ReplicaId, block: &BlockView) -> Option<()> {
        if let Some(peer) = block.brought_by {
            let kind = if peer == block.proposer { MessageKind::Block } else { MessageKind::Relay };
            self.add(peer, replica, kind, block.id, block.seen_at?);
            self.pending.push((peer, block.id, Gain::Block));
        } else {
            let parent = block.parent.filter(|parent| parent.round >= self.first_round)?;
            self.pending.push((replica, parent, Gain::FirstCertificate));
        }
        Some(())
    }

    /// Adds the message of this description that `to` acted on at `time`, and says whether there is
    /// one. Of a certificate that is the last to have come, and of anything else the first, as
    /// later ones are repeats.
    fn add(
        &mut self,
        from: ReplicaId,
        to: ReplicaId,
        kind: MessageKind,
        block: BlockId,
        time: Time,
    ) -> bool {
        let flights = self
            .model
            .flights
            .between(from, to, kind, block)
            .map(|flight| self.model.timed(flight));
        let mut arrived =
            flights.filter(|flight| flight.status.arrival().is_some_and(|arrival| arrival <= time));
        let flight = if kind == MessageKind::Certificate { arrived.last() } else { arrived.next() };
        self.found.extend(flight.map(|flight| flight.id));
        flight.is_some()
    }
}
