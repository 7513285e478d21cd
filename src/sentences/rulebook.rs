//! The rules that ran, as a primer and a glossary ask about them.
//!
//! A variant inherits the words of the protocol that it starts from. So those words give a formula
//! only where the tables bear it out, and otherwise the number.

use super::phrases::counted;
use crate::consensus::rules::Rules;
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{Params, Protocol};
use crate::observe::Observed;

/// One protocol's rules on a cluster of one size.
pub struct Rulebook {
    pub protocol: Protocol,
    pub params: Params,
    /// The rules with any sabotage in them.
    pub rules: Rules,
}

impl Rulebook {
    pub fn of(observed: &Observed) -> Self {
        let protocol = observed.protocol();
        let rules = observed.run().options.rules_of(protocol);
        Self { protocol, params: observed.params(), rules }
    }

    pub fn tables(&self) -> &Tables {
        &self.rules.tables
    }

    /// How many replicas the certificate that `proves` this takes. That is the `formula` if it
    /// comes to their number, which is `value`, and otherwise the number, as in `5 replicas`.
    pub fn signers(&self, proves: Proves, formula: &str, value: usize) -> String {
        match self.tables().threshold(proves, self.params) {
            Some(threshold) if threshold != value => counted(threshold, "replica"),
            _ => formula.to_owned(),
        }
    }

    /// The same for a certificate that is meant to take as many as a notarization: `a quorum`.
    pub fn quorum_for(&self, proves: Proves) -> String {
        self.signers(proves, "a quorum", self.tables().quorum(self.params))
    }
}
