//! Puts a traced fork into words, as a few steps in order of time.

use super::branches::{Branch, Branches, Contradiction};
use super::breach::{self, Breach, BreachKind};
use super::history::{Certified, Decision, SignedMessage, Stamp};
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Path};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::explanation::account::{Explanation, ExplanationStep, ForkFacts, seconds};
use crate::protocols::Family;
use crate::sentences::phrases::all_names;
use crate::sentences::wording::Wording;

/// Explains the fork that has been traced.
pub fn tell(fork: &Branches<'_>) -> Explanation {
    let contradictions = fork.contradictions();
    let breach = breach::find(fork, &contradictions);
    let mut teller =
        Teller { fork, wording: &fork.wording, steps: Vec::new(), told_blocks: Vec::new() };

    // A proposer that contradicts itself is told with the breach.
    if let Some(Breach {
        kind: BreachKind::Contradicted(Contradiction { first, second }), ..
    }) = breach
    {
        let proposals =
            [first.0, second.0].into_iter().filter(|signature| signature.kind.is_none());
        teller.told_blocks.extend(proposals.map(|signature| signature.block));
    }
    teller.tell_parting();
    teller.tell_lost_stores();
    teller.tell_skip();
    for branch in &fork.branches {
        teller.tell_growth(branch, breach.as_ref());
        teller.tell_finalization(branch);
    }
    if let Some(breach) = &breach {
        teller.tell_breach(breach);
    }
    let culprits: ReplicaSet = contradictions.iter().map(|pair| pair.second.0.signer).collect();
    teller.tell_culprits(&contradictions);
    teller.tell_verdict(culprits, breach.as_ref());

    teller.steps.sort_by_key(|(stamp, _)| *stamp);
    let steps = teller.steps.into_iter().map(|(_, step)| step).collect();
    let summary = format!("The chain forks: {}.", fork.fork);
    let facts = ForkFacts { fork: fork.fork, culprits };
    Explanation { fork: Some(facts), ..Explanation::new(summary, fork.fork.round(), steps) }
}

/// Gathers the steps of a fork.
struct Teller<'a> {
    fork: &'a Branches<'a>,
    wording: &'a Wording<'a>,
    steps: Vec<(Stamp, ExplanationStep)>,
    /// The blocks whose proposal has been told.
    told_blocks: Vec<BlockId>,
}

impl Teller<'_> {
    /// Adds a step, unless it has been told already.
    fn tell(
        &mut self,
        stamp: Stamp,
        replica: ReplicaId,
        rule: &'static str,
        block: BlockId,
        text: String,
    ) {
        if self.steps.iter().all(|(_, step)| step.text != text) {
            self.steps.push((stamp, ExplanationStep::new(stamp.at, replica, rule, block, text)));
        }
    }

    /// Tells the first block of each branch.
    fn tell_parting(&mut self) {
        let firsts = self.fork.branches.each_ref().map(|branch| {
            let block = *branch.blocks.first()?;
            Some((block, *self.fork.history.origins.get(&block)?))
        });
        if let [Some((first, one)), Some((second, other))] = firsts
            && (first.round, one.proposer) == (second.round, other.proposer)
            && [first, second].iter().all(|&block| {
                !self.told_blocks.contains(&block)
                    && self.fork.history.has_signed(one.proposer, None, block)
            })
        {
            let role = if first.rank == 0 {
                "the leader".to_owned()
            } else {
                format!("of rank {}", first.rank)
            };
            let proposer = one.proposer;
            let blocks = self.wording.blocks([first, second]);
            let text = format!(
                "r{proposer}, {role} in round {}, signs two blocks: {blocks}.",
                first.round
            );
            // This step has to come before every other step about either block.
            let stamp = one.stamp.max(other.stamp).min(self.first_certified([first, second]));
            self.told_blocks.extend([first, second]);
            return self.tell(stamp, proposer, "propose", first, text);
        }
        for (block, _) in firsts.into_iter().flatten() {
            self.tell_proposal(block);
        }
    }

    /// Tells the last loss of stores before the fork, if it made replicas count as liars.
    fn tell_lost_stores(&mut self) {
        let decided = self.fork.branches.iter().map(|branch| branch.decided).max();
        let mut losses = self.fork.history.lost_stores.iter();
        let loss = losses
            .rfind(|&&(stamp, who)| Some(stamp) < decided && !(who & self.fork.excused).is_empty());
        let Some(&(stamp, who)) = loss else { return };
        let text = format!(
            "A fault wipes the store of {}. A replica that has forgotten its votes counts as a liar.",
            all_names(who)
        );
        let block = self.fork.branches[0].side.block;
        self.tell(stamp, who.iter().next().unwrap_or_default(), "fault", block, text);
    }

    /// Tells the certificate that skips a round with a finalized block, where the protocol rules
    /// that out.
    fn tell_skip(&mut self) {
        let tables = self.wording.tables;
        if self.fork.observed.protocol().family() != Family::Skipping {
            return;
        }
        let Some(row) = tables.certificate(Proves::Skipped) else { return };
        let nil = BlockId::nil(self.fork.decisive_round());
        let mut certificates = self.fork.history.certificates.iter();
        if let Some(skip) =
            certificates.find(|it| it.block == nil && !self.fork.excused.contains(it.holder))
        {
            let acquisition = self.wording.acquisition(skip.holder, nil, &skip.held, row);
            let text = format!("{acquisition}, so later blocks may leave that round out.");
            self.tell(skip.stamp, skip.holder, "skip", nil, text);
        }
    }

    /// The stamp of the first certificate for any of `blocks`.
    fn first_certified(&self, blocks: [BlockId; 2]) -> Stamp {
        let first = self
            .fork
            .history
            .certificates
            .iter()
            .find(|certified| blocks.contains(&certified.block));
        first.map_or(self.fork.history.latest, |certified| certified.stamp)
    }

    fn tell_proposal(&mut self, block: BlockId) {
        let history = self.fork.history;
        let Some(origin) = history.origins.get(&block) else { return };
        if self.told_blocks.contains(&block) || !history.has_signed(origin.proposer, None, block) {
            return;
        }
        self.told_blocks.push(block);
        let rank =
            if block.rank == 0 { String::new() } else { format!(", at rank {}", block.rank) };
        let has_finalized_rival = |done: &&Decision| {
            done.replica == origin.proposer
                && done.against.is_none()
                && done.stamp < origin.stamp
                && self
                    .fork
                    .branch_of(done.block)
                    .is_some_and(|side| Some(side) != self.fork.branch_of(block))
        };
        let rival = if self.fork.excused.contains(origin.proposer) {
            None
        } else {
            history.decisions.iter().find(has_finalized_rival)
        };
        let despite = rival.map_or(String::new(), |done| {
            format!(
                " It has finalized {}, but no rule compares a parent with that.",
                self.wording.name(done.block)
            )
        });
        let text = format!(
            "r{} proposes {} on {}{rank}.{despite}",
            origin.proposer,
            self.wording.full_name(block),
            self.wording.full_name(origin.parent)
        );
        self.tell(origin.stamp, origin.proposer, "propose", block, text);
    }

    /// Tells how a branch got past the round in which the other has a finalized block.
    fn tell_growth(&mut self, branch: &Branch<'_>, breach: Option<&Breach<'_>>) {
        let decisive = self.fork.decisive_round();
        let mut later_blocks =
            branch.blocks.iter().copied().filter(|block| block.round >= decisive);
        let Some(pivot) = later_blocks
            .next()
            .filter(|&pivot| branch.finalizer.is_some_and(|it| it.block != pivot))
        else {
            return;
        };
        let believed = breach.and_then(|breach| match breach.kind {
            BreachKind::Believed(certified) if certified.block == pivot => Some(certified),
            _ => None,
        });
        let is_held_by_honest =
            |it: &&Certified| it.block == pivot && !self.fork.excused.contains(it.holder);
        if let Some(certified) =
            believed.or(self.fork.history.certificates.iter().find(is_held_by_honest))
        {
            self.tell_certificate(certified);
        }
        if branch.finalized_round() > pivot.round
            && let Some(child) = later_blocks.next()
        {
            self.tell_proposal(child);
        }
    }

    /// Tells what a replica made of a certificate that does not finalize a side of the fork.
    fn tell_certificate(&mut self, certified: &Certified) {
        let Certified { stamp, holder, block, ref held, .. } = *certified;
        let notarization = self.wording.tables.notarization();
        if let Some((round, path)) = held.finalizes
            && !self.wording.tables.finalizes_by_later_rounds()
        {
            let outcome =
                self.fork.history.ancestry(block).find(|it| it.round <= round).unwrap_or(block);
            let text = self.wording.finalization(holder, block, held, outcome);
            return self.tell(stamp, holder, self.wording.finalizing_rule(path), block, text);
        }
        if !held.signers_for(notarization).is_empty() {
            self.tell(
                stamp,
                holder,
                "notarize",
                block,
                self.wording.notarization(holder, block, held),
            );
        }
        if let Some(lock) = self.fork.lock(certified) {
            self.tell(stamp, holder, "unlock", block, self.wording.unlocking(holder, &lock));
        }
    }

    fn tell_finalization(&mut self, branch: &Branch<'_>) {
        let replica = branch.side.replica;
        let outcome = branch.side.block;
        let Some(Certified { stamp, block, held, .. }) = branch.finalizer else {
            let verb = if branch.side.has_finalized { "finalizes" } else { "takes as final" };
            let text = format!(
                "r{replica} {verb} {}, and has no certificate that leads to it.",
                self.fork.name(outcome)
            );
            return self.tell(branch.decided, replica, "finalize", outcome, text);
        };
        let rule =
            self.wording.finalizing_rule(held.finalizes.map_or(Path::Slow, |(_, path)| path));
        self.tell(
            *stamp,
            replica,
            rule,
            *block,
            self.wording.finalization(replica, *block, held, outcome),
        );
    }

    /// What signing this is called, as in `a fast vote for A`.
    fn message(&self, SignedMessage { kind, block, .. }: SignedMessage) -> String {
        match kind {
            Some(kind) if block.is_nil() => {
                format!("a {} in round {}", self.wording.tables.vote_name(kind, block), block.round)
            }
            Some(kind) => format!(
                "a {} for {}",
                self.wording.tables.vote_name(kind, block),
                self.fork.name(block)
            ),
            None => format!("the block {}", self.fork.name(block)),
        }
    }

    fn tell_breach(&mut self, breach: &Breach<'_>) {
        let Breach { stamp, replica, block, .. } = *breach;
        match breach.kind {
            BreachKind::Believed(certified)
                if self.steps.iter().any(|(told, _)| *told == certified.stamp) => {}
            BreachKind::Believed(certified) => self.tell_certificate(certified),
            BreachKind::Voted(vote) => {
                self.tell_proposal(block);
                self.tell(
                    stamp,
                    replica,
                    "vote",
                    block,
                    format!("r{replica} casts {}.", self.message(vote)),
                );
            }
            BreachKind::Contradicted(Contradiction {
                first: (first, earlier),
                second: (second, _),
            }) => {
                let rule = |signature: SignedMessage| {
                    if signature.kind.is_some() { "vote" } else { "propose" }
                };
                self.tell(
                    earlier,
                    replica,
                    rule(first),
                    first.block,
                    format!("r{replica}, which is honest, signs {}.", self.message(first)),
                );
                let mut starts = self.fork.history.starts.iter();
                let restart =
                    starts.rfind(|&&(at, who)| who == replica && (earlier..stamp).contains(&at));
                let since = restart.map_or(String::new(), |(restart, _)| {
                    format!(
                        " It restarted at {}, and does not know what it signed before.",
                        seconds(restart.at)
                    )
                });
                self.tell(
                    stamp,
                    replica,
                    rule(second),
                    block,
                    format!("r{replica} also signs {}.{since}", self.message(second)),
                );
            }
            BreachKind::Fetched(followed) => {
                let text = format!(
                    "r{replica} holds a finalizing certificate for {}, and asks its peers for the blocks before it. It believes a false answer.",
                    self.fork.name(followed.block)
                );
                self.tell(followed.stamp, replica, "catch up", followed.block, text);
            }
        }
        self.tell(stamp, replica, ExplanationStep::TRUE_RULE, block, breach.refusal.clone());
    }

    /// Adds a closing step, which is told from the side that was decided last.
    fn conclude(&mut self, rule: &'static str, text: String) {
        let [first, second] = &self.fork.branches;
        let last = if first.decided > second.decided { first } else { second };
        let stamp = self.steps.iter().map(|(stamp, _)| *stamp).fold(last.decided, Stamp::max);
        let block = if last.side.block.round == self.fork.fork.round() {
            last.side.block
        } else {
            first.side.block
        };
        self.steps.push((
            stamp,
            ExplanationStep {
                is_closing: true,
                ..ExplanationStep::new(stamp.at, last.side.replica, rule, block, text)
            },
        ));
    }

    /// Tells who signed both ways, with the most telling pair of each.
    fn tell_culprits(&mut self, contradictions: &[Contradiction]) {
        let mut pairs = contradictions.to_vec();
        pairs.sort_by_key(|pair| {
            (
                !self.fork.spans_both(pair),
                pair.second.0.block.round,
                pair.second.0.kind,
                pair.second.1,
            )
        });
        let mut groups: Vec<(String, ReplicaSet)> = Vec::new();
        for Contradiction { first: (first, _), second: (second, _) } in pairs {
            let blocks = self.wording.blocks([first.block, second.block]);
            let what = match (first.kind, second.kind) {
                (None, None) => format!("the blocks {blocks}"),
                (Some(kind), other)
                    if other == Some(kind) && !first.block.is_nil() && !second.block.is_nil() =>
                {
                    format!("{}s for {blocks}", self.wording.tables.vote_name(kind, first.block))
                }
                _ => format!("{} and {}", self.message(first), self.message(second)),
            };
            if groups.iter().any(|(_, group)| group.contains(first.signer)) {
                continue;
            }
            match groups.iter_mut().find(|(known, _)| *known == what) {
                Some((_, group)) => group.set(first.signer, true),
                None => groups.push((what, ReplicaSet::only(first.signer))),
            }
        }
        let parts: Vec<_> = groups
            .iter()
            .map(|(what, group)| format!("{} signed {what}", all_names(*group)))
            .collect();
        let text = if parts.is_empty() {
            "Nobody signed both ways.".to_owned()
        } else {
            format!("{}.", parts.join("; "))
        };
        self.conclude("both ways", text);
    }

    /// Says whether the liars or a rule are to blame.
    fn tell_verdict(&mut self, culprits: ReplicaSet, breach: Option<&Breach<'_>>) {
        let observed = self.fork.observed;
        let f = self.wording.params.f();
        let liars = self.fork.excused | if breach.is_none() { culprits } else { ReplicaSet::EMPTY };
        let count = match liars.len() {
            0 => "No replica was Byzantine".to_owned(),
            1 => format!("1 replica could lie ({})", all_names(liars)),
            count => format!("{count} replicas could lie ({})", all_names(liars)),
        };
        let sabotage = observed
            .run()
            .options
            .sabotage
            .map_or(String::new(), |rule| format!(", which the sabotage {rule} broke"));
        let text = match (breach, liars.len() > f) {
            (Some(_), false) => {
                format!("{count}, within f = {f}. So the fault is the rule's{sabotage}.")
            }
            (Some(_), true) => format!(
                "{count}, more than f = {f}, and an honest replica also went against a rule{sabotage}."
            ),
            (None, true) => {
                let n = self.wording.params.n();
                let quorum = observed.model().quorum();
                let why = match (2 * quorum).saturating_sub(n) {
                    shared if shared <= liars.len() => format!(
                        "Two quorums of {quorum} need share only {shared} of the {n} replicas, so no honest one had to sign both ways."
                    ),
                    _ => {
                        "Every threshold counts on that, so no honest replica had to break a rule."
                            .to_owned()
                    }
                };
                format!(
                    "More than f lied: {count}, and safety is promised only up to f = {f}. {why}"
                )
            }
            (None, false) => format!(
                "{count}, within f = {f}, and no recorded step goes against {}'s rules. So those rules are unsafe, or the recording lacks the step.",
                observed.protocol()
            ),
        };
        self.conclude("verdict", text);
    }
}
