//! Chooses the few steps that mattered to a fork.

use std::mem::discriminant;

use super::account::{Fact, ForkAccount, Step};
use super::branches::{Branch, Branches};
use super::breach::{Act, Breach, Refusal};
use super::evidence::Evidence;
use super::history::History;
use super::lineage::Arrival;
use super::stamped::{Certified, SignedMessage, Stamp};
use super::verdict::Verdict;
use super::{contradictions, judge};
use crate::consensus::BlockId;
use crate::consensus::tables::Proves;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::Observed;

impl ForkAccount {
    /// Judges `branches` by their `history`. `observed` is the state when they were settled.
    pub fn new(observed: &Observed, branches: Branches, history: &History) -> Self {
        let evidence = &Evidence::new(observed, &branches, history);
        let contradictions = contradictions::find(evidence);
        let culprits: ReplicaSet = contradictions.iter().map(|pair| pair.first.0.signer).collect();
        let breach = judge::find(evidence, &contradictions);
        let mut chooser = Chooser { evidence, steps: Vec::new(), told_blocks: Vec::new() };

        // A proposer that contradicts itself is told with the breach.
        if let Some(Breach { act: Act::Contradicted(pair), .. }) = breach {
            let proposals =
                [pair.first.0, pair.second.0].into_iter().filter(|it| it.kind.is_none());
            chooser.told_blocks.extend(proposals.map(|proposal| proposal.block));
        }
        chooser.add_parting();
        chooser.add_lost_stores();
        chooser.add_skip();
        for branch in &branches.both {
            chooser.add_finalization(branch);
            chooser.add_growth(branch, breach.as_ref());
        }
        if let Some(breach) = &breach {
            chooser.add_breach(breach);
        }
        let groups = contradictions::group(evidence, &contradictions);
        chooser.conclude(Fact::BothWays { groups, rounds: history.rounds.clone() });
        chooser.conclude(Fact::Verdict(Verdict::of(evidence, culprits, breach.as_ref())));

        let gap = evidence.gap;
        let mut steps = chooser.steps;
        steps.sort_by_key(|step| step.stamp);
        let Branches { fork, logs, base, lineage, .. } = branches;
        let is_one_chain = base == Some(fork.sides[0].block);
        Self { fork, logs, is_one_chain, gap, culprits, steps, blocks: lineage.blocks }
    }
}

/// Gathers the steps of a fork.
struct Chooser<'a> {
    evidence: &'a Evidence<'a>,
    steps: Vec<Step>,
    /// The blocks whose proposal has been told.
    told_blocks: Vec<BlockId>,
}

impl Chooser<'_> {
    /// Adds a step, unless it is there already.
    fn add(&mut self, stamp: Stamp, replica: ReplicaId, block: BlockId, fact: Fact) {
        let key = |step: &Step| (step.stamp, step.replica, step.block, discriminant(&step.fact));
        let rule = match fact {
            Fact::Proposes { .. } => {
                self.rule_of(SignedMessage { signer: replica, block, kind: None })
            }
            Fact::Signs { message, .. } => self.rule_of(message),
            _ => None,
        };
        let step = Step { stamp, replica, block, rule, fact };
        if self.steps.iter().all(|known| key(known) != key(&step)) {
            self.steps.push(step);
        }
    }

    /// The recorded rule by which `message` was signed, if it is one of those that ran.
    fn rule_of(&self, message: SignedMessage) -> Option<&'static str> {
        let firing = self.evidence.history.signatures.get(&message)?.firing.as_ref()?;
        let rules = &self.evidence.rules;
        let mut names = [rules.propose.name]
            .into_iter()
            .chain(rules.in_round.iter().map(|rule| rule.name))
            .chain(rules.on_votes.iter().map(|rule| rule.name))
            .chain(rules.on_certificate.iter().map(|rule| rule.name));
        names.find(|name| *name == firing.rule)
    }

    /// Who was seen to propose `block`, and when.
    fn proposal(&self, block: BlockId) -> Option<(ReplicaId, Stamp)> {
        let signer = self.evidence.branches.lineage.origins.get(&block)?.proposer;
        let proposal = SignedMessage { signer, block, kind: None };
        Some((signer, self.evidence.history.signatures.get(&proposal)?.stamp))
    }

    /// Adds the first block of each branch.
    fn add_parting(&mut self) {
        let firsts = self.evidence.branches.both.each_ref().map(|it| it.blocks.first().copied());
        if let [Some(first), Some(second)] = firsts
            && let [Some((proposer, one)), Some((other_proposer, other))] =
                [first, second].map(|block| self.proposal(block))
            && (first.round, first.rank, proposer) == (second.round, second.rank, other_proposer)
            && !self.told_blocks.contains(&first)
            && !self.told_blocks.contains(&second)
        {
            let stamp = one.max(other);
            let mut certificates = [first, second]
                .into_iter()
                .flat_map(|it| self.evidence.history.certificates_of(it));
            // One step for both has to come before every other step about either.
            if certificates.all(|certified| certified.stamp > stamp) {
                self.told_blocks.extend([first, second]);
                return self.add(stamp, proposer, first, Fact::TwoBlocks { rival: second });
            }
        }
        firsts.into_iter().flatten().for_each(|block| self.add_proposal(block));
    }

    /// Adds the last loss of stores before the fork, if it made replicas count as liars.
    fn add_lost_stores(&mut self) {
        let Evidence { branches, history, could_lie, .. } = *self.evidence;
        let decided = branches.both.iter().map(|branch| branch.decided).max();
        let mut losses = history.lost_stores.iter().filter(|(stamp, _)| Some(*stamp) < decided);
        let Some(&(stamp, who)) = losses.rfind(|&&(_, who)| !(who & could_lie).is_empty()) else {
            return;
        };
        let replica = who.iter().next().unwrap_or_default();
        self.add(stamp, replica, branches.fork.sides[0].block, Fact::LosesStore(who));
    }

    /// Adds the certificate that skips a round with a finalized block. That is ruled out unless
    /// later rounds finalize a block.
    fn add_skip(&mut self) {
        let tables = &self.evidence.rules.tables;
        let nil = BlockId::nil(self.evidence.branches.decisive_round());
        if tables.can_prove(Proves::Skipped)
            && !tables.finalizes_by_later_rounds()
            && let Some(skip) = self.evidence.first_honest_certificate(nil)
        {
            self.add(skip.stamp, skip.holder, nil, Fact::Skips(skip.clone()));
        }
    }

    fn add_proposal(&mut self, block: BlockId) {
        let Evidence { branches, history, could_lie, .. } = *self.evidence;
        let Some(((proposer, stamp), parent)) = self.proposal(block).zip(branches.parent_of(block))
        else {
            return;
        };
        if self.told_blocks.contains(&block) {
            return;
        }
        self.told_blocks.push(block);
        let is_rival = |&&(at, delivered): &&(Stamp, BlockId)| {
            let branch = branches.branch_of(delivered);
            at < stamp
                && !could_lie.contains(proposer)
                && branch.is_some()
                && branch != branches.branch_of(block)
        };
        let delivered = history.first_deliveries.get(&proposer).filter(is_rival).map(|it| it.1);
        self.add(stamp, proposer, block, Fact::Proposes { parent, delivered });
    }

    /// Adds how a branch got past the round in which the other has a finalized block.
    fn add_growth(&mut self, branch: &Branch, breach: Option<&Breach<'_>>) {
        let decisive = self.evidence.branches.decisive_round();
        let mut later_blocks = branch.blocks.iter().copied().filter(|it| it.round >= decisive);
        let Some(pivot) = later_blocks
            .next()
            .filter(|&pivot| branch.finalizer.as_ref().is_some_and(|it| it.block != pivot))
        else {
            return;
        };
        let believed = breach.and_then(|breach| match breach.act {
            Act::Believed(certified) if certified.block == pivot => Some(certified),
            _ => None,
        });
        if let Some(certified) = believed.or(self.evidence.first_honest_certificate(pivot)) {
            self.add_certificate(certified, false);
        }
        if branch.finalized_round() > pivot.round
            && let Some(child) = later_blocks.next()
        {
            self.add_proposal(child);
        }
    }

    /// Adds what a replica made of a certificate. Where later rounds finalize a block, it is told
    /// as a notarization unless its `finality_matters`.
    fn add_certificate(&mut self, certified: &Certified, finality_matters: bool) {
        let Certified { stamp, holder, block, .. } = *certified;
        let tables = &self.evidence.rules.tables;
        if let Some(round) = certified.finalized_round()
            && (finality_matters || !tables.finalizes_by_later_rounds())
        {
            let mut ancestors = self.evidence.branches.lineage.ancestry(block);
            if let Some(outcome) = ancestors.find(|it| it.round <= round) {
                return self.add_finality(certified, outcome, false);
            }
        }
        if !certified.held.signers_for(tables.notarization()).is_empty() {
            self.add(stamp, holder, block, Fact::Notarizes(certified.clone()));
        }
        if let Some(lock) = self.evidence.lock(certified) {
            self.add(stamp, holder, block, Fact::Unlocks(lock));
        }
    }

    fn add_finality(&mut self, certified: &Certified, outcome: BlockId, delivers: bool) {
        let chain = self.evidence.chain_of(certified);
        let fact = Fact::Certifies { certified: certified.clone(), outcome, chain, delivers };
        self.add(certified.stamp, certified.holder, certified.block, fact);
    }

    /// Adds how a side's block became final, and whether its replica delivered it.
    fn add_finalization(&mut self, branch: &Branch) {
        let (replica, block) = (branch.side.replica, branch.side.block);
        let delivers = branch.finalizer.as_ref().zip(branch.entry).is_some_and(|(it, entry)| {
            entry.arrival == Arrival::Delivered && entry.stamp.at == it.stamp.at
        });
        if let Some(finalizer) = &branch.finalizer {
            self.add_finality(finalizer, block, delivers);
        }
        let has_certificate = branch.finalizer.is_some();
        match (branch.entry, branch.conflict) {
            (Some(entry), _) if !delivers => {
                let fact = Fact::Logs { arrival: entry.arrival, has_certificate };
                self.add(entry.stamp, replica, block, fact)
            }
            (None, Some(conflict)) => {
                self.add(conflict.stamp, replica, conflict.rival, Fact::Stops { own: conflict.own })
            }
            (None, None) if !has_certificate => {
                self.add(branch.decided, replica, block, Fact::Unexplained)
            }
            _ => {}
        }
    }

    fn add_breach(&mut self, breach: &Breach<'_>) {
        let Breach { stamp, replica, block, .. } = *breach;
        match breach.act {
            Act::Believed(certified) => {
                let is_about_finality = matches!(breach.refusal, Refusal::GapInChain { .. });
                let is_told = self.steps.iter().any(|step| {
                    step.stamp == certified.stamp
                        && (!is_about_finality || matches!(step.fact, Fact::Certifies { .. }))
                });
                if !is_told {
                    self.add_certificate(certified, is_about_finality);
                }
            }
            Act::Voted(message) => {
                self.add_proposal(block);
                self.add(stamp, replica, block, Fact::Signs { message, is_second: false });
            }
            Act::Contradicted(pair) => {
                for ((message, stamp), is_second) in [(pair.first, false), (pair.second, true)] {
                    self.add(stamp, replica, message.block, Fact::Signs { message, is_second });
                }
            }
            Act::Fetched(followed) => {
                self.add(followed.stamp, replica, followed.block, Fact::CatchesUp(followed.clone()))
            }
        }
        self.add(stamp, replica, block, Fact::Refused(breach.refusal.clone()));
    }

    /// Adds a closing step, which is told from the side that was decided last.
    fn conclude(&mut self, fact: Fact) {
        let Evidence { branches, history, .. } = *self.evidence;
        let [first, second] = &branches.both;
        let last = if first.decided > second.decided { first } else { second };
        let is_of_forks_round = last.side.block.round == branches.fork.round();
        let block = if is_of_forks_round { last.side.block } else { first.side.block };
        let stamp = self.steps.iter().map(|step| step.stamp).fold(history.latest, Stamp::max);
        self.steps.push(Step { stamp, replica: last.side.replica, block, rule: None, fact });
    }
}
