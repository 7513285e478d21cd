//! The words for each step of a round's account.

use std::borrow::Cow;

use super::fork::TRUE_RULE;
use super::labels::rejection;
use super::phrases::{all_names, counted};
use super::round::RoundTeller;
use super::votes::{Tense, quoted, tally};
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{BlockId, Firing, MessageKind, Path, Reading, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::round::{Fact, Finalization, Interception, Step};
use crate::facts::vote::Count;
use crate::input::units::rounded;

/// How many blocks of one proposer are named.
const MOST_BLOCKS_NAMED: usize = 4;

/// How many owners of the fragments that rebuilt a block are named.
const MOST_OWNERS_NAMED: usize = 5;

/// A step in words.
pub struct ToldStep {
    /// The name of the rule that fired, or a word for the sort of step.
    pub rule: Cow<'static, str>,
    /// The block that it is about. Where there is none, this is the round's nil block.
    pub block: BlockId,
    pub text: String,
}

impl RoundTeller<'_> {
    pub fn step(&self, step: &Step) -> ToldStep {
        let replica = step.replica;
        let round = self.facts.round;
        let wording = &self.wording;
        let nil = BlockId::nil(round);
        let firing = step.firing.as_ref();
        let (label, block, text) = match step.fact {
            Fact::Struck(ref strike) => {
                ("fault", nil, format!("{} strikes.", quoted(strike, wording.params)))
            }
            Fact::Restarted => (
                "restart",
                nil,
                format!("r{replica} restarts, and knows of the round only what it has stored."),
            ),
            Fact::Entered { parent } => ("next round", nil, self.entry(replica, parent, firing)),
            Fact::Left { on, was_in_round } => {
                ("next round", nil, self.leaving(replica, on, was_in_round, firing))
            }
            Fact::Proposed { ref blocks, has_signed, parent } => {
                let text = if has_signed {
                    let rivals = wording.blocks(blocks.iter().copied().take(MOST_BLOCKS_NAMED));
                    format!("r{replica} equivocates: it now signs {rivals} for the round too.")
                } else {
                    self.proposal(replica, blocks, parent, firing)
                };
                ("propose", blocks.first().copied().unwrap_or(nil), text)
            }
            Fact::Received { block, from, is_whole } => {
                let part = if is_whole { "" } else { "the header of " };
                (
                    "receive",
                    block,
                    format!("r{replica} gets {part}{} from r{from}.", wording.name(block)),
                )
            }
            Fact::Completed { block, from, was_fetched } => {
                let verb = if was_fetched { "fetches" } else { "gets" };
                let name = wording.name(block);
                ("receive", block, format!("r{replica} {verb} the payload of {name} from r{from}."))
            }
            Fact::GotFragment { block, from } => {
                let name = wording.name(block);
                ("receive", block, format!("r{replica} gets its fragment of {name} from r{from}."))
            }
            Fact::Rebuilt { block, owners, is_garbled } => {
                ("rebuild", block, self.rebuilding(block, owners, is_garbled))
            }
            Fact::Voted { kind, block } => ("vote", block, self.vote(replica, kind, block, firing)),
            Fact::Intercepted { kind, is_skip, how, senders } => {
                ("fault", nil, self.interception(kind, is_skip, how, senders))
            }
            Fact::Refused { from, reason } => {
                let reason = rejection(wording.tables, wording.params, reason);
                ("check", nil, format!("r{replica} refuses a message from r{from}: {reason}."))
            }
            Fact::Reached { block, ref row, voters, from } => {
                let label = if block.is_nil() { "skip" } else { "notarize" };
                (label, block, self.threshold_reached(block, row, voters, from))
            }
            Fact::Lock(ref lock) if lock.claimed.is_some() => {
                ("unlock", lock.block, wording.unlocking(replica, lock))
            }
            Fact::Lock(ref lock) => {
                let name = wording.name(lock.block).capitalized();
                (
                    "unlock",
                    lock.block,
                    format!("{name} stays locked at r{replica}. {}", wording.reason(lock)),
                )
            }
            Fact::UnfoundedUnlock(ref lock) => (TRUE_RULE, lock.block, wording.refusal(lock)),
            Fact::FellShort(ref count) => {
                let label = if self.tense() == Tense::Past { "missing" } else { "wait" };
                (label, count.block.unwrap_or(nil), self.shortfall(count))
            }
            Fact::Finalized { ref finalization, ref count } => (
                wording.finalizing_rule(finalization.path),
                finalization.block,
                self.finalization(finalization, count.as_ref()),
            ),
            Fact::LeftOut { block, parent } => {
                let parent = wording.name(parent);
                let text = format!(
                    "r{replica} finalizes a block of round {} whose parent is {parent}, \
                     so its chain leaves round {round} out.",
                    block.round
                );
                ("left out", nil, text)
            }
            Fact::Passed { to, is_checkpoint } => ("catch up", nil, self.passed(to, is_checkpoint)),
            Fact::NotReached => ("wait", nil, format!("r{replica} has not entered round {round}.")),
        };
        // A rule that casts a finalization vote may be called `finalize`, and to scripts that label
        // means that a block is final.
        let is_last_vote = matches!(step.fact, Fact::Voted { kind: VoteKind::Finalize, .. });
        let firing = if is_last_vote { None } else { firing };
        ToldStep { rule: firing.map_or(label.into(), |firing| firing.rule.clone()), block, text }
    }

    fn entry(&self, replica: ReplicaId, parent: BlockId, firing: Option<&Firing>) -> String {
        let round = self.facts.round;
        let leads = self.facts.leader.map_or(String::new(), |it| format!(", which r{it} leads"));
        let how = match firing {
            Some(firing) if firing.rule == Firing::RESTORE => {
                " It has read that back from its store."
            }
            Some(firing) if firing.rule == Firing::ATTACH => {
                return format!("r{replica} is found in round {round}{leads}.");
            }
            _ if parent.is_nil() => " The round before was skipped.",
            _ => "",
        };
        format!("r{replica} enters round {round}{leads}.{how}")
    }

    fn leaving(
        &self,
        replica: ReplicaId,
        on: BlockId,
        was_in_round: bool,
        firing: Option<&Firing>,
    ) -> String {
        let round = self.facts.round;
        let next = on.round.saturating_add(1);
        if !was_in_round {
            format!("r{replica} goes on to round {next} without having entered round {round}.")
        } else if on.round > round {
            format!("r{replica} leaves the round for round {next}.")
        } else if on.is_nil() {
            format!("r{replica} leaves the round on the certificate that skips it.")
        } else {
            let waited = match firing.map(|firing| firing.reading) {
                Some(Reading::Timer { wait }) => format!(", after a wait of {}", rounded(wait)),
                _ => String::new(),
            };
            format!("r{replica} leaves the round on {}{waited}.", self.wording.name(on))
        }
    }

    fn proposal(
        &self,
        proposer: ReplicaId,
        blocks: &[BlockId],
        parent: Option<BlockId>,
        firing: Option<&Firing>,
    ) -> String {
        let wording = &self.wording;
        let Some(&first) = blocks.first() else { return String::new() };
        let deed = match (blocks.len(), parent) {
            (1, Some(parent)) => {
                format!("proposes {} on {}", wording.name(first), wording.name(parent))
            }
            (1, None) => format!("proposes {}", wording.name(first)),
            (count @ ..=MOST_BLOCKS_NAMED, _) => {
                format!("equivocates: it signs {count} blocks, {}", wording.blocks(blocks.to_vec()))
            }
            (count, _) => format!("equivocates: it signs {count} blocks"),
        };
        let rest = match (first.rank, wording.tables.leaders_vote, firing.map(|it| it.reading)) {
            (0, Some(kind), _) => {
                format!(". A leader's block is also its {}", wording.tables.vote_name(kind, first))
            }
            (0, None, _) => String::new(),
            (rank, _, Some(Reading::Timer { wait })) => {
                format!(", at rank {rank}, whose turn comes {} into the round", rounded(wait))
            }
            (rank, ..) => format!(", at rank {rank}"),
        };
        format!("r{proposer} {deed}{rest}.")
    }

    fn vote(
        &self,
        voter: ReplicaId,
        kind: VoteKind,
        block: BlockId,
        firing: Option<&Firing>,
    ) -> String {
        let noun = self.wording.tables.vote_name(kind, block);
        let name = self.wording.name(block);
        let vote =
            if block.is_nil() { format!("a {noun}") } else { format!("a {noun} for {name}") };
        let Some(firing) = firing else {
            let why =
                if block.is_nil() { " The recording does not say by which rule." } else { "" };
            return format!("r{voter} casts {vote}.{why}");
        };
        if firing.rule == Firing::RESTORE {
            return format!("r{voter} finds {vote} of its own in its store.");
        }
        let seen = |voters: u16, what: &str, needed| {
            let voters = counted(voters.into(), "replica");
            format!(
                "r{voter} has seen {voters} {what}, and the rule takes {needed}. It casts {vote}."
            )
        };
        let meaning = self.wording.tables.signed_value.map_or("its value", |it| it.meaning);
        match firing.reading {
            Reading::Nothing => format!("r{voter} casts {vote}."),
            Reading::Timer { wait } => {
                format!("r{voter}'s wait of {} is over, and it casts {vote}.", rounded(wait))
            }
            Reading::Against { voters, needed } => seen(voters, "vote against its block", needed),
            Reading::For { voters, needed } => seen(voters, &format!("vote for {name}"), needed),
            Reading::ForGarbled { voters, needed } => {
                seen(voters, "vote for a garbled block", needed)
            }
            Reading::ForOrSkip { voters, needed } => {
                seen(voters, &format!("vote for {name} or to skip"), needed)
            }
            Reading::TimerAndValue { wait, value } => format!(
                "r{voter}'s wait of {} is over, and it casts {vote}, which signs {value} as \
                 {meaning}.",
                rounded(wait)
            ),
            Reading::HighestValue { value } => format!(
                "In r{voter}'s certificate that skips the round before, no replica signs more than \
                 {value} as {meaning}. It casts {vote}."
            ),
            Reading::LeaderGaveUp => {
                format!(
                    "r{voter} sees that the leader has voted to skip the round, and casts {vote}."
                )
            }
        }
    }

    fn rebuilding(&self, block: BlockId, owners: ReplicaSet, is_garbled: bool) -> String {
        let (viewer, name) = (self.facts.viewer, self.wording.name(block));
        let source = match owners.len() {
            0 => String::new(),
            1 => format!(" from the fragment of {}", all_names(owners)),
            2..=MOST_OWNERS_NAMED => format!(" from the fragments of {}", all_names(owners)),
            count => format!(" from {count} fragments"),
        };
        match (is_garbled, owners.is_empty()) {
            (false, _) => format!("r{viewer} rebuilds {name}{source}, and finds it sound."),
            (true, false) => format!(
                "r{viewer} tries to rebuild {name}{source}, and finds that the block's fragments do \
                 not fit together."
            ),
            (true, true) => {
                format!("r{viewer} codes the payload of {name}, and does not get its fragments.")
            }
        }
    }

    fn interception(
        &self,
        kind: MessageKind,
        is_skip: bool,
        how: Interception,
        senders: ReplicaSet,
    ) -> String {
        let tables = self.wording.tables;
        let noun = match kind.vote() {
            Some(vote) if is_skip => tables.vote_name(vote, BlockId::nil(self.facts.round)),
            _ => tables.noun(kind),
        };
        let verb = if how == Interception::Held { "holds back" } else { "drops" };
        let plural = if senders.len() == 1 { "" } else { "s" };
        let senders = all_names(senders);
        format!(
            "On the way to r{}, a fault {verb} the {noun}{plural} from {senders}.",
            self.facts.viewer
        )
    }

    fn threshold_reached(
        &self,
        block: BlockId,
        row: &CertificateRow,
        voters: ReplicaSet,
        from: Option<ReplicaId>,
    ) -> String {
        let viewer = self.facts.viewer;
        let acquisition = self.wording.acquisition_of(viewer, block, row, (voters, from));
        let purpose = if block.is_nil() { "skip a round" } else { "notarize a block" };
        format!("{acquisition}. It takes {} to {purpose}.", self.wording.threshold(row))
    }

    fn shortfall(&self, count: &Count) -> String {
        let viewer = self.facts.viewer;
        let name = self.wording.name_or_any(count.block);
        let purpose = match count.row.proves {
            Proves::Finalized(Path::Fast) if self.wording.tables.has_two_paths() => {
                format!("finalize {name} fast")
            }
            Proves::Finalized(_) => format!("finalize {name}"),
            _ => format!("notarize {name}"),
        };
        let has = match self.tense() {
            Tense::Past => format!("By then r{viewer} had"),
            Tense::Present => format!("r{viewer} has"),
        };
        let votes = tally(self.wording.tables, count);
        format!("{has} {votes} to {purpose}: {}.", self.absences(&count.absent))
    }

    fn finalization(&self, it: &Finalization, count: Option<&Count>) -> String {
        let viewer = self.facts.viewer;
        let wording = &self.wording;
        let name = wording.name(it.block);
        match (&it.certificate, count) {
            (Some(certificate), _) if it.path != Path::Implicit => wording.finality(
                viewer,
                certificate.block,
                &certificate.held,
                (it.block, true),
                &it.chain,
            ),
            (Some(certificate), _) => {
                let later = certificate.held.finalizes.map_or(it.block.round, |(round, _)| round);
                format!(
                    "r{viewer} has a certificate that finalizes round {later}, and so finalizes {name}."
                )
            }
            (None, Some(count)) if count.is_enough() => format!(
                "r{viewer} has {}. {} takes {}, so {name} is final at r{viewer}.",
                wording.votes(&count.row, it.block, count.counted),
                wording.way(it.path),
                wording.threshold(&count.row)
            ),
            (None, _) if it.path == Path::Implicit => {
                format!("r{viewer} finalizes {name} as the ancestor of a later block.")
            }
            (None, _) => {
                format!("r{viewer} finalizes {name}. The recording lacks the certificate.")
            }
        }
    }
}
