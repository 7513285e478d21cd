//! Tells one round from one replica's side: what it got, what it signed, and which thresholds it
//! reached.

use std::collections::BTreeMap;

use super::account::{Explanation, ExplanationStep};
use super::stall::wait_of;
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{BlockId, MessageKind, Path, Rejection, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::observe::model::flights::FlightStatus;
use crate::observe::model::tree::{BlockView, RoundView};
use crate::protocols::Family;
use crate::sentences;
use crate::sentences::phrases::{all_names, counted, grouped};
use crate::sentences::wording::Wording;

/// How many proposals, votes or refusals are told. Only a flood or a long stall has more.
const MOST_OF_A_KIND: usize = 4;

/// A message that a replica refused.
pub struct Refusal {
    pub at: Time,
    pub by: ReplicaId,
    pub from: ReplicaId,
    pub reason: Rejection,
}

/// What happened during a round that the state afterwards does not show.
#[derive(Default)]
pub struct Incidents {
    pub refusals: Vec<Refusal>,
    /// The restarts of replicas that had reached the round and not finalized it.
    pub restarts: Vec<(Time, ReplicaId)>,
}

/// A round, with all that is needed to tell it.
pub struct SettledRound<'a> {
    pub observed: &'a Observed,
    pub round: Round,
    /// The replica from whose side it is told.
    pub viewer: ReplicaId,
    incidents: Incidents,
}

impl<'a> SettledRound<'a> {
    /// Without a `viewer`, the round is told by the replica that has the most to tell.
    pub(super) fn new(
        observed: &'a Observed,
        round: Round,
        viewer: Option<ReplicaId>,
        incidents: Incidents,
    ) -> Self {
        let viewer = viewer.unwrap_or_else(|| best_viewer(observed, round, &incidents.refusals));
        Self { observed, round, viewer, incidents }
    }

    /// The round as far as it has come in `observed`, without the restarts and refusals that only
    /// events show.
    pub fn so_far(observed: &'a Observed, round: Round, viewer: ReplicaId) -> Self {
        Self::new(observed, round, Some(viewer), Incidents::default())
    }

    pub fn explain(&self) -> Explanation {
        let Self { observed, round, viewer, ref incidents } = *self;
        let letters = |block| observed.block_name(block);
        let unknown = RoundView::default();
        let mut teller = Teller {
            observed,
            viewer,
            round,
            view: observed.tree(viewer).rounds.get(&round).unwrap_or(&unknown),
            wording: Wording {
                params: observed.params(),
                has_p: observed.protocol().definition().sizes.has_p(),
                tables: observed.tables(),
                round,
                letters: &letters,
            },
            steps: Vec::new(),
        };
        teller.tell_restart(&incidents.restarts);
        teller.tell_entry();
        teller.tell_proposals();
        teller.tell_votes();
        teller.tell_intercepted_messages();
        teller.tell_refusals(&incidents.refusals);
        teller.tell_notarizations();
        teller.tell_outcome();
        teller.tell_leaving();
        let summary =
            format!("At r{viewer}: {}", sentences::explain_round(observed, viewer, round));
        Explanation::new(summary, round, teller.steps)
    }
}

/// The replica that has the most to tell of `round`. An honest one is preferred, then the target of
/// faults on messages, then one that refused a message, and then one that has come furthest.
fn best_viewer(observed: &Observed, round: Round, refusals: &[Refusal]) -> ReplicaId {
    let target = observed.model().flights().target(round);
    let merit = |&replica: &ReplicaId| {
        let block = observed
            .tree(replica)
            .rounds
            .get(&round)
            .and_then(|view| view.main_block(observed.tables()));
        (
            !observed.model().excused_in(round).contains(replica),
            target == Some(replica),
            refusals
                .iter()
                .any(|refusal| refusal.by == replica && refusal.reason != Rejection::OverQuota),
            block.is_some_and(|block| block.finalized.is_some()),
            !observed.faulty().contains(replica),
            block.is_some_and(|block| block.proposer == replica),
            block.is_some(),
            std::cmp::Reverse(replica),
        )
    };
    observed.params().replicas().iter().max_by_key(merit).unwrap_or_default()
}

/// Whose votes for `block` had been counted towards a certificate of this `row` by `time`.
fn voters_by(time: Time, block: &BlockView, row: &CertificateRow) -> ReplicaSet {
    block.tally(row).into_iter().filter(|&(at, _)| at <= time).map(|(_, voter)| voter).collect()
}

/// Gathers the steps of one round.
struct Teller<'a> {
    observed: &'a Observed,
    viewer: ReplicaId,
    round: Round,
    /// What the viewer knows of the round.
    view: &'a RoundView,
    wording: Wording<'a>,
    steps: Vec<ExplanationStep>,
}

impl Teller<'_> {
    /// Adds a step that the viewer takes.
    fn tell(&mut self, at: Time, rule: &'static str, block: BlockId, text: String) {
        self.steps.push(ExplanationStep::new(at, self.viewer, rule, block, text));
    }

    fn name(&self, block: BlockId) -> String {
        self.wording.name(block)
    }

    /// Tells the viewer's last restart, since that wiped what it knew of the round.
    fn tell_restart(&mut self, restarts: &[(Time, ReplicaId)]) {
        let viewer = self.viewer;
        if let Some(&(at, _)) = restarts.iter().rfind(|(_, replica)| *replica == viewer) {
            let text = format!(
                "r{viewer} restarts, having reached this round before. Its steps are told from here on, with what it reads back from its store."
            );
            self.tell(at, "restart", BlockId::nil(self.round), text);
        }
    }

    /// Tells how the viewer entered the round, and what was wrong with whom meanwhile.
    fn tell_entry(&mut self) {
        let Self { observed, viewer, round, .. } = *self;
        let views = observed.model().trees().iter().filter_map(|tree| tree.rounds.get(&round));
        let first_entry = views.filter_map(|view| view.entered_at).min();
        let at = self.view.entered_at.or(first_entry).unwrap_or(observed.now());
        let leader = observed
            .proposer(round, 0)
            .map_or(String::new(), |leader| format!(", which r{leader} leads"));
        let text = match self.view.entered_at {
            Some(_) => format!("r{viewer} enters round {round}{leader}."),
            None => format!("r{viewer} takes no part in round {round}{leader}."),
        };
        self.tell(at, "next round", BlockId::nil(round), text);

        let trouble = |id| observed.model().troubles_in(round, id).next();
        let troubled: ReplicaSet =
            observed.params().replicas().iter().filter(|&id| trouble(id).is_some()).collect();
        if !troubled.is_empty() {
            let who =
                grouped(troubled, ["is", "are"], |id| trouble(id).map_or("faulty", |it| it.word()));
            self.tell(at, "fault", BlockId::nil(round), format!("During this round {who}."));
        }
    }

    /// Tells who proposed which blocks, whether or not the viewer got them.
    fn tell_proposals(&mut self) {
        let Self { observed, round, .. } = *self;
        let mut by_rank = BTreeMap::<_, Vec<&BlockView>>::new();
        let views = observed.model().trees().iter().filter_map(|tree| tree.rounds.get(&round));
        for block in views.flat_map(RoundView::real_blocks).filter(|block| block.seen_at.is_some())
        {
            by_rank.entry(block.id.rank).or_default().push(block);
        }
        let main_rank = self.view.main_block(self.wording.tables).map(|block| block.id.rank);
        for (place, (rank, mut sightings)) in by_rank.into_iter().enumerate() {
            sightings.sort_by_key(|block| block.seen_at);
            let first = sightings[0];
            let at = first.seen_at.unwrap_or_default();
            let proposer = first.proposer;
            let mut blocks: Vec<_> = sightings.iter().map(|block| block.id).collect();
            blocks.sort();
            blocks.dedup();
            let mut text = match (blocks.len(), first.parent) {
                (1, Some(parent)) => {
                    format!(
                        "r{proposer} proposes {} on {}",
                        self.wording.full_name(first.id),
                        self.wording.full_name(parent)
                    )
                }
                (count @ ..=MOST_OF_A_KIND, _) => format!(
                    "r{proposer} equivocates: it signs {count} blocks, {}",
                    self.wording.blocks(blocks)
                ),
                (count, _) => format!("r{proposer} equivocates: it signs {count} blocks"),
            };
            let entered =
                observed.tree(proposer).rounds.get(&round).and_then(|view| view.entered_at);
            text += &match (rank, entered) {
                (0, _) if let Some(kind) = self.wording.tables.leaders_vote => {
                    format!(
                        ". A leader's block is also its {}.",
                        self.wording.tables.vote_name(kind, first.id)
                    )
                }
                (0, _) => ".".to_owned(),
                (_, Some(entered)) => format!(
                    ", at rank {rank}, since the round is still open after {}.",
                    rounded(at.saturating_sub(entered))
                ),
                (_, None) => format!(", at rank {rank}."),
            };
            if place < MOST_OF_A_KIND || main_rank == Some(rank) {
                self.steps.push(ExplanationStep::new(at, proposer, "propose", first.id, text));
            }
        }
    }

    /// The viewer's votes that count towards a notarization or a skip, in the order in which it
    /// cast them.
    fn own_votes(&self) -> Vec<(Time, VoteKind, BlockId)> {
        let kinds = self.wording.tables.notarization().counts;
        let mut votes = Vec::new();
        for block in &self.view.blocks {
            for &kind in kinds {
                if let Some(at) = block.counted_at(kind, self.viewer) {
                    votes.push((at, kind, block.id));
                }
            }
        }
        votes.sort();
        votes
    }

    fn tell_votes(&mut self) {
        let skips_only_by_timeout = self.observed.protocol().family() == Family::Chained;
        let viewer = self.viewer;
        for (at, kind, id) in self.own_votes().into_iter().take(MOST_OF_A_KIND) {
            let Some(block) = self.view.block(id) else { continue };
            let name = self.name(id);
            let noun = self.wording.tables.vote_name(kind, id);
            let is_in_block = block.proposer == viewer
                && id.rank == 0
                && self.wording.tables.leaders_vote == Some(kind);
            match block.brought_by {
                _ if id.is_nil() && !skips_only_by_timeout => self.tell(
                    at,
                    "vote",
                    id,
                    format!("r{viewer} gives up on the round, and casts a {noun}."),
                ),
                _ if id.is_nil() => self.tell(
                    at,
                    "time out",
                    id,
                    format!("r{viewer} gives up waiting, and votes to skip the round."),
                ),
                _ if is_in_block => {}
                Some(peer) if peer == viewer => self.tell(
                    at,
                    "vote",
                    id,
                    format!("r{viewer} finds {name} in its store, and repeats its {noun} for it."),
                ),
                Some(peer) => self.tell(
                    at,
                    "vote",
                    id,
                    format!("r{viewer} has {name} from r{peer}, and casts a {noun} for it."),
                ),
                None => self.tell(at, "vote", id, format!("r{viewer} casts a {noun} for {name}.")),
            }
        }
    }

    /// Tells which messages a fault dropped or delayed on their way to the viewer, kind by kind.
    fn tell_intercepted_messages(&mut self) {
        let Self { observed, viewer, round, .. } = *self;
        let mut struck = BTreeMap::<(MessageKind, &str), (Time, ReplicaSet)>::new();
        let flights = observed
            .model()
            .flights()
            .of_rounds(round..=round)
            .filter_map(|message| message.flight_to(viewer));
        for flight in flights.filter(|flight| flight.is_struck) {
            let verb = match flight.status {
                FlightStatus::Dropped(_) | FlightStatus::Lost => "drops",
                FlightStatus::Held(_) => "holds back",
                FlightStatus::Arrives(_) | FlightStatus::Unknown => "changes the arrival of",
            };
            let (_, senders) =
                struck.entry((flight.kind(), verb)).or_insert((flight.sent(), ReplicaSet::EMPTY));
            senders.insert(flight.from());
        }
        for ((kind, verb), (at, senders)) in struck {
            let plural = if senders.len() == 1 { "" } else { "s" };
            let text = format!(
                "On the way to r{viewer}, a fault {verb} the {}{plural} from {}.",
                observed.tables().noun(kind),
                all_names(senders)
            );
            self.tell(at, "fault", BlockId::nil(round), text);
        }
    }

    fn tell_refusals(&mut self, refusals: &[Refusal]) {
        let viewer = self.viewer;
        let round = self.round;
        for Refusal { at, from, reason, .. } in
            refusals.iter().filter(|refusal| refusal.by == viewer).take(MOST_OF_A_KIND)
        {
            self.tell(
                *at,
                "check",
                BlockId::nil(round),
                format!("r{viewer} refuses a message from r{from}: {reason}."),
            );
        }
    }

    /// Tells each notarization and skip, and whether the notarized blocks were unlocked.
    fn tell_notarizations(&mut self) {
        let viewer = self.viewer;
        let view = self.view;
        for block in
            view.blocks.iter().filter(|block| block.notarized_at.is_some()).take(MOST_OF_A_KIND)
        {
            let at = block.notarized_at.unwrap_or_default();
            let (proves, rule, verb) = if block.id.is_nil() {
                (Proves::Skipped, "time out", "skips")
            } else {
                (Proves::Notarized, "notarize", "notarizes")
            };
            let Some(row) = self.wording.tables.certificate(proves) else { continue };
            let voters = voters_by(at, block, row);
            // With too few votes, it was a finalization that notarized the block. The outcome tells
            // that.
            if voters.len() < (row.threshold)(self.wording.params) {
                continue;
            }
            let votes = self.wording.votes(row, block.id, voters);
            let threshold = self.wording.threshold(row);
            self.tell(
                at,
                rule,
                block.id,
                format!("r{viewer} has {votes}, and {threshold} {verb} it."),
            );

            let Some(lock) = self.observed.model().lock(view, block) else { continue };
            match block.unlocked {
                Some((_, unlocked_at)) => self.tell(
                    unlocked_at,
                    "unlock",
                    block.id,
                    self.wording.unlocking(viewer, &lock),
                ),
                None => {
                    let text = format!(
                        "{} stays locked at r{viewer}. {}",
                        self.name(block.id),
                        self.wording.reason(&lock)
                    );
                    self.tell(at, "unlock", block.id, text)
                }
            }
            if lock.is_unfounded()
                && let Some((_, unlocked_at)) = block.unlocked
            {
                self.tell(
                    unlocked_at,
                    ExplanationStep::TRUE_RULE,
                    block.id,
                    self.wording.refusal(&lock),
                );
            }
        }
    }

    /// Tells the viewer's finalization vote, or why it cast none.
    fn tell_leaving(&mut self) {
        let Self { observed, viewer, round, view, .. } = *self;
        let left_at = observed
            .tree(viewer)
            .rounds
            .get(&round.saturating_add(1))
            .and_then(|next| next.entered_at);
        let (Some(block), Some(at)) = (view.left_on.filter(|block| !block.is_nil()), left_at)
        else {
            return;
        };
        let has_voted = view
            .block(block)
            .is_some_and(|block| block.voters(VoteKind::Finalize).contains(viewer));
        let mut others: Vec<_> = self
            .own_votes()
            .into_iter()
            .map(|(_, _, voted)| voted)
            .filter(|&voted| voted != block)
            .collect();
        others.dedup();
        let noun = self.wording.tables.vote_name(VoteKind::Finalize, block);
        let vote = match (has_voted, others.is_empty()) {
            _ if !self.wording.tables.has_votes(VoteKind::Finalize) => String::new(),
            (true, _) => format!(" It voted for no other block, so it casts a {noun}."),
            (false, false) => format!(
                " It voted for {} too, so it may cast no {noun}.",
                self.wording.blocks(others)
            ),
            (false, true) => String::new(),
        };
        self.tell(
            at,
            "next round",
            block,
            format!("r{viewer} leaves the round on {}.{vote}", self.name(block)),
        );
    }

    /// Tells how the round was finalized at the viewer, or what the viewer is waiting for.
    fn tell_outcome(&mut self) {
        let Self { observed, viewer, round, view, .. } = *self;
        let tree = observed.tree(viewer);
        let Some((block, (path, at))) =
            view.real_blocks().find_map(|block| Some((block, block.finalized?)))
        else {
            if tree.tip.round < round {
                let text = wait_of(observed, viewer).told_of(ReplicaSet::only(viewer));
                self.tell(observed.now(), "wait", BlockId::nil(round), text);
            }
            return;
        };
        let later_blocks = tree.rounds.range(round..).flat_map(|(_, view)| &view.blocks);
        let certificates =
            later_blocks.flat_map(|block| block.certificates.iter().map(|held| (block.id, held)));
        let finalizers = certificates
            .filter(|(_, held)| held.at <= at && held.finalizes.is_some_and(|(of, _)| of >= round));
        let mut text = match finalizers
            .min_by_key(|(_, held)| (held.finalizes.map(|(of, _)| of), held.at))
        {
            Some((certified, held)) => self.wording.finalization(viewer, certified, held, block.id),
            None => self.finalization_by_heard_votes(block, path),
        };
        let fast_row = self
            .wording
            .tables
            .certificate(Proves::FAST)
            .filter(|row| row.subject.covers(block.id));
        if path != Path::Fast
            && view.entered_at.is_some()
            && let Some(row) = fast_row
        {
            let voters = voters_by(at, block, row);
            if voters.len() < (row.threshold)(self.wording.params) {
                text += &format!(
                    " {} itself had only {}, with none from {}, where {} would have made it fast.",
                    self.name(block.id),
                    counted(voters.len(), self.wording.tables.vote_name(row.counts[0], block.id)),
                    all_names(self.wording.params.replicas() - voters),
                    self.wording.threshold(row)
                );
            }
        }
        self.tell(at, self.wording.finalizing_rule(path), block.id, text);
    }

    /// Tells a finalization whose certificate is not in the recording, or is no longer kept.
    fn finalization_by_heard_votes(&self, block: &BlockView, path: Path) -> String {
        let viewer = self.viewer;
        let name = self.name(block.id);
        let Some(row) = self.wording.tables.certificate(Proves::Finalized(path)) else {
            return format!("r{viewer} finalizes {name} as the ancestor of a later block.");
        };
        let decided = block.finalized.map(|(_, at)| at);
        let voters = block
            .tally(row)
            .into_iter()
            .filter(|(at, _)| Some(*at) <= decided)
            .map(|(_, voter)| voter);
        format!(
            "r{viewer} has {}. {} takes {}, so {name} is final at r{viewer}.",
            self.wording.votes(row, block.id, voters.collect()),
            self.wording.way(path),
            self.wording.threshold(row)
        )
    }
}
