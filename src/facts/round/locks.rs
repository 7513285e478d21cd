//! How the lock of each notarized block of a round stands at one replica.

use std::collections::BTreeMap;

use super::{Certified, Reader};
use crate::consensus::{BlockId, Condition, Report};
use crate::crypto::ReplicaSet;
use crate::observe::journal::page::Entry;
use crate::observe::model::lock::{LockReading, LockSource};

impl<'a> Reader<'a> {
    /// The condition by which the viewer unlocked `wanted`, and when, if it has.
    pub(super) fn unlocking(self, wanted: BlockId) -> Option<(Condition, &'a Entry)> {
        self.page.entries(self.viewer).iter().find_map(|entry| match entry.report {
            Report::Unlocked { block, condition } if block == wanted => Some((condition, entry)),
            _ => None,
        })
    }

    /// How the lock of `block` stands, if the viewer has seen it notarized and the protocol has
    /// locks. That is by the proof on which it was unlocked, or else by all the votes heard.
    pub(super) fn lock(self, block: BlockId) -> Option<LockReading> {
        let Self { journal, page, viewer } = self;
        let kind = journal.tables().support_vote()?;
        page.notarized_at(viewer, block)?;
        let unlocking = self.unlocking(block);
        let proof = page.certificates(viewer).find(|(_, adoption)| adoption.block == block);
        let votes = match proof.map(|proof| Certified::new(journal, proof).held) {
            Some(held) => (
                held.support(block, kind),
                held.from.map_or(LockSource::OwnProof, LockSource::ProofFrom),
            ),
            None => {
                let mut support = BTreeMap::<_, ReplicaSet>::new();
                let until = unlocking.map(|(_, entry)| entry.moment);
                for entry in page.entries(viewer) {
                    let (block, of, voters) = match entry.report {
                        Report::Heard { block, kind, voters, .. } => (block, kind, voters),
                        Report::Voted { block, kind } => (block, kind, ReplicaSet::only(viewer)),
                        _ => continue,
                    };
                    if of == kind && until.is_none_or(|until| entry.moment < until) {
                        *support.entry(block).or_default() |= voters & journal.params().replicas();
                    }
                }
                (support.into_iter().collect(), LockSource::Heard)
            }
        };
        let cluster = (journal.run().topology.protocol, journal.params());
        let claimed = unlocking.map(|(condition, _)| condition);
        let mut reading = LockReading::new(cluster, block, votes, claimed)?;
        // Recordings of the first release hold no proofs, so nothing there can be held against one.
        if reading.source == LockSource::Heard && journal.run().options.sabotage.is_none() {
            reading.by_true_rule = reading.by_true_rule.or(claimed);
        }
        Some(reading)
    }
}
