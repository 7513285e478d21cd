//! A protocol's votes and certificates, as tables.
//!
//! Code that all protocols share loops over these rows instead of asking which protocol runs: the
//! gate for peers' votes, the check of a certificate, the dashboard's gauges and the forging
//! adversary.

use super::anchor::Anchor;
use super::block_id::BlockId;
use super::certificate::Certificate;
use super::condition::Condition;
use super::envelope::MessageKind;
use super::offence::Offence;
use super::params::Params;
use super::path::Path;
use super::vote::{Vote, VoteKind};
use crate::crypto::ReplicaSet;

/// What a vote or a certificate can be for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// A block of any rank.
    AnyBlock,
    /// A block of rank 0.
    LeadersBlock,
    /// The round's [nil block](BlockId::nil), which stands for giving up on the round.
    Nil,
}

impl Subject {
    /// Whether `block` is such a subject.
    pub fn covers(self, block: BlockId) -> bool {
        match self {
            Self::AnyBlock => !block.is_nil(),
            Self::LeadersBlock => !block.is_nil() && block.rank == 0,
            Self::Nil => block.is_nil(),
        }
    }
}

/// One sort of vote that a protocol has.
#[derive(Clone, Copy, Debug)]
pub struct VoteRow {
    /// What a sentence calls it. An `s` makes it plural.
    pub name: &'static str,
    /// The kind under which it is signed and sent.
    pub kind: VoteKind,
    /// What it is cast for.
    pub subject: Subject,
    /// How many such votes a replica takes from one peer in one round.
    pub quota: fn(Params) -> usize,
    /// Whether such a vote is counted only once its block is known. A vote with a large quota must
    /// wait, or a peer's votes for made-up blocks would lengthen every scan of the round.
    pub waits_for_block: bool,
}

/// What a certificate proves about its subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Proves {
    /// The block may be extended, once it is also unlocked where the protocol needs that.
    Notarized,
    /// The block is notarized by first votes alone, where fallback votes can notarize a block too.
    Uncontested,
    /// The block is final, by this path.
    Finalized(Path),
    /// The round may end without a block.
    Skipped,
}

impl Proves {
    /// Finalization by the fast path.
    pub const FAST: Self = Self::Finalized(Path::Fast);
    /// Finalization by the slow path.
    pub const SLOW: Self = Self::Finalized(Path::Slow);
}

/// Where a number of replicas comes from, as a sentence may say it.
#[derive(Clone, Copy, Debug)]
pub enum Formula {
    /// It is what the protocol calls a quorum.
    Quorum(fn(Params) -> usize),
    /// It is `n - p`.
    AllButP,
    /// It has this expression, such as `2f+1`.
    Expression(&'static str, fn(Params) -> usize),
    /// It is the fewest that make up this percentage of the replicas.
    Percent(usize),
}

impl Formula {
    /// The number that it gives in a cluster of these sizes.
    pub fn value(self, params: Params) -> usize {
        match self {
            Self::Quorum(value) | Self::Expression(_, value) => value(params),
            Self::AllButP => params.fast_quorum(),
            Self::Percent(share) => (share * params.n()).div_ceil(100),
        }
    }
}

/// How many replicas something takes in a cluster of these sizes.
pub type Threshold = fn(Params) -> usize;

/// One sort of certificate that a protocol has.
#[derive(Clone, Copy, Debug)]
pub struct CertificateRow {
    /// Its name in `banyan check` and on its gauge, of at most eight letters.
    pub name: &'static str,
    /// What it can be for.
    pub subject: Subject,
    /// The kinds of vote that count towards it. A signer counts once, even with votes of several
    /// kinds.
    pub counts: &'static [VoteKind],
    /// How many signers it takes.
    pub threshold: fn(Params) -> usize,
    /// Where the threshold comes from. Sentences name it only if it gives the same number, so a
    /// variant that changes the threshold need not change this.
    pub formula: Option<Formula>,
    /// What it proves. No two rows of a protocol prove the same.
    pub proves: Proves,
}

impl CertificateRow {
    /// Who counts towards it, given who cast each kind of vote.
    pub fn signers(&self, voters: impl Fn(VoteKind) -> ReplicaSet) -> ReplicaSet {
        self.counts.iter().fold(ReplicaSet::EMPTY, |all, &kind| all | voters(kind))
    }

    /// Whether the `voters` of each kind suffice for such a certificate of `block`.
    #[inline]
    pub fn is_met(
        &self,
        params: Params,
        block: BlockId,
        voters: impl Fn(VoteKind) -> ReplicaSet,
    ) -> bool {
        self.subject.covers(block) && self.signers(voters).len() >= (self.threshold)(params)
    }
}

/// A number of voters that a rule waits for, and that makes no certificate.
#[derive(Clone, Copy, Debug)]
pub struct RuleThreshold {
    /// Its name after `--sabotage threshold:`.
    pub name: &'static str,
    /// How many voters it takes.
    pub threshold: fn(Params) -> usize,
}

/// For each block of one round, the replicas that support it.
pub type Support = [(BlockId, ReplicaSet)];

/// Says why a block is unlocked, if it is, from the round's support and the threshold.
pub type UnlockRule = fn(&Support, BlockId, usize) -> Option<Condition>;

/// A second condition, besides notarization, that a block must meet before it may be extended.
///
/// This is about a block. The lock in an [`Anchor`](super::Anchor) is about a replica, and is
/// unrelated.
#[derive(Clone, Copy, Debug)]
pub struct Unlocking {
    /// The kind of vote that counts as support. A certificate may hold such votes for its block's
    /// rivals too.
    pub support: VoteKind,
    /// How many supporters unlock a block.
    pub threshold: fn(Params) -> usize,
    /// The rule that judges the support.
    pub rule: UnlockRule,
}

/// A number that each vote to skip a round also signs. Such votes count together whatever their
/// values, and their certificate shows who signed which.
#[derive(Clone, Copy, Debug)]
pub struct SignedValue {
    /// What the number is, in words that fit after "signs 7 as".
    pub meaning: &'static str,
    /// The highest value that a replica with this anchor believes. A higher one may be a lie, so no
    /// vote or certificate with it counts yet.
    pub highest_believed: fn(&Anchor) -> u64,
}

/// What a protocol does with the fragments of coded blocks.
#[derive(Clone, Copy, Debug)]
pub struct Fragments {
    /// How many rebuild a block.
    pub needed: Threshold,
    /// Whether a replica's fragment goes with its votes to notarize the block, and not ahead of
    /// them. Such a protocol always codes its blocks, and a replica can vote before it has checked
    /// one. So those votes make a certificate that counts only where the block has been rebuilt.
    pub travel_in_votes: bool,
}

impl Fragments {
    /// For a protocol that votes on whole blocks. The honest replicas other than the proposer are
    /// enough to rebuild one.
    pub const PASSED_ON: Self = Self { needed: |params| params.f() + 1, travel_in_votes: false };
}

/// What finalizes a block.
#[derive(Clone, Copy, Debug)]
pub enum Finality {
    /// Votes for the block itself, as the rows that prove [`Proves::Finalized`] say.
    ByOwnVotes,
    /// The notarizations of later rounds, as in the chained family. Certificates then carry
    /// headers.
    Chained(Ancestry),
}

/// How a notarization finalizes an earlier block.
#[derive(Clone, Copy, Debug)]
pub struct Ancestry {
    /// How many headers a certificate carries: its block's, the parent's, and so on.
    pub headers: usize,
    /// How many rounds before a block the chain that finalizes it begins. The chain has one block
    /// more than there are headers.
    pub rounds_before: u64,
    /// The block that a certificate finalizes if it finalizes any.
    pub decided_block: fn(&Certificate) -> BlockId,
    /// Whether these headers, newest first, do finalize that block.
    pub decides: fn(&Certificate) -> bool,
}

/// All that decides which votes and certificates are valid in a protocol.
#[derive(Clone, Debug)]
pub struct Tables {
    /// How many replicas may propose in a round.
    pub ranks: fn(Params) -> usize,
    /// Its votes, in the order in which a replica casts them in a good round.
    pub votes: Vec<VoteRow>,
    /// Its certificates, in the order of the dashboard's gauges. One of them is a notarization.
    pub certificates: Vec<CertificateRow>,
    /// The other thresholds that its rules read.
    pub rule_thresholds: Vec<RuleThreshold>,
    /// The kind of vote that a leader's signature on its block counts as, if any.
    pub leaders_vote: Option<VoteKind>,
    /// The kind of its fallback votes, if it has any. Such a vote follows a replica's first one and
    /// counts towards the same certificates. It relies on others' first votes, not on a check of
    /// the block.
    pub fallback_vote: Option<VoteKind>,
    /// Present if its votes to skip a round also sign a value.
    pub signed_value: Option<SignedValue>,
    /// Whether a replica that has seen two blocks of a leader casts no finalization vote for them.
    pub two_blocks_stop_finalizing: bool,
    /// Present if a notarized block must also be unlocked.
    pub unlocking: Option<Unlocking>,
    /// What finalizes a block.
    pub finality: Finality,
    /// What it does with fragments, if blocks are coded.
    pub fragments: Fragments,
    /// The pairs of signed messages that are evidence against their signer.
    pub offences: &'static [Offence],
}

impl Tables {
    /// The row of the certificate that `proves` this, if the protocol has one.
    pub fn certificate(&self, proves: Proves) -> Option<&CertificateRow> {
        self.certificates.iter().find(|row| row.proves == proves)
    }

    /// The same row, for a variant or a sabotage to change.
    ///
    /// # Panics
    ///
    /// If the protocol has no such certificate, which is a mistake in its definition.
    pub fn certificate_mut(&mut self, proves: Proves) -> &mut CertificateRow {
        let row = self.certificates.iter_mut().find(|row| row.proves == proves);
        row.expect("the protocol has the certificate that is to be changed")
    }

    /// The row of the same name as `row`, for a variant or a sabotage to change.
    ///
    /// # Panics
    ///
    /// If the protocol has no such row, which is a mistake in its definition.
    pub fn rule_threshold_mut(&mut self, row: RuleThreshold) -> &mut RuleThreshold {
        let own = self.rule_thresholds.iter_mut().find(|own| own.name == row.name);
        own.expect("the protocol has the threshold that is to be changed")
    }

    /// Every threshold with its name: the certificates', the unlocking's and the rules'.
    pub fn thresholds_mut(&mut self) -> impl Iterator<Item = (&'static str, &mut Threshold)> {
        let certificates = self.certificates.iter_mut().map(|row| (row.name, &mut row.threshold));
        let unlocking = self.unlocking.iter_mut().map(|it| ("unlock", &mut it.threshold));
        let others = self.rule_thresholds.iter_mut().map(|row| (row.name, &mut row.threshold));
        certificates.chain(unlocking).chain(others)
    }

    /// The row of the notarization.
    pub fn notarization(&self) -> &CertificateRow {
        self.certificate(Proves::Notarized).expect("every protocol has a notarization")
    }

    /// How many signers the certificate that `proves` this takes, if the protocol has one.
    pub fn threshold(&self, proves: Proves, params: Params) -> Option<usize> {
        self.certificate(proves).map(|row| (row.threshold)(params))
    }

    /// How many signers notarize a block. No round ends with fewer replicas taking part.
    pub fn quorum(&self, params: Params) -> usize {
        (self.notarization().threshold)(params)
    }

    /// Whether the protocol has a certificate that `proves` this.
    pub fn can_prove(&self, proves: Proves) -> bool {
        self.certificate(proves).is_some()
    }

    /// Whether a block can be finalized both fast and slowly, so that sentences must say which.
    pub fn has_two_paths(&self) -> bool {
        self.can_prove(Proves::FAST) && self.can_prove(Proves::SLOW)
    }

    /// Whether it takes the votes of later rounds to finalize a block.
    pub fn finalizes_by_later_rounds(&self) -> bool {
        matches!(self.finality, Finality::Chained(_))
    }

    /// Whether a notarized block may be extended only once it is unlocked.
    pub fn needs_unlocking(&self) -> bool {
        self.unlocking.is_some()
    }

    /// The kind of vote that counts towards unlocking a block, if blocks need that.
    pub fn support_vote(&self) -> Option<VoteKind> {
        self.unlocking.map(|unlocking| unlocking.support)
    }

    /// The fewest replicas with which a block can be finalized.
    pub fn fewest_to_finalize(&self, params: Params) -> usize {
        let paths = [Proves::FAST, Proves::SLOW].into_iter();
        let fewest = paths.filter_map(|proves| self.threshold(proves, params)).min();
        fewest.unwrap_or(0).max(self.quorum(params))
    }

    /// What the protocol calls a vote of `kind` for `block`.
    pub fn vote_name(&self, kind: VoteKind, block: BlockId) -> &'static str {
        let mut rows = self.votes.iter();
        let row =
            rows.find(|row| row.kind == kind && (row.subject == Subject::Nil) == block.is_nil());
        row.map_or(MessageKind::from(kind).noun(), |row| row.name)
    }

    /// What the protocol calls a message of `kind`. For a vote, that is the vote for a real block.
    pub fn noun(&self, kind: MessageKind) -> &'static str {
        kind.vote().map_or(kind.noun(), |vote| self.vote_name(vote, BlockId::GENESIS))
    }

    /// Whether the protocol has votes of this kind.
    pub fn has_votes(&self, kind: VoteKind) -> bool {
        self.votes.iter().any(|row| row.kind == kind)
    }

    /// The kind of a replica's first vote in a round.
    pub fn first_vote(&self) -> VoteKind {
        self.votes.first().expect("every protocol has votes").kind
    }

    /// Whether a vote of `kind` for a coded block carries the voter's fragment.
    pub fn carries_fragment(&self, kind: VoteKind) -> bool {
        self.fragments.travel_in_votes && self.notarization().counts.contains(&kind)
    }

    /// The row of `vote`, or `None` if the protocol has no such vote.
    pub fn row_of(&self, params: Params, vote: &Vote) -> Option<&VoteRow> {
        let has_stray_value = self.signed_value.is_none() && vote.block.value() > 0;
        if usize::from(vote.block.rank) >= (self.ranks)(params) || has_stray_value {
            return None;
        }
        self.votes.iter().find(|row| row.kind == vote.kind && row.subject.covers(vote.block))
    }

    /// The offence in signing both messages, if this protocol knows one. A kind of `None` stands
    /// for a proposal.
    pub fn offence(
        &self,
        first: (Option<VoteKind>, BlockId),
        second: (Option<VoteKind>, BlockId),
    ) -> Option<Offence> {
        Offence::between(first, second).filter(|offence| self.offences.contains(offence))
    }

    /// How many headers a certificate carries, unless its chain is shorter.
    pub fn headers_in_certificate(&self) -> usize {
        match self.finality {
            Finality::ByOwnVotes => 0,
            Finality::Chained(ancestry) => ancestry.headers,
        }
    }
}
