//! One round's page of the journal, and the plain questions that it answers.

use std::sync::Arc;

use crate::consensus::{
    Adoption, BlockId, Firing, MessageKind, Ranking, Report, Round, Time, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::Sending;

/// How many reports or messages of one replica a page holds, and how many blocks, for each replica
/// of the cluster. A quiet round has about three reports. Only a flood fills a page.
const ROOM_PER_REPLICA: usize = 64;

/// When an event happened. Its place among the events orders those of one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub at: Time,
    pub(super) place: u64,
}

impl Moment {
    /// The moment before every event of the instant `at`.
    pub fn before(at: Time) -> Self {
        Self { at, place: 0 }
    }
}

/// One report of a replica.
#[derive(Clone)]
pub struct Entry {
    pub moment: Moment,
    pub report: Report,
    /// The rule that made the replica do this, if it is an act and the rule was recorded.
    pub firing: Option<Firing>,
    /// Whether it is of votes that came in a peer's certificate, and not one by one.
    pub is_in_certificate: bool,
}

/// A block that its proposer is known to have signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub block: BlockId,
    pub proposer: ReplicaId,
    /// Its parent, which a twin's block shows only once somebody admits it.
    pub parent: Option<BlockId>,
    /// When it was proposed, or else first seen.
    pub moment: Moment,
}

/// A message with the time at which it was sent.
#[derive(Clone)]
pub struct Sent {
    pub moment: Moment,
    pub sending: Arc<Sending>,
}

/// All that happened about one round. Nothing on it is ever changed by a later event.
#[derive(Clone)]
pub struct Page {
    pub round: Round,
    /// The round's blocks, oldest first.
    pub origins: Vec<Origin>,
    /// The beacon's draw, if there is a beacon and some replica has reported it.
    pub(super) ranking: Option<Ranking>,
    /// Whether it lacks events for want of room.
    pub has_overflowed: bool,
    /// Each replica's reports.
    entries: Vec<Vec<Entry>>,
    /// Each replica's messages, without those that only repeat one to the same peers.
    messages: Vec<Vec<Sent>>,
    /// The replicas whose finalized chain has reached this round or gone past it.
    pub(super) passed: ReplicaSet,
    /// The replicas that hold a finalization of this round or a later one.
    pub(super) certified: ReplicaSet,
}

// Writing.
impl Page {
    pub(super) fn new(round: Round, n: usize) -> Self {
        Self {
            round,
            origins: Vec::new(),
            ranking: None,
            has_overflowed: false,
            entries: vec![Vec::new(); n],
            messages: vec![Vec::new(); n],
            passed: ReplicaSet::EMPTY,
            certified: ReplicaSet::EMPTY,
        }
    }

    /// Whether a list of this length may grow. If not, the page has overflowed.
    fn has_room(&mut self, len: usize) -> bool {
        let has_room = len < ROOM_PER_REPLICA * self.entries.len();
        self.has_overflowed |= !has_room;
        has_room
    }

    pub(super) fn add(&mut self, replica: ReplicaId, entry: &Entry) {
        // The report that decides the round at a replica always gets room. It comes only once.
        let is_decision = !self.passed.contains(replica) && chain_tip(&entry.report) >= self.round;
        if is_decision || self.has_room(self.entries(replica).len()) {
            self.entries[usize::from(replica)].push(entry.clone());
        }
        if is_decision {
            self.passed.insert(replica);
        }
    }

    /// Marks the last votes that `replica` heard as those of the certificate that it now adopts.
    pub(super) fn mark_certificate(&mut self, replica: ReplicaId, adoption: &Adoption) {
        let newest_first = self.entries[usize::from(replica)].iter_mut().rev();
        for entry in newest_first.take(adoption.votes.len()) {
            entry.is_in_certificate |=
                matches!(entry.report, Report::Heard { from, .. } if Some(from) == adoption.from);
        }
    }

    pub(super) fn add_origin(&mut self, origin: Origin) {
        if let Some(known) = self.origins.iter_mut().find(|known| known.block == origin.block) {
            known.parent = known.parent.or(origin.parent);
        } else if self.has_room(self.origins.len()) {
            self.origins.push(origin);
        }
    }

    pub(super) fn add_message(&mut self, sent: Sent) {
        let Sending { from, to, envelope, is_from_twin, .. } = *sent.sending;
        let alike =
            self.messages(from).iter().map(|earlier| &earlier.sending).filter(|earlier| {
                (earlier.envelope, earlier.is_from_twin) == (envelope, is_from_twin)
            });
        let reached = alike.fold(ReplicaSet::EMPTY, |all, earlier| all | earlier.to);
        if !to.is_subset(reached) && self.has_room(self.messages(from).len()) {
            self.messages[usize::from(from)].push(sent);
        }
    }
}

/// The round up to which `report` shows its replica's chain to be final, or 0.
pub(super) fn chain_tip(report: &Report) -> Round {
    match *report {
        Report::Finalized { block, .. }
        | Report::Checkpoint { block, .. }
        | Report::Started { tip: block } => block.round,
        _ => 0,
    }
}

// Reading. Each question is about the first time that something happened.
impl Page {
    pub fn entries(&self, replica: ReplicaId) -> &[Entry] {
        self.entries.get(usize::from(replica)).map_or(&[], Vec::as_slice)
    }

    pub fn messages(&self, sender: ReplicaId) -> &[Sent] {
        self.messages.get(usize::from(sender)).map_or(&[], Vec::as_slice)
    }

    pub fn find(&self, replica: ReplicaId, is_wanted: impl Fn(&Report) -> bool) -> Option<&Entry> {
        self.entries(replica).iter().find(|entry| is_wanted(&entry.report))
    }

    fn time_of(&self, replica: ReplicaId, is_wanted: impl Fn(&Report) -> bool) -> Option<Time> {
        self.find(replica, is_wanted).map(|entry| entry.moment.at)
    }

    pub fn origin(&self, block: BlockId) -> Option<&Origin> {
        self.origins.iter().find(|origin| origin.block == block)
    }

    /// The blocks of `rank`, which all have one proposer.
    pub fn blocks_of_rank(&self, rank: u16) -> impl Iterator<Item = &Origin> {
        let of_rank = move |origin: &&Origin| origin.block.rank == rank;
        let proposer = self.origins.iter().find(of_rank).map(|origin| origin.proposer);
        self.origins.iter().filter(of_rank).filter(move |it| Some(it.proposer) == proposer)
    }

    /// The report by which `replica` entered the round, and the block on which it did.
    pub fn entering(&self, replica: ReplicaId) -> Option<(&Entry, BlockId)> {
        self.entries(replica).iter().find_map(|entry| match entry.report {
            Report::Entered { parent } if parent.round < self.round => Some((entry, parent)),
            _ => None,
        })
    }

    /// The same for entering a later round, whether or not it was ever in this one.
    pub fn leaving(&self, replica: ReplicaId) -> Option<(&Entry, BlockId)> {
        self.entries(replica).iter().find_map(|entry| match entry.report {
            Report::Entered { parent } if parent.round >= self.round => Some((entry, parent)),
            _ => None,
        })
    }

    pub fn entered_at(&self, replica: ReplicaId) -> Option<Time> {
        self.entering(replica).map(|(entry, _)| entry.moment.at)
    }

    pub fn left_at(&self, replica: ReplicaId) -> Option<Time> {
        self.leaving(replica).map(|(entry, _)| entry.moment.at)
    }

    /// When the first replica entered the round, and the block on which it did.
    pub fn beginning(&self) -> Option<(Moment, BlockId)> {
        let entries = (0..self.entries.len()).filter_map(|id| self.entering(id as ReplicaId));
        entries.map(|(entry, parent)| (entry.moment, parent)).min()
    }

    /// The report by which the finalized chain of `replica` reached the round or went past it.
    pub fn decision(&self, replica: ReplicaId) -> Option<&Entry> {
        self.find(replica, |report| chain_tip(report) >= self.round)
    }

    /// The report by which `block` came to be. A twin or an adversary makes none.
    pub fn proposal(&self, block: BlockId) -> Option<&Entry> {
        let origin = self.origin(block)?;
        let header = self.header(origin.proposer, block);
        header
            .filter(|it| it.moment == origin.moment && matches!(it.report, Report::Proposed { .. }))
    }

    /// The report by which `replica` first had the header of `block`.
    pub fn header(&self, replica: ReplicaId, wanted: BlockId) -> Option<&Entry> {
        self.find(replica, |report| {
            matches!(*report, Report::Proposed { block, .. } | Report::Admitted { block, .. }
                if block == wanted)
        })
    }

    /// The report by which `replica` first had `block` with its payload. Older recordings do not
    /// tell that from having its header.
    pub fn whole_block(&self, replica: ReplicaId, wanted: BlockId) -> Option<&Entry> {
        let entries = self.entries(replica);
        let is_whole_at = |place: &usize| match entries[*place].report {
            Report::Proposed { block, .. }
            | Report::PayloadReceived { block, .. }
            | Report::Rebuilt { block } => block == wanted,
            // What became of an admitted block's payload is the next report, unless it just came
            // too.
            Report::Admitted { block, .. } if block == wanted => !matches!(
                entries.get(place + 1).map(|next| &next.report),
                Some(Report::PayloadAwaited { block } | Report::PayloadReceived { block, .. })
                    if *block == wanted
            ),
            _ => false,
        };
        entries.get((0..entries.len()).find(is_whole_at)?)
    }

    /// The report by which `replica` first had its own fragment of `block`.
    pub fn own_fragment(&self, replica: ReplicaId, wanted: BlockId) -> Option<&Entry> {
        self.find(replica, |report| {
            matches!(*report, Report::FragmentReceived { block, owner, .. }
                if (block, owner) == (wanted, replica))
        })
    }

    /// The fragments of `block` that `replica` held just before `moment`, newest first. Each comes
    /// with its owner and with who sent it.
    pub fn fragments(
        &self,
        replica: ReplicaId,
        wanted: BlockId,
        moment: Moment,
    ) -> impl Iterator<Item = (&Entry, ReplicaId, ReplicaId)> {
        let earlier = self.entries(replica).iter().rev().skip_while(move |it| it.moment >= moment);
        let remembered = earlier.take_while(|it| !matches!(it.report, Report::Started { .. }));
        remembered.filter_map(move |entry| match entry.report {
            Report::FragmentReceived { block, owner, from } if block == wanted => {
                Some((entry, owner, from))
            }
            _ => None,
        })
    }

    /// The report by which `replica` first knew that the fragments of `block` do not fit together.
    pub fn garbling(&self, replica: ReplicaId, block: BlockId) -> Option<&Entry> {
        self.find(replica, |report| *report == Report::Garbled { block })
    }

    pub fn had_block_at(&self, replica: ReplicaId, block: BlockId) -> Option<Time> {
        self.whole_block(replica, block).map(|entry| entry.moment.at)
    }

    pub fn notarized_at(&self, replica: ReplicaId, wanted: BlockId) -> Option<Time> {
        self.time_of(
            replica,
            |report| matches!(*report, Report::Notarized { block } if block == wanted),
        )
    }

    /// The certificates on which `replica` acted: those of this round, and the first that finalized
    /// it or a later one.
    pub fn certificates(&self, replica: ReplicaId) -> impl Iterator<Item = (Moment, &Adoption)> {
        self.entries(replica).iter().filter_map(|entry| match &entry.report {
            Report::Adopted(adoption) => Some((entry.moment, &**adoption)),
            _ => None,
        })
    }

    /// The votes that `voter` reported, with those that it read back after a restart.
    pub fn votes_of(&self, voter: ReplicaId) -> impl Iterator<Item = (&Entry, VoteKind, BlockId)> {
        self.entries(voter).iter().filter_map(|entry| match entry.report {
            Report::Voted { block, kind } => Some((entry, kind, block)),
            _ => None,
        })
    }

    /// The reports by which `replica` came to have votes of these `kinds` for `block`, its own too,
    /// each with the kind and the voters.
    pub fn hearings<'a>(
        &'a self,
        replica: ReplicaId,
        kinds: &'a [VoteKind],
        wanted: BlockId,
    ) -> impl Iterator<Item = (&'a Entry, VoteKind, ReplicaSet)> {
        self.entries(replica).iter().filter_map(move |entry| {
            let (block, kind, voters) = match entry.report {
                Report::Heard { block, kind, voters, .. } => (block, kind, voters),
                Report::Voted { block, kind } => (block, kind, ReplicaSet::only(replica)),
                _ => return None,
            };
            (block == wanted && kinds.contains(&kind)).then_some((entry, kind, voters))
        })
    }

    /// The messages of `kind` about `block` that were sent under the key of `sender`.
    pub fn sent(
        &self,
        sender: ReplicaId,
        kind: MessageKind,
        block: BlockId,
    ) -> impl Iterator<Item = &Sent> {
        self.messages(sender).iter().filter(move |sent| {
            sent.sending.envelope.kind == kind && sent.sending.envelope.block() == Some(block)
        })
    }
}
