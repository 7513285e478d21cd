//! The phrases and labels that are particular to a protocol.

use super::glossary::Term;
use super::rulebook::Rulebook;
use crate::facts::fork::objection::{Objection, PastSkip, PastVote};
use crate::observe::model::lock::LockWords;

/// A protocol's own sentences.
#[derive(Clone, Copy)]
pub struct Words {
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
