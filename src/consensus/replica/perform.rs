//! Trying the protocol's rules, and performing the acts of those that fire.

use std::sync::Arc;

use super::Replica;
use crate::consensus::rules::Proposal;
use crate::consensus::{
    Act, BlockId, Certificate, Firing, Header, Payload, Reaction, Reading, Report, RuleAct, Time,
};

impl Replica {
    /// The block that the replica has yet to propose in its round, now or later.
    fn pending_proposal(&self) -> Option<Proposal> {
        if self.current.proposal.is_some() {
            return None;
        }
        (self.rules().propose.fire)(&self.knowledge())
    }

    /// The same, if its time has come.
    pub(super) fn due_proposal(&self) -> Option<Proposal> {
        self.pending_proposal().filter(|proposal| proposal.due <= self.now)
    }

    pub(super) fn propose(&mut self, proposal: Proposal, payload: Payload) {
        let Proposal { due, parent, height, rank } = proposal;
        let header = Header::placed(parent, self.round(), height, self.me(), rank, &payload);
        let header = self.committee().complete(header, &payload);
        let reading = Reading::after(due.saturating_sub(self.current.started));
        self.perform(self.rules().propose.name, reading, [Act::Propose(header, payload)]);
    }

    /// When the passing of time next lets a rule fire.
    pub(super) fn next_timer(&self) -> Option<Time> {
        let known = self.knowledge();
        let timers = self.rules().in_round.iter().filter_map(|rule| match (rule.fire)(&known)? {
            Reaction::WaitUntil(due) => Some(due),
            Reaction::Do(_) | Reaction::DoBecause(..) => Some(self.now),
        });
        let proposal = self.pending_proposal().map(|proposal| proposal.due);
        timers.chain(proposal.filter(|&due| due > self.now)).min()
    }

    /// Applies the first of the round's rules that fires, and says whether there was one.
    pub(super) fn apply_round_rule(&mut self) -> bool {
        let known = self.knowledge();
        let fired = self.rules().in_round.iter().find_map(|rule| match (rule.fire)(&known)? {
            Reaction::Do(acts) => Some((rule.name, Reading::Nothing, acts)),
            Reaction::DoBecause(reading, acts) => Some((rule.name, reading, acts)),
            Reaction::WaitUntil(_) => None,
        });
        let Some((rule, reading, acts)) = fired else { return false };
        self.perform(rule, reading, acts);
        true
    }

    /// Tries the rules about votes on each block that has new votes. Any votes that those rules
    /// cast wait for the next call.
    pub(super) fn apply_vote_rules(&mut self) {
        if self.blocks_with_new_votes.is_empty() {
            return;
        }
        let mut blocks = std::mem::take(&mut self.blocks_with_new_votes);
        blocks.drain(..).for_each(|block| self.apply_vote_rules_to(block));
        // The list is kept for its allocation, since nearly every vote needs one.
        if self.blocks_with_new_votes.is_empty() {
            self.blocks_with_new_votes = blocks;
        }
    }

    /// Tries each rule about votes once on `block`, and stops as soon as its round is finalized.
    fn apply_vote_rules_to(&mut self, block: BlockId) {
        if block.round <= self.chain.highest_round() {
            return;
        }
        let was_notarized = self.candidate(block).is_some_and(|candidate| candidate.notarized);
        let mut untried = 0;
        while let Some((index, acts)) = self.first_vote_rule_to_fire(block, untried) {
            self.perform(self.rules().on_votes[index].name, Reading::Nothing, acts);
            untried = index + 1;
            if untried < self.rules().on_votes.len() && block.round <= self.chain.highest_round() {
                return;
            }
        }
        if !was_notarized && self.candidate(block).is_some_and(|candidate| candidate.is_locked()) {
            self.report(Report::Locked { block });
        }
    }

    /// The index and the acts of the first rule about votes that fires on `block`, from index
    /// `first` on.
    fn first_vote_rule_to_fire(&self, block: BlockId, first: usize) -> Option<(usize, Vec<Act>)> {
        let known = self.knowledge();
        let rules = self.rules().on_votes.iter().enumerate();
        let mut answers =
            rules.skip(first).map(|(index, rule)| (index, (rule.fire)(&known, block)));
        answers.find(|(_, acts)| !acts.is_empty())
    }

    /// Tries each rule about certificates once on one that the replica has just adopted.
    pub(super) fn apply_certificate_rules(&mut self, certificate: &Arc<Certificate>) {
        for index in 0..self.rules().on_certificate.len() {
            let rule = self.rules().on_certificate[index];
            self.perform(rule.name, Reading::Nothing, (rule.fire)(&self.knowledge(), certificate));
        }
    }

    /// Does each act, and notes it in the output under the name of its `rule`.
    fn perform(
        &mut self,
        rule: &'static str,
        reading: Reading,
        acts: impl IntoIterator<Item = Act>,
    ) {
        let why = &Firing::of(rule).with(reading);
        for act in acts {
            self.idle.end();
            self.out.acts.push(RuleAct { rule, act: act.clone() });
            match act {
                Act::Propose(header, payload) => self.publish(header, payload, why),
                Act::Keep(block) => self.store_block(block),
                Act::Relay(block) => self.relay(block),
                Act::Vote { kind, block, to } => self.vote(kind, block, to, why),
                Act::Notarize(block) => self.notarize(block),
                Act::Unlock(block) => self.unlock(block),
                Act::Certify { block, proves, ancestry } => self.certify(block, proves, ancestry),
                Act::Recount(block) => self.note_new_votes(block),
                Act::Resend => self.resend_to(self.peers()),
                Act::Enter(certificate) => self.enter_after(certificate, why),
            }
        }
    }
}
