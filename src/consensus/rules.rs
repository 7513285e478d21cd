//! A protocol's rules, in the form in which a replica runs them.
//!
//! A rule is a named function with no state of its own. It reads the replica's [`Knowledge`] and
//! answers with [`Act`]s. So restarting, cloning and model checking need nothing from a protocol,
//! and a variant or a sabotage can swap one rule and keep the rest.

use std::sync::Arc;

use super::Time;
use super::act::{Act, Reaction};
use super::anchor::Anchor;
use super::block::Header;
use super::block_id::{BlockId, Rank, Round};
use super::certificate::Certificate;
use super::edition::Edition;
use super::knowledge::Knowledge;
use super::params::Params;
use super::safeguards::Safeguards;
use super::tables::Tables;
use super::timeouts::Timeouts;
use crate::crypto::ReplicaId;

/// Says when the replica is to propose in its round and what it is to extend, if it is to propose
/// at all.
#[derive(Clone, Copy, Debug)]
pub struct ProposalRule {
    /// The name under which its acts are noted.
    pub name: &'static str,
    pub fire: fn(&Knowledge<'_>) -> Option<Proposal>,
    /// As [`RoundRule::reads_votes`].
    pub reads_votes: bool,
}

/// A rule about the round that the replica is in. Its acts must make its own condition false, since
/// it is tried again until it no longer fires.
#[derive(Clone, Copy, Debug)]
pub struct RoundRule {
    /// The name under which its acts are noted.
    pub name: &'static str,
    pub fire: fn(&Knowledge<'_>) -> Option<Reaction>,
    /// Whether a peer's single vote can change its answer. Certificates and the replica's own votes
    /// do not count. If no rule of a protocol says so, most votes need not wake the replica, which
    /// saves time. `true` is always correct.
    pub reads_votes: bool,
}

/// A rule about a block that has new votes. With no acts, it has not fired.
#[derive(Clone, Copy, Debug)]
pub struct VoteRule {
    /// The name under which its acts are noted.
    pub name: &'static str,
    pub fire: fn(&Knowledge<'_>, BlockId) -> Vec<Act>,
}

/// A rule about a certificate that the replica has just made or verified. With no acts, it has not
/// fired.
#[derive(Clone, Copy, Debug)]
pub struct CertificateRule {
    /// The name under which its acts are noted.
    pub name: &'static str,
    pub fire: fn(&Knowledge<'_>, &Arc<Certificate>) -> Vec<Act>,
}

/// When and where a replica's own block goes. The caller of the replica supplies the payload.
#[derive(Clone, Copy, Debug)]
pub struct Proposal {
    pub due: Time,
    pub parent: BlockId,
    pub height: u64,
    pub rank: Rank,
}

/// What a replica needs from past rounds in order to propose and vote. It stores that before it
/// acts on it, so it has the same after a restart.
#[derive(Clone, Copy, Debug)]
pub enum Remembers {
    /// Only its round: the certificate on which it entered, and what it has signed since. That is
    /// enough where every round ends with a block, as in the ranked family.
    Round,
    /// Its round and an [`Anchor`], which is its best block and its lock, as in the chained family.
    Anchor {
        /// The anchor after a certificate, if that changes it.
        raise: fn(&Anchor, &Arc<Certificate>) -> Option<Anchor>,
        /// The block that the anchor's lock is on, if this certificate shows it. It is only
        /// reported, since the anchor itself has just the lock's weight.
        locked_block: fn(&Anchor, &Certificate) -> Option<BlockId>,
    },
    /// Its round and every certificate since the last finalization, as in the skipping family.
    ///
    /// Such a replica takes certificates of rounds that are no longer in its memory, passes on late
    /// ones, and asks its peers for missing ones. It can also leave a round on a block that it
    /// lacks, and vote for that block. So it goes on fetching the notarized blocks of rounds that
    /// it has left, and stores each when it comes.
    Certificates {
        /// The highest round whose certificate the rules are waiting for, if any.
        wanted: fn(&Knowledge<'_>) -> Option<Round>,
    },
}

impl Remembers {
    /// Whether a replica keeps the certificates of past rounds.
    pub fn certificates(self) -> bool {
        matches!(self, Self::Certificates { .. })
    }
}

/// All that a replica needs to know of a protocol.
#[derive(Clone, Debug)]
pub struct Rules {
    /// Their edition, which the parts that all protocols share follow too.
    pub edition: Edition,
    /// Its votes and certificates.
    pub tables: Tables,
    /// How long its rules wait in a round.
    pub timeouts: Timeouts,
    /// The checks that all protocols share.
    pub safeguards: Safeguards,
    /// Whether a header's round, height and parent fit together. A peer's block is refused
    /// otherwise.
    pub is_well_placed: fn(&Header) -> bool,
    /// The rule for proposing, which is asked until the replica has proposed in its round.
    pub propose: ProposalRule,
    /// Tried in this order whenever anything has changed. After one has fired, the first is tried
    /// again.
    pub in_round: Vec<RoundRule>,
    /// Each tried once, in this order, on a block with new votes. That includes rounds that the
    /// replica has left, until they are finalized.
    pub on_votes: Vec<VoteRule>,
    /// Each tried once, in this order, on every certificate that the replica adopts.
    pub on_certificate: Vec<CertificateRule>,
    /// What a replica carries from one round to the next.
    pub remembers: Remembers,
    /// The one replica that collects this round's votes, if they do not go to all. It could hold
    /// the round up on purpose, which the first edition's adaptive bound must know.
    pub vote_collector: fn(&Knowledge<'_>) -> Option<ReplicaId>,
    /// The most rounds in a row that `f` faulty leaders can keep from being finalized while `delta`
    /// holds, given whether a beacon draws the leaders. The adaptive bound doubles after more.
    pub most_unfinalized_rounds: fn(Params, bool) -> Round,
}

impl Rules {
    /// Whether a peer's single vote can change anything but the answers of the rules in `on_votes`.
    pub fn reads_single_votes(&self) -> bool {
        self.propose.reads_votes
            || self.in_round.iter().any(|rule| rule.reads_votes)
            // The function that names the wanted certificate may read anything.
            || self.remembers.certificates()
    }

    /// The names of all its rules.
    pub fn names(&self) -> Vec<&'static str> {
        let mut names = vec![self.propose.name];
        names.extend(self.in_round.iter().map(|rule| rule.name));
        names.extend(self.on_votes.iter().map(|rule| rule.name));
        names.extend(self.on_certificate.iter().map(|rule| rule.name));
        names
    }

    /// Keeps the rule that has this `name` from ever firing, if there is one.
    pub fn leave_out(&mut self, name: &str) {
        if self.propose.name == name {
            self.propose.fire = |_| None;
        }
        self.in_round.retain(|rule| rule.name != name);
        self.on_votes.retain(|rule| rule.name != name);
        self.on_certificate.retain(|rule| rule.name != name);
    }

    /// Swaps the function of the round's rule that has this `name`. The new one may read votes.
    ///
    /// # Panics
    ///
    /// If there is no such rule, which is a mistake in a protocol's definition.
    pub fn replace(&mut self, name: &str, fire: fn(&Knowledge<'_>) -> Option<Reaction>) {
        let rule = self.in_round.iter_mut().find(|rule| rule.name == name);
        let rule = rule.expect("the protocol has the rule that is to be replaced");
        rule.fire = fire;
        rule.reads_votes = true;
    }

    /// The same for a rule about certificates.
    pub fn replace_on_certificate(
        &mut self,
        name: &str,
        fire: fn(&Knowledge<'_>, &Arc<Certificate>) -> Vec<Act>,
    ) {
        let rule = self.on_certificate.iter_mut().find(|rule| rule.name == name);
        rule.expect("the protocol has the rule that is to be replaced").fire = fire;
    }
}

/// A certificate for a later round lets the replica skip ahead. Its peers have moved on, so the
/// rounds in between need nothing from it. Most protocols list this among their rules.
pub const JUMP_AHEAD: CertificateRule = CertificateRule {
    name: "jump ahead",
    fire: |known, certificate| {
        if certificate.block.round > known.round() {
            vec![Act::Enter(certificate.clone())]
        } else {
            Vec::new()
        }
    },
};
