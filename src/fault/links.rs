//! The ways in which a fault names links: by their two ends, or as those between groups.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::crypto::{ReplicaId, ReplicaSet};

/// Everything that some replicas send, or only what they send to some others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Links<W = ReplicaSet> {
    /// The senders.
    pub from: W,
    /// The receivers; all if absent.
    pub to: Option<W>,
}

impl<W> Links<W> {
    /// The same links with each end converted by `map`, or the first error.
    pub(super) fn try_map<V, E>(
        &self,
        mut map: impl FnMut(&W) -> Result<V, E>,
    ) -> Result<Links<V>, E> {
        Ok(Links { from: map(&self.from)?, to: self.to.as_ref().map(map).transpose()? })
    }
}

impl<W: fmt::Display> fmt::Display for Links<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.from)?;
        if let Some(to) = &self.to {
            write!(f, "->{to}")?;
        }
        Ok(())
    }
}

/// Whether `a` and `b` are in different `groups`. One that is in no group is separated from nobody.
pub(super) fn separates(groups: &[ReplicaSet], a: ReplicaId, b: ReplicaId) -> bool {
    let group = |id| groups.iter().position(|group| group.contains(id));
    matches!((group(a), group(b)), (Some(first), Some(second)) if first != second)
}

/// Writes groups as the fault language does: `0,1|2,3`.
pub(super) fn groups_text<W: fmt::Display>(groups: &[W]) -> String {
    groups.iter().map(W::to_string).collect::<Vec<_>>().join("|")
}
