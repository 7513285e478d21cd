//! The votes of one kind for one block.

use crate::crypto::{Aggregate, Keyring, ReplicaId, ReplicaSet, Signature};

/// Votes of one kind for one block. Signatures are checked together, and only once they would
/// decide something.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tally {
    heard: ReplicaSet,
    /// Signatures that are not checked yet. They are sorted by signer, so that equal tallies are
    /// equal values.
    unchecked: Vec<(ReplicaId, Signature)>,
    /// Valid signatures or sums of them, with no signer in two.
    checked: Vec<Aggregate>,
}

impl Tally {
    /// Every voter not known to have signed wrongly.
    pub fn heard(&self) -> ReplicaSet {
        self.heard
    }

    /// Adds a vote without checking its signature, and says whether the voter is new.
    pub fn add_unchecked(&mut self, signer: ReplicaId, signature: Signature) -> bool {
        let new = self.heard.insert(signer);
        if new {
            let place = self.unchecked.partition_point(|(other, _)| *other < signer);
            self.unchecked.insert(place, (signer, signature));
        }
        new
    }

    /// Adds a signature known to be valid, in place of an unchecked one from the same signer.
    pub fn add_checked(&mut self, signer: ReplicaId, signature: Signature) {
        self.unchecked.retain(|(other, _)| *other != signer);
        self.heard.insert(signer);
        if !self.checked.iter().any(|part| part.signers.contains(signer)) {
            self.checked.push(Aggregate::single(signer, signature));
        }
    }

    /// Checks the unchecked signatures on `statement`, and returns the voters it had to strike out.
    pub fn check(&mut self, keys: &Keyring, statement: &[u8]) -> ReplicaSet {
        let parts: Vec<_> =
            self.unchecked.drain(..).map(|(signer, sig)| Aggregate::single(signer, sig)).collect();
        self.checked.extend(keys.sift(statement, &parts));
        if self.checked.len() > 1 {
            let sum = keys.combine(&self.checked);
            self.checked = vec![sum.expect("checked signatures are points with distinct signers")];
        }
        // Colluders can pick keys that cancel out. Each of their votes is valid, but no peer would
        // accept the sum.
        self.checked.retain(|sum| !sum.signature.is_identity());
        let valid = self.checked.first().map_or(ReplicaSet::EMPTY, |sum| sum.signers);
        let struck_out = self.heard - valid;
        self.heard = valid;
        struck_out
    }

    /// The sum of all votes. Call [`Tally::check`] first.
    pub fn aggregate(&self) -> Option<Aggregate> {
        assert!(self.unchecked.is_empty() && self.checked.len() <= 1, "the tally was not checked");
        self.checked.first().copied()
    }
}
