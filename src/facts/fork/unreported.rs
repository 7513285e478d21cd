//! Infers the certificates on which the replicas acted, for recordings that do not report them,
//! such as those of the first release. There, a certificate from a peer shows as consecutive
//! `Heard` reports, one for each of its aggregate signatures.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::stamped::{Certified, Stamp};
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{
    Adoption, BlockId, Params, Path, Protocol, Report, Round, Signers, Time, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::Observed;

/// Votes of one kind for one block.
type Votes = (BlockId, VoteKind, ReplicaSet);

/// The latest run of votes that one replica heard from one peer in one instant.
#[derive(Clone, Default)]
struct Burst {
    at: Time,
    from: ReplicaId,
    votes: Vec<Votes>,
}

/// Infers certificates from the votes that each replica reports having heard.
pub struct UnreportedCertificates {
    protocol: Protocol,
    params: Params,
    tables: Tables,
    /// The replicas that report their certificates, for which there is nothing to work out.
    reporting: ReplicaSet,
    bursts: Vec<Burst>,
    /// All the votes that each replica has counted.
    heard: BTreeMap<(ReplicaId, Round), BTreeMap<(BlockId, VoteKind), ReplicaSet>>,
    /// The certificates that have been worked out: whose, for which block, and whether they
    /// finalize it.
    known: BTreeSet<(ReplicaId, BlockId, bool)>,
    /// The round that each block's certificate finalizes, where certificates carry headers. A
    /// recording has that only from the first replica that held the certificate.
    finalized_by: BTreeMap<BlockId, Round>,
}

impl UnreportedCertificates {
    pub fn new(observed: &Observed) -> Self {
        Self {
            protocol: observed.protocol(),
            params: observed.params(),
            tables: observed.tables().clone(),
            reporting: ReplicaSet::EMPTY,
            bursts: vec![Burst::default(); observed.params().n()],
            heard: BTreeMap::new(),
            known: BTreeSet::new(),
            finalized_by: BTreeMap::new(),
        }
    }

    /// Notes that `replica` runs a release that reports its certificates.
    pub fn note_reporting(&mut self, replica: ReplicaId) {
        self.reporting.insert(replica);
    }

    /// How many rounds it remembers, summed over the replicas.
    pub fn len(&self) -> usize {
        self.heard.len()
    }

    /// Takes in a report of `replica`, and returns the certificate of these `rounds` that it names
    /// or shows the replica to act on, if any.
    pub fn certificate(
        &mut self,
        stamp: Stamp,
        replica: ReplicaId,
        report: &Report,
        rounds: &RangeInclusive<Round>,
    ) -> Option<Certified> {
        let members = self.params.replicas();
        if let Report::Adopted(adoption) = report {
            self.note_reporting(replica);
            let is_wanted = rounds.contains(&adoption.block.round);
            return is_wanted.then(|| Certified::new(stamp, replica, adoption, members));
        }
        let adoption = self.infer(stamp.at, replica, report, rounds)?;
        Some(Certified { is_inferred: true, ..Certified::new(stamp, replica, &adoption, members) })
    }

    fn infer(
        &mut self,
        at: Time,
        replica: ReplicaId,
        report: &Report,
        rounds: &RangeInclusive<Round>,
    ) -> Option<Adoption> {
        // Whoever reports its rules also reports its certificates.
        if matches!(report, Report::Fired(_)) {
            self.note_reporting(replica);
        }
        if self.reporting.contains(replica) {
            return None;
        }
        match *report {
            Report::Heard { block, kind, voters, from } if rounds.contains(&block.round) => {
                let burst = &mut self.bursts[usize::from(replica)];
                let is_same_round =
                    burst.votes.first().is_some_and(|(first, ..)| first.round == block.round);
                if (burst.at, burst.from) != (at, from) || !is_same_round {
                    *burst = Burst { at, from, votes: Vec::new() };
                }
                burst.votes.push((block, kind, voters));
                self.count(at, replica, (block, kind, voters))
            }
            Report::Voted { block, kind } if rounds.contains(&block.round) => {
                self.count(at, replica, (block, kind, ReplicaSet::only(replica)))
            }
            Report::Unlocked { block, .. } => self.first_certificate(at, replica, block),
            Report::Notarized { block } if !self.tables.needs_unlocking() => {
                self.first_certificate(at, replica, block)
            }
            Report::Certified { ref certificate } if self.tables.finalizes_by_later_rounds() => {
                let block = certificate.block;
                let round = certificate.finalized_block(self.protocol).round;
                self.finalized_by.insert(block, round);
                self.known.remove(&(replica, block, false));
                self.first_certificate(at, replica, block)
            }
            _ => None,
        }
    }

    /// Counts votes, and returns the finalization that they complete, if they complete one.
    fn count(
        &mut self,
        at: Time,
        replica: ReplicaId,
        (block, kind, voters): Votes,
    ) -> Option<Adoption> {
        let counted =
            self.heard.entry((replica, block.round)).or_default().entry((block, kind)).or_default();
        *counted |= voters;
        let all = [(block, kind, *counted)];
        let path =
            Path::ALL.into_iter().find(|&path| self.meets(Proves::Finalized(path), block, &all))?;
        if !self.known.insert((replica, block, true)) {
            return None;
        }
        let whole = [(block, kind, voters)];
        let adoption = if self.meets(Proves::Finalized(path), block, &whole)
            && let Some(burst) = self.burst_for(at, replica, block)
        {
            adoption(block, &whole, Some(burst.from))
        } else {
            adoption(block, &all, None)
        };
        Some(Adoption { finalizes: Some((block.round, path)), ..adoption })
    }

    /// Whether `votes` suffice for the certificate of `block` that `proves` this.
    fn meets(&self, proves: Proves, block: BlockId, votes: &[Votes]) -> bool {
        let voters = |kind| {
            let own = votes.iter().filter(|(of, own_kind, _)| (*of, *own_kind) == (block, kind));
            own.fold(ReplicaSet::EMPTY, |all, (.., voters)| all | *voters)
        };
        self.tables.certificate(proves).is_some_and(|row| row.is_met(self.params, block, voters))
    }

    /// The burst that `replica` has just heard, if it is a whole certificate for `block`.
    fn burst_for(&self, at: Time, replica: ReplicaId, block: BlockId) -> Option<&Burst> {
        let burst = &self.bursts[usize::from(replica)];
        let is_whole =
            self.tables.certificates.iter().any(|row| self.meets(row.proves, block, &burst.votes));
        (burst.at == at && is_whole).then_some(burst)
    }

    /// The first certificate that `replica` had for `block`, unless it has been inferred before.
    fn first_certificate(
        &mut self,
        at: Time,
        replica: ReplicaId,
        block: BlockId,
    ) -> Option<Adoption> {
        let heard = self.heard.get(&(replica, block.round))?;
        if !self.known.insert((replica, block, false)) {
            return None;
        }
        let finalizes = self.finalized_by.get(&block).map(|&round| (round, Path::Slow));
        if let Some(burst) = self.burst_for(at, replica, block) {
            return Some(Adoption { finalizes, ..adoption(block, &burst.votes, Some(burst.from)) });
        }
        let support = self.tables.support_vote();
        let belongs = |(of, kind, _): &Votes| *of == block || Some(*kind) == support;
        let votes: Vec<_> =
            heard.iter().map(|(&(of, kind), &voters)| (of, kind, voters)).filter(belongs).collect();
        Some(Adoption { finalizes, ..adoption(block, &votes, None) })
    }
}

fn adoption(block: BlockId, votes: &[Votes], from: Option<ReplicaId>) -> Adoption {
    let signers = |&(of, kind, replicas): &Votes| Signers {
        kind,
        rival: (of != block).then_some(of),
        replicas,
    };
    Adoption { block, votes: votes.iter().map(signers).collect(), from, finalizes: None }
}
