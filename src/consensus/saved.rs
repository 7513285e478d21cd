//! What a replica stores, and what it restarts from.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::kept::KeptCertificates;
use super::{Anchor, Block, BlockId, Certificate, Evidence, Fragment, Round, Vote};

/// One thing that must outlive a crash.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Record {
    /// The replica left this certificate's round. It may still vote there, as with a finalization
    /// vote, but not after a restart, since its earlier votes are forgotten from here on.
    Entered(Arc<Certificate>),
    /// It vouches for a child of this certificate's block, which is not the block it entered on.
    Parent(Arc<Certificate>),
    /// It proposed, votes for or finalized this block, and will serve it to peers.
    Block(Block),
    /// It signed this vote.
    Voted(Vote),
    /// Its finalized chain now ends at this block.
    Finalized(BlockId),
    /// It keeps this evidence.
    Caught(Arc<Evidence>),
    /// Its lock, or the block it would extend, has moved.
    Anchored(Anchor),
    /// It keeps a certificate, since later blocks can depend on it.
    Kept {
        /// The certificate.
        certificate: Arc<Certificate>,
        /// Whether it is a finalization, after which those of earlier rounds are dropped.
        finalizes: bool,
    },
    /// It knows that these rounds were skipped, although it need not keep their certificates.
    Skipped(RangeInclusive<Round>),
    /// It votes for a block of its round of which it has only this fragment. The block may be
    /// notarized with that vote, and then its voters must be able to rebuild it.
    Fragment(Arc<Fragment>),
}

/// What a replica restarts from: its [`Record`]s, folded in order. The default is a new replica.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Saved {
    /// The certificate on which it entered its round.
    pub(crate) entry: Option<Arc<Certificate>>,
    /// The certificates of other parents whose children it voted for in that round.
    pub(super) parents: Vec<Arc<Certificate>>,
    /// The blocks of that round which it proposed or voted for.
    pub(crate) blocks: Vec<Block>,
    /// Its fragments of the blocks of that round which it voted for without having them.
    pub(super) fragments: Vec<Arc<Fragment>>,
    /// Its votes in that round, and the one with which it left the round before.
    pub(crate) votes: Vec<Vote>,
    pub(crate) anchor: Anchor,
    pub(crate) kept: KeptCertificates,
    pub(super) tip: BlockId,
    pub(super) evidence: Vec<Arc<Evidence>>,
}

impl Saved {
    /// Folds in one more record. Applying [`Saved::summary`] again changes nothing.
    pub fn apply(&mut self, record: &Record) {
        match record {
            Record::Entered(certificate) if certificate.block.round >= self.round() => {
                self.entry = Some(certificate.clone());
                self.parents.clear();
                self.blocks.clear();
                self.fragments.clear();
                self.votes.clear();
            }
            Record::Parent(certificate) => push_new(&mut self.parents, certificate),
            Record::Block(block) if block.header.id().round == self.round() => {
                push_new(&mut self.blocks, block);
            }
            Record::Fragment(fragment) => push_new(&mut self.fragments, fragment),
            Record::Voted(vote) => push_new(&mut self.votes, vote),
            Record::Finalized(block) => self.tip = *block,
            Record::Caught(evidence) => push_new(&mut self.evidence, evidence),
            Record::Anchored(anchor) => self.anchor = anchor.clone(),
            Record::Kept { certificate, finalizes } => self.kept.keep(certificate, *finalizes),
            Record::Skipped(rounds) => self.kept.note_skipped(rounds.clone()),
            Record::Entered(_) | Record::Block(_) => {}
        }
    }

    /// Records that can replace all earlier ones, blocks aside.
    pub fn summary(&self) -> Vec<Record> {
        let entry = self.entry.iter().cloned().map(Record::Entered);
        let kept = |finalizes| move |certificate| Record::Kept { certificate, finalizes };
        entry
            .chain(self.kept.finalization().cloned().map(kept(true)))
            .chain(self.kept.of_rounds(0..=Round::MAX).cloned().map(kept(false)))
            .chain(self.kept.skipped().runs_up_to(Round::MAX).map(Record::Skipped))
            .chain(self.parents.iter().cloned().map(Record::Parent))
            .chain(self.fragments.iter().cloned().map(Record::Fragment))
            .chain(self.votes.iter().copied().map(Record::Voted))
            .chain(self.anchor.best.as_ref().map(|_| Record::Anchored(self.anchor.clone())))
            .chain([Record::Finalized(self.tip)])
            .chain(self.evidence.iter().cloned().map(Record::Caught))
            .collect()
    }

    /// The round the replica was in.
    pub fn round(&self) -> Round {
        self.entry.as_ref().map_or(1, |entry| entry.block.round.saturating_add(1))
    }

    /// The end of its finalized chain.
    pub fn tip(&self) -> BlockId {
        self.tip
    }

    /// Drops what it signed in its round, as a store that lost its last writes would. This is for
    /// sabotage.
    pub(crate) fn forget_signatures(&mut self) {
        self.votes.clear();
        self.blocks.clear();
        self.fragments.clear();
    }
}

/// Adds `item` unless the list has it.
fn push_new<T: PartialEq + Clone>(list: &mut Vec<T>, item: &T) {
    if !list.contains(item) {
        list.push(item.clone());
    }
}
