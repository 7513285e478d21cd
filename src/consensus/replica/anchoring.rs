//! Moving the replica's anchor, and telling observers which blocks it stands for.

use std::sync::Arc;

use super::Replica;
use crate::consensus::rules::Remembers;
use crate::consensus::{BlockId, Certificate, Record, Report};

impl Replica {
    /// Reports the anchor that the replica has started with, if its protocol has one.
    pub(super) fn report_first_anchor(&mut self) {
        if matches!(self.rules().remembers, Remembers::Anchor { .. }) {
            self.locked_block = self.name_lock(None);
            self.report_anchor();
        }
    }

    /// Stores and reports the anchor after `certificate`, if that moves it. A certificate that
    /// only names the lock again after a restart is reported too.
    pub(super) fn raise_anchor(&mut self, certificate: &Arc<Certificate>) {
        let Remembers::Anchor { raise, .. } = self.rules().remembers else { return };
        let raised = raise(&self.anchor, certificate);
        let has_moved = raised.is_some();
        if let Some(anchor) = raised {
            if anchor.lock != self.anchor.lock {
                self.locked_block = None;
            }
            self.store(Record::Anchored(anchor.clone()));
            self.anchor = anchor;
        }
        let locked_block = self.name_lock(Some(certificate));
        if has_moved || locked_block != self.locked_block {
            self.locked_block = locked_block;
            self.report_anchor();
        }
    }

    /// The block that the replica is locked on, as far as it can tell with this `latest`
    /// certificate. Several blocks can have the lock's weight. The one that the best block shows
    /// comes first, so that a restart names the same one.
    fn name_lock(&self, latest: Option<&Arc<Certificate>>) -> Option<BlockId> {
        let Remembers::Anchor { locked_block, .. } = self.rules().remembers else { return None };
        if self.anchor.lock == 0 {
            return Some(BlockId::GENESIS);
        }
        let shown_by = |certificate: &Arc<Certificate>| locked_block(&self.anchor, certificate);
        let by_best = self.anchor.best.as_ref().and_then(shown_by);
        by_best.or(self.locked_block).or_else(|| latest.and_then(shown_by))
    }

    fn report_anchor(&mut self) {
        self.report(Report::Anchored { best: self.anchor.best_block(), lock: self.locked_block });
    }
}
