//! Sentences that say why a round went as it did, derived from its events.

use super::Observed;
use super::tree::{BlockView, RoundView};
use super::trouble::Trouble;
use crate::consensus::{Path, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::Behaviour;
use crate::input::units::rounded;

/// `r1`, `r1 and r3`, `r1, r2, r3 and 4 more`.
pub fn names(replicas: ReplicaSet) -> String {
    let shown = if replicas.len() > 4 { 3 } else { 4 };
    let mut names: Vec<_> = replicas.iter().take(shown).map(|id| format!("r{id}")).collect();
    if replicas.len() > shown {
        names.push(format!("{} more", replicas.len() - shown));
    }
    list(names)
}

fn list(mut parts: Vec<String>) -> String {
    match parts.pop() {
        Some(last) if !parts.is_empty() => format!("{} and {last}", parts.join(", ")),
        last => last.unwrap_or_default(),
    }
}

/// `r1 and r3 were down and r4 was late`, from a word for each replica.
pub(super) fn grouped(
    replicas: ReplicaSet,
    [one, many]: [&str; 2],
    word: impl Fn(ReplicaId) -> &'static str,
) -> String {
    let mut groups: Vec<(&str, ReplicaSet)> = Vec::new();
    for replica in replicas.iter() {
        match groups.iter_mut().find(|(known, _)| *known == word(replica)) {
            Some((_, group)) => group.set(replica, true),
            None => groups.push((word(replica), ReplicaSet::only(replica))),
        }
    }
    let phrase = |(word, group): (&str, ReplicaSet)| {
        format!("{} {} {word}", names(group), if group.len() == 1 { one } else { many })
    };
    list(groups.into_iter().map(phrase).collect())
}

/// One round from one replica's point of view.
pub(super) struct Story<'a> {
    pub observed: &'a Observed,
    pub viewer: ReplicaId,
    pub round: Round,
    pub view: &'a RoundView,
    pub block: &'a BlockView,
}

impl Observed {
    /// Why `round` went as it did at `viewer`, or what it is waiting for.
    pub(crate) fn explain_round(&self, viewer: ReplicaId, round: Round) -> String {
        let tree = self.tree(viewer);
        let view = tree.rounds.get(&round);
        if let Some(view) = view.filter(|view| {
            view.has_timed_out() && view.real_blocks().all(|b| b.notarized_at.is_none())
        }) {
            return self.explain_timeout(round, view);
        }
        let Some((view, block)) = view.and_then(|view| Some((view, view.main_block()?))) else {
            return match self
                .proposer(round, 0)
                .map(|leader| (leader, self.troubles(leader).first().copied()))
            {
                _ if round > tree.round => format!("r{viewer} has not entered round {round} yet."),
                _ if round != tree.round => format!("r{viewer} knows no block of round {round}."),
                None => {
                    format!("Round {round}: r{viewer} waits for the beacon to draw the leader.")
                }
                Some((leader, Some(trouble))) => format!(
                    "Round {round}: r{viewer} waits for a block. The leader r{leader} is {}; {} {}.",
                    trouble.word(),
                    if self.protocol().is_chained() {
                        "the round times out after"
                    } else {
                        "the next rank may propose after"
                    },
                    rounded(2 * self.delta())
                ),
                Some((leader, None)) => format!(
                    "Round {round}: r{viewer} waits for the block of the leader, r{leader}."
                ),
            };
        };
        let story = Story { observed: self, viewer, round, view, block };
        match block.finalized {
            _ if self.protocol().is_chained() => story.chained(),
            Some((Path::Fast, _)) => story.fast(),
            Some((Path::Slow, _)) => story.slow(),
            Some((Path::Implicit, _)) => story.implicit(),
            None => story.open(),
        }
    }
}

impl Story<'_> {
    fn has_fast_path(&self) -> bool {
        self.observed.run.topology.protocol.has_fast_path()
    }

    pub(super) fn took(&self) -> String {
        let at_proposer = self.observed.tree(self.block.proposer).block(self.block.id);
        at_proposer
            .and_then(|block| block.latency)
            .map_or(String::new(), |time| format!(" ({})", rounded(time)))
    }

    fn trouble(
        &self,
        replica: ReplicaId,
        explains: impl Fn(Trouble) -> bool,
    ) -> Option<&'static str> {
        self.observed
            .troubles_in(self.round, replica)
            .find(|&trouble| explains(trouble))
            .map(Trouble::word)
    }

    /// The replicas whose fast vote had not come when the block was finalized.
    fn missing_fast_votes(&self) -> ReplicaSet {
        let decided = self.block.finalized.map(|(_, at)| at);
        let is_missing = |&id: &ReplicaId| {
            self.block
                .counted_at(VoteKind::Fast, id)
                .is_none_or(|at| decided.is_some_and(|decided| at > decided))
        };
        self.observed.params().replicas().iter().filter(is_missing).collect()
    }

    fn voting_trouble(&self, replica: ReplicaId) -> Option<&'static str> {
        let has_voted_elsewhere =
            self.view.support(|other| other != self.block.id).contains(replica);
        self.trouble(replica, |trouble| {
            !matches!(trouble, Trouble::Behaving(Behaviour::Silent | Behaviour::Equivocate))
        })
        .or(has_voted_elsewhere.then_some("for a rival"))
    }

    fn fast(&self) -> String {
        let (params, round, proposer) = (self.observed.params(), self.round, self.block.proposer);
        let troubled = self
            .missing_fast_votes()
            .iter()
            .filter(|&id| self.voting_trouble(id).is_some())
            .collect();
        let despite = match grouped(troubled, ["was", "were"], |id| {
            self.voting_trouble(id).unwrap_or_default()
        }) {
            none if none.is_empty() => none,
            who => format!(" {who}, which p={} allows.", params.p()),
        };
        format!(
            "Round {round} went fast{}: r{proposer}'s block got the {} first votes that it needs, so one round trip was enough.{despite}",
            self.took(),
            params.fast_quorum()
        )
    }

    fn slow(&self) -> String {
        let (params, round, proposer) = (self.observed.params(), self.round, self.block.proposer);
        let cause = if self.block.id.rank > 0 {
            let ending =
                if self.has_fast_path() { ", and only a leader's block can be fast" } else { "" };
            format!(
                "{}, so r{proposer}'s block had rank {}{ending}",
                self.passed_over(),
                self.block.id.rank
            )
        } else if !self.has_fast_path() {
            "ICC has no fast path, so every block is proposed, notarized and then finalized"
                .to_owned()
        } else if self.missing_fast_votes().len() <= params.p() {
            format!(
                "the slow path finished before r{} had got to the last of {} first votes",
                self.viewer,
                params.fast_quorum()
            )
        } else {
            let missing = self.missing_fast_votes();
            format!(
                "the fast path needs {} first votes and had {} when the slow path finished; {}",
                params.fast_quorum(),
                params.n() - missing.len(),
                grouped(missing, ["was", "were"], |id| self.voting_trouble(id).unwrap_or("late"))
            )
        };
        format!("Round {round} went slow{}: {cause}.", self.took())
    }

    /// Why the lower ranks did not win.
    fn passed_over(&self) -> String {
        let params = self.observed.params();
        let ranks = 0..self.block.id.rank.min(params.n() as u16);
        let lower = ranks.filter_map(|rank| self.observed.proposer(self.round, rank)).collect();
        let explains = |trouble| {
            !matches!(trouble, Trouble::Behaving(Behaviour::Withhold | Behaviour::DoubleVote))
        };
        grouped(lower, ["was", "were"], |id| self.trouble(id, explains).unwrap_or("late"))
    }

    fn implicit(&self) -> String {
        let (viewer, round, proposer) = (self.viewer, self.round, self.block.proposer);
        let siblings = self.view.real_blocks().filter(|other| other.proposer == proposer).count();
        let blocks = self.view.real_blocks().filter(|other| !other.notarizers().is_empty()).count();
        let cause = if self.view.entered_at.is_none() || self.block.notarizers().is_empty() {
            format!("r{viewer} missed the round and fetched its block while catching up")
        } else if siblings > 1 {
            let also = if self.view.real_blocks().count() > siblings {
                ", another rank proposed too,"
            } else {
                ","
            };
            format!(
                "r{proposer} signed {siblings} blocks{also} and who votes for two may not vote to finalize either"
            )
        } else if blocks > 1 {
            format!(
                "{blocks} blocks drew votes, and who votes for two may not vote to finalize either"
            )
        } else {
            let (heard, quorum) =
                (self.block.voters(VoteKind::Finalize).len(), self.observed.params().quorum());
            format!("r{viewer} had only {} of {quorum} finalization votes", heard.min(quorum - 1))
        };
        let later = self
            .observed
            .tree(viewer)
            .rounds
            .range(round..)
            .filter_map(|(_, view)| view.main_block());
        let mut explicit =
            later.filter(|block| block.finalized.is_some_and(|(path, _)| path != Path::Implicit));
        let child = explicit
            .next()
            .map_or("A later block".to_owned(), |block| format!("Round {}", block.id.round));
        format!(
            "Round {round} was implicit: {cause}. {child} built on {:?} and so finalized it.",
            self.block.id.hash
        )
    }

    fn open(&self) -> String {
        let (params, block, round) = (self.observed.params(), self.block, self.round);
        let name = format!("r{}'s block {:?}", block.proposer, block.id.hash);
        let (votes, quorum) = (block.notarizers().len(), params.quorum());
        let state = if block.notarized_at.is_none() {
            format!("has {votes} of the {quorum} votes that notarize it")
        } else if self.has_fast_path() && block.unlocked.is_none() {
            format!(
                "is notarized but locked: with {} of {} supporters, a rival could have been finalized fast elsewhere",
                self.view.condition_one(block.id).len(),
                params.unlock_quorum()
            )
        } else {
            let slow = format!(
                "{} of {quorum} finalization votes",
                block.voters(VoteKind::Finalize).len()
            );
            if self.has_fast_path() && block.id.rank == 0 {
                let fast = block.voters(VoteKind::Fast).len();
                format!(
                    "is notarized, and the paths race: {fast} of {} fast votes, {slow}",
                    params.fast_quorum()
                )
            } else {
                format!("is notarized and has {slow}")
            }
        };
        format!("Round {round} is open at r{}: {name} {state}.", self.viewer)
    }
}
