use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Certificate, Header, Protocol};

/// What a HotStuff or Streamlet replica carries from round to round.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Anchor {
    /// The notarized block that it would extend.
    pub(super) best: Option<Arc<Certificate>>,
    /// It votes only for children of blocks that weigh at least this.
    lock: u64,
}

/// HotStuff prefers the later round and Streamlet the longer chain. Genesis weighs 0.
fn weight(protocol: Protocol, header: &Header) -> u64 {
    if protocol == Protocol::HotStuff { header.id().round } else { header.height() }
}

impl Anchor {
    /// The anchor after `certificate`, if that changes it.
    pub(super) fn raised_by(
        &self,
        protocol: Protocol,
        certificate: &Arc<Certificate>,
    ) -> Option<Self> {
        let header = certificate.ancestry.first()?;
        let standing = |header: &Header| (weight(protocol, header), header.id().round);
        let is_best = Some(standing(header)) > self.best_header().map(standing);
        // HotStuff locks one block further back, which is what lets a new leader go on without waiting.
        let lock =
            if protocol == Protocol::HotStuff { header.parent().round } else { header.height() };
        (is_best || lock > self.lock).then(|| Self {
            best: if is_best { Some(certificate.clone()) } else { self.best.clone() },
            lock: lock.max(self.lock),
        })
    }

    pub(super) fn best_header(&self) -> Option<&Header> {
        self.best.as_ref()?.ancestry.first()
    }

    /// Whether a child of `parent`, or with `None` of genesis, may get a vote.
    pub(super) fn allows(&self, protocol: Protocol, parent: Option<&Header>) -> bool {
        parent.map_or(0, |parent| weight(protocol, parent)) >= self.lock
    }
}
