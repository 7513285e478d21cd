//! Checking a recording against its own public keys.

use std::collections::BTreeSet;

use super::frame::Kind;
use super::{Recording, RecordingError};
use crate::cluster::{Verify, keys};
use crate::consensus::{BlockId, Committee, Path, Report, Round, Time};
use crate::crypto::ReplicaId;
use crate::event::What;
use crate::input::InputError;
use crate::observe::{KEYFRAME_LAYOUT, Observed};

/// Certified blocks remembered for replicas that finalize them late.
const CERTIFIED_KEPT: usize = 1 << 18;

/// What a recording was found to hold.
#[non_exhaustive]
pub struct Verified {
    /// How many events it has.
    pub events: u64,
    /// How many finalization certificates it has, all of them valid.
    pub certificates: u64,
    /// If it begins in the middle of a run, the round up to which blocks need no certificate in it.
    pub begins_after: Option<Round>,
    /// The state at its end, with the verdict on agreement.
    pub observed: Observed,
    /// Blocks that were finalized so late that their certificates were no longer remembered.
    pub(crate) unproved: u64,
}

/// Checks the signed parts of a recording's events, one event after another.
struct EventChecker {
    committee: Committee,
    /// The blocks for which a valid finalization certificate has been seen.
    certified: BTreeSet<BlockId>,
    /// Certificates up to this round are no longer remembered.
    forgotten_to: Round,
    begins_after: Option<Round>,
    events: u64,
    certificates: u64,
    unproved: u64,
}

impl EventChecker {
    /// Checks that a certificate came before `replica` finalized `block`. For an implicit block,
    /// one of the same or a later round is enough, since the safety monitor ties the two together.
    fn check_finalized(
        &mut self,
        replica: ReplicaId,
        block: BlockId,
        path: Path,
    ) -> Result<(), RecordingError> {
        let is_proved = match path {
            Path::Fast | Path::Slow => self.certified.contains(&block),
            Path::Implicit => {
                self.certified.last().is_some_and(|highest| highest.round >= block.round)
            }
        };
        if is_proved || Some(block.round) <= self.begins_after {
            return Ok(());
        }
        if block.round <= self.forgotten_to {
            self.unproved += 1;
            return Ok(());
        }
        let why = format!("r{replica} finalizes a block without a certificate");
        Err(RecordingError::Forged(block.round, why))
    }

    /// Checks and counts one event.
    fn check(&mut self, what: &What) -> Result<(), RecordingError> {
        let forged = |round, why: &str| Err(RecordingError::Forged(round, why.to_owned()));
        match what {
            What::Report(_, Report::Certified { certificate }) => {
                let block = certificate.decided_block(&self.committee.rules.tables);
                match certificate.verify(&self.committee) {
                    Ok(standing) if standing.finalized.is_some() => self.certificates += 1,
                    Ok(_) => {
                        return forged(block.round, "a certificate does not finalize its block");
                    }
                    Err(reason) => {
                        return forged(block.round, &format!("a certificate is invalid: {reason}"));
                    }
                }
                self.certified.insert(block);
                if self.certified.len() > CERTIFIED_KEPT
                    && let Some(oldest) = self.certified.pop_first()
                {
                    self.forgotten_to = self.forgotten_to.max(oldest.round);
                }
            }
            What::Report(replica, Report::Finalized { block, path, .. }) => {
                self.check_finalized(*replica, *block, *path)?;
            }
            What::Report(replica, Report::Checkpoint { block, .. }) => {
                self.check_finalized(*replica, *block, Path::Implicit)?;
            }
            What::Report(replica, Report::Caught { evidence })
                if !evidence.verify(&self.committee) =>
            {
                return forged(
                    evidence.blocks()[0].round,
                    &format!("r{replica} holds false evidence"),
                );
            }
            What::Report(replica, Report::Drew { round, value })
                if !self.committee.is_beacon_value(*round, *value) =>
            {
                return forged(*round, &format!("r{replica} holds a false beacon value"));
            }
            What::Resumed(resumption) if self.events > 0 => {
                return forged(resumption.round, "the recording begins a second time");
            }
            What::Resumed(resumption) => self.begins_after = Some(resumption.round),
            _ => {}
        }
        self.events += 1;
        Ok(())
    }
}

impl Recording {
    /// Checks every certificate, beacon value and piece of evidence against the public keys, that
    /// each finalized block has a certificate at or above it, and that the keyframes agree with the
    /// events. `progress` is told how far it has come.
    pub fn verify(&self, mut progress: impl FnMut(Time)) -> Result<Verified, RecordingError> {
        let run = self.run();
        // Each signature is checked only once, since replicas that caught the same culprit hold the
        // same ones.
        let mut committee = keys::committee(
            run.topology.config(),
            &run.topology.leader_schedule,
            run.topology.signatures,
            run.keys.clone(),
            run.beacon.clone(),
            Verify::Shared,
        )
        .map_err(|error| RecordingError::Header(InputError::new(error)))?
        .with_deployment(run.deployment);
        committee.rules = run.options.rules_of(run.topology.protocol);
        let mut checker = EventChecker {
            committee,
            certified: BTreeSet::new(),
            forgotten_to: 0,
            unproved: 0,
            begins_after: None,
            events: 0,
            certificates: 0,
        };
        let mut observed = Observed::new(run.clone());
        for frame in self.frames.iter() {
            if frame.prefix.kind == Kind::Keyframe(KEYFRAME_LAYOUT)
                && frame.decompress()? != observed.keyframe()
            {
                let why = "a keyframe contradicts the events before it".to_owned();
                return Err(RecordingError::Forged(frame.prefix.round, why));
            }
            for event in frame.events()? {
                checker.check(&event.what)?;
                observed.apply(&event);
            }
            progress(frame.prefix.time);
        }
        self.note_cut(&mut observed);
        let EventChecker { events, certificates, begins_after, unproved, .. } = checker;
        Ok(Verified { events, certificates, begins_after, observed, unproved })
    }
}
