//! Chooses the replica from whose side a round is told.

use std::cmp::Reverse;

use super::Outcome;
use crate::consensus::{Rejection, Report, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::passage::Passage;
use crate::fault::Setting;
use crate::observe::journal::Journal;
use crate::observe::journal::page::Page;

/// The replica that has the most to tell of the round of `page`. An honest one is preferred, then
/// the one target of faults on messages, then one that refused a message, then one that finalized
/// a block, then one that took part, and then the proposer of the finalized block.
pub fn best_viewer(journal: &Journal, page: &Page) -> ReplicaId {
    let replicas = journal.params().replicas();
    let began = page.beginning().map_or(Time::ZERO, |(moment, _)| moment.at);
    let ended = replicas.iter().filter_map(|id| page.left_at(id)).min().unwrap_or(Time::MAX);
    let faults = journal.faults();
    let has = |setting| faults.during(&setting, began..=ended).is_some();
    let is_struck = |&to: &ReplicaId| {
        let messages = replicas.iter().flat_map(|sender| page.messages(sender));
        messages.filter_map(|sent| Passage::of(journal, sent, to)).any(|it| it.is_struck())
    };
    let struck: ReplicaSet = replicas.iter().filter(is_struck).collect();
    let is_refusal = |report: &Report| match report {
        Report::Rejected { reason, .. } => *reason != Rejection::OverQuota,
        _ => false,
    };
    let merit = |&replica: &ReplicaId| {
        let outcome = Outcome::of(journal, page, replica);
        let finalized = outcome.finalization();
        (
            !journal.could_lie(replica, began..=ended),
            struck == ReplicaSet::only(replica),
            page.find(replica, is_refusal).is_some(),
            finalized.is_some(),
            !matches!(outcome, Outcome::Open | Outcome::Passed { .. }),
            page.entered_at(replica).is_some()
                && !has(Setting::Crashed(replica))
                && !has(Setting::Frozen(replica)),
            finalized.map(|it| it.proposer) == Some(replica),
            page.origins.iter().any(|origin| page.header(replica, origin.block).is_some()),
            Reverse(replica),
        )
    };
    replicas.iter().max_by_key(merit).unwrap_or_default()
}
