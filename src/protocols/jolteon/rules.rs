//! Jolteon's own rules, one function each.

use std::sync::Arc;

use super::variant::Jolteon;
use crate::consensus::rules::{CertificateRule, JUMP_AHEAD, Rules};
use crate::consensus::tables::{SignedValue, VoteRow};
use crate::consensus::{Act, BlockId, Certificate, Knowledge, Reaction, Reading, VoteKind};
use crate::protocols::families::chained::rules::{
    self as shared, acts_of_vote, children_of_notarized, has_voted,
};
use crate::protocols::families::chained::tables::{NIL_VOTE, VOTE};

pub const TIMEOUT: VoteRow = VoteRow { name: "timeout vote", ..NIL_VOTE };

/// A report counts only once the replica has so late a block itself. The paper has each timeout
/// carry that block's certificate, which here is sent just before it.
pub const REPORT: SignedValue =
    SignedValue { meaning: "the round of its best block", highest_believed: |anchor| anchor.lock };

/// The broken form of [`REPORT`], for sabotage.
pub const ANY_REPORT: SignedValue = SignedValue { highest_believed: |_| u64::MAX, ..REPORT };

pub fn all() -> Rules {
    let mut rules = shared::all::<Jolteon>();
    rules.tables.votes = vec![VOTE, TIMEOUT];
    rules.tables.signed_value = Some(REPORT);
    rules.replace("vote", vote);
    rules.replace("time out", time_out);
    rules.in_round.iter_mut().for_each(|rule| rule.reads_votes = false);
    rules.on_certificate =
        vec![JUMP_AHEAD, CertificateRule { name: "recount timeouts", fire: recount_timeouts }];
    rules
}

/// A replica that has not timed out votes for the first block whose parent is of the round before,
/// or is no older than any report in the certificate that skips that round.
pub fn vote(known: &Knowledge<'_>) -> Option<Reaction> {
    let timeouts = known.certificate_of(BlockId::nil(known.round() - 1));
    vote_with_report(known, timeouts.map(|certificate| certificate.highest_value()))
}

/// The broken form of [`vote`], for sabotage.
pub fn vote_ignoring_reports(known: &Knowledge<'_>) -> Option<Reaction> {
    vote_with_report(known, Some(0)).map(|reaction| match reaction {
        Reaction::DoBecause(_, acts) => Reaction::Do(acts),
        other => other,
    })
}

/// Votes by the `highest_report` of the round before, which is `None` without such a certificate.
pub fn vote_with_report(known: &Knowledge<'_>, highest_report: Option<u64>) -> Option<Reaction> {
    if has_timed_out(known) {
        return None;
    }
    children_of_notarized::<Jolteon>(known).find_map(|(block, parents_round)| {
        let reading = if parents_round + 1 == known.round() {
            Reading::Nothing
        } else {
            Reading::HighestValue { value: highest_report.filter(|&it| it <= parents_round)? }
        };
        Some(Reaction::DoBecause(reading, acts_of_vote::<Jolteon>(known, block)))
    })
}

/// A replica gives up on its round as the family's do, and signs the round of its best block with
/// that. It resends first, so the block's certificate goes ahead of the report.
pub fn time_out(known: &Knowledge<'_>) -> Option<Reaction> {
    if has_timed_out(known) {
        return None;
    }
    let wait = known.delta * known.timeouts.wait(has_voted(known))?;
    let due = known.current.started + wait;
    if known.now < due {
        return Some(Reaction::WaitUntil(due));
    }
    let value = known.anchor.best_block().round;
    let timeout = Act::vote(VoteKind::Notarize, BlockId::nil_with_value(known.round(), value));
    Some(Reaction::DoBecause(Reading::TimerAndValue { wait, value }, vec![Act::Resend, timeout]))
}

/// A block's certificate can make the replica believe a report that came before it.
pub fn recount_timeouts(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    let nil = BlockId::nil(known.round());
    let has_timeouts = !certificate.block.is_nil() && known.candidate(nil).is_some();
    Vec::from_iter(has_timeouts.then_some(Act::Recount(nil)))
}

pub fn has_timed_out(known: &Knowledge<'_>) -> bool {
    known.current.has_voted_for(BlockId::nil(known.round()))
}
